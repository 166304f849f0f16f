"""Fits that end in draws: NUTS for either NumPyro model, and Laplace for the Poisson model."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import counted, warn
from srbayes._order import best_first
from srbayes._runtime import require_memory
from srbayes.beliefs._gaussian import Gaussian
from srbayes.data._comparisons import Comparisons
from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference._ground import relax
from srbayes.inference._model import Model
from srbayes.inference._options import Options
from srbayes.inference._state import State
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.linalg._system import Entry
from srbayes.sampling._convergence import check_convergence
from srbayes.sampling._models import directions_sites, poisson_sites
from srbayes.sampling._nuts import Sites, run_chains
from srbayes.sampling._poisson import Counts
from srbayes.sampling._poisson_laplace import laplace_sites
from srbayes.sampling._priors import laplacian_modes
from srbayes.terms._matched import Matched
from srbayes.terms._term import effect_site

_WEAK = 0.35  # the share of the prior's variance that weak data leaves
_LEAST_AGREEMENT = 0.6  # Spearman's ρ with the ground state
_JITTER = 0.2  # chains start this far apart: in a log, or as a share of a site's spread
_ZERO_SUM = ("scores", "levels", "scores_base")


class _Drawn(NamedTuple):
    sites: Sites
    statistics: Sites
    diagnostics: dict[str, Any]


class _Start:
    """Where each site is thought to be, and its rough variance there, once unconstrained."""

    def __init__(self) -> None:
        self.positive: dict[str, Any] = {}
        self.real: dict[str, Any] = {}
        self.variances: dict[str, Any] = {}

    def add(self, name: str, value: Any, variance: Any, *, positive: bool = False) -> None:
        (self.positive if positive else self.real)[name] = np.asarray(value, float)
        self.variances[name] = variance

    def jittered(self, random: np.random.Generator) -> Sites:
        start = {name: x * np.exp(_JITTER * random.normal()) for name, x in self.positive.items()}
        for name, values in self.real.items():
            if name in _ZERO_SUM:
                moved = random.normal(values, _JITTER * values.std() + 0.01)
                start[name] = moved - moved.mean()
            else:
                start[name] = random.normal(values, np.sqrt(self.variances[name]))
        return start


def fit_sampled(whole: Model, unobserved: Comparisons | None) -> State:
    """`whole` has every term that the options allow."""
    options, n_draws = whole.options, whole.options.chains * whole.options.draws
    request = f"Keeping {n_draws:,} draws"
    require_memory(12 * n_draws * whole.data.n_items, request, "Use fewer, or model='springs'.")
    if options.model == "poisson":
        model, drawn = whole, _sample_poisson(whole, unobserved)
    else:
        if options.matched == "auto" and whole.data.n_items > DENSE_LIMIT:  # it would cost N³
            whole = Model.of(
                whole.data, replace(whole.recipe, options=replace(options, matched=False))
            )
        laplace = fit_gaussian(whole)  # which chooses the terms, and shows where to start
        require_memory(12 * n_draws * len(laplace.belief.local), request, "Use method='laplace'.")
        model, drawn = laplace.model, _sample_directions(laplace)

    belief = model.samples(drawn.sites, drawn.statistics)
    sites, beta, alpha = belief.flat, options.beta, options.alpha
    if isinstance(beta, str):
        beta = float(sites["beta"].mean())
    if isinstance(alpha, str):
        alpha = float(1 / np.mean(sites["prior_sd"] ** 2) / beta)
    scales = {"alpha": -2 * float(np.log(sites.get("typical_sd", sites["prior_sd"])).mean())}
    scales |= {x.name: float(np.log(sites[x.name]).mean()) for x in model.scales[1:]}
    # Forecasts with drift are calibrated once, so that the method does not change the logit scale.
    slope = laplace.slope if options.drift else 2 * beta
    slopes = slope, slope, slope
    return State(model, scales, belief, alpha, beta, *slopes, drawn.diagnostics)


def _run(sites_of: Any, start: _Start, options: Options, remedy: str) -> _Drawn:
    random = np.random.default_rng(options.seed)
    starts = [start.jittered(random) for _ in range(options.chains)]
    sites, statistics = run_chains(
        sites_of,
        starts,
        start.variances,
        warmup=options.warmup,
        draws=options.draws,
        seed=options.seed,
    )
    sites = {name: values for name, values in sites.items() if not name.endswith("_base")}
    return _Drawn(sites, statistics, check_convergence(sites, statistics, remedy))


def _start_levels(start: _Start, laplace: State, belief: Gaussian) -> bool:
    """Returns whether the data is weak, and so needs other coordinates."""
    model, n_items = laplace.model, laplace.data.n_items
    levels, is_learnt = belief.local[:n_items], model.options.alpha == "auto"
    if matched := [term for term in model.terms if isinstance(term, Matched)]:
        values, vectors = laplacian_modes(model, matched[0])
        held = values * 2 * belief.stiffness.sum() / n_items + laplace.alpha
        start.add("modes_base", levels @ vectors, 1 / held)
        if is_learnt:
            start.add(
                "typical_sd", np.exp(-laplace.scales["alpha"] / 2), 1 / n_items, positive=True
            )
        return False

    entries = [Entry(np.arange(n_items), 1.0)]
    variances = belief.inverse.variances(entries) + 1e-3 / laplace.alpha
    is_weak = is_learnt and laplace.alpha * variances.mean() > _WEAK
    if is_learnt:
        start.add("prior_sd", laplace.alpha**-0.5, 1 / n_items, positive=True)
    if is_weak:
        start.add("scores_base", levels * laplace.alpha**0.5, laplace.alpha * variances)
    else:
        start.add("scores" if model.traits is None else "levels", levels, variances)
    return bool(is_weak)


def _sample_directions(laplace: State) -> _Drawn:
    model, belief, start = laplace.model, laplace.belief, _Start()
    assert isinstance(belief, Gaussian)
    is_weak = _start_levels(start, laplace, belief)
    place = 0
    for term in model.terms[1:]:
        for scale in term.scales:
            start.add(scale.name, np.exp(laplace.scales[scale.name]), 0.05, positive=True)
        if term.size:
            start.add(f"{term.name}_base", np.zeros(term.size), 0.5)
        if term.effects:
            ours = place if term.site else slice(place, place + len(term.effects))
            start.add(
                effect_site(term), belief.effects[ours], np.diag(belief.effect_covariance)[ours]
            )
            place += len(term.effects)
    sites_of = partial(directions_sites, model, model.options.alpha, weak=is_weak)
    return _run(sites_of, start, model.options, "fix alpha, or use method='laplace'")


def _sample_poisson(model: Model, unobserved: Comparisons | None) -> _Drawn:
    data, options = model.data, model.options
    counts, ground = Counts.of(data, unobserved), relax(data, 2.0)[0]
    if data.ties:
        warn(f"The Poisson model counts only wins, so it left out {counted(data.ties, 'tie')}.")
    if options.home_advantage:
        warn("The Poisson model has no home advantage, so it treats every venue as neutral.")
    beta = options.beta
    if isinstance(beta, str):
        stretch = ground[counts.first] - ground[counts.second] - 1
        beta = (counts.wins.sum() + 4) / (counts.wins @ stretch**2 + 4)
    if options.method == "laplace":
        estimated = ["sd", "covariance", "score_intervals", "rank_intervals", "prob_top", "predict"]
        sites = laplace_sites(model, counts, {"scores": ground, "beta": beta})
        drawn = _Drawn(sites, {}, {"estimated": estimated})
    else:
        settings = {"alpha": options.alpha, "beta": options.beta, "activity": options.activity}
        sites_of = partial(poisson_sites, model, unobserved, **settings)  # type: ignore[arg-type]
        remedy = "or use model='directions'" if options.activity else "or use activity=True"
        drawn = _run(sites_of, _start_poisson(model, counts, ground, beta), options, remedy)
    drawn.diagnostics["agreement"] = _check_agreement(
        drawn.sites["scores"].mean(axis=(0, 1)), ground
    )
    return drawn


def _start_poisson(model: Model, counts: Counts, ground: np.ndarray, beta: float) -> _Start:
    options, n_items, start = model.options, model.data.n_items, _Start()
    of_totals, levels = 2 / (model.data.total + 2), ground
    if model.traits is not None:
        values: Any = model.scores(np.arange(n_items), None, None, {}).effects
        coefficients = np.linalg.lstsq(values, ground)[0]
        levels = ground - values @ coefficients
        start.add("traits", coefficients, (levels.var() + 0.01) / np.sum(values**2, axis=0))
    start.add(
        "scores" if model.traits is None else "levels", levels, 1 / (beta * (counts.degrees + 2))
    )
    start.add("expected_total", counts.wins.sum(), of_totals, positive=True)
    if options.beta == "auto":
        start.add("beta", beta, of_totals, positive=True)
    if options.alpha == "auto":
        start.add("prior_sd", levels.std() + 0.1, 1 / n_items, positive=True)
    if options.activity:
        busyness = np.log(counts.degrees + 1)
        start.add("activity_sd", busyness.std() + 0.1, 1 / n_items, positive=True)
        start.add("activity_base", (busyness - busyness.mean()) * np.sqrt(counts.degrees), 1.0)
    return start


def _check_agreement(scores: np.ndarray, ground: np.ndarray) -> float:
    ours, theirs = (best_first(values, None)[1] for values in (scores, ground))
    agreement = float(np.corrcoef(ours, theirs)[0, 1]) if min(ours.std(), theirs.std()) > 0 else 1.0
    if agreement < _LEAST_AGREEMENT:
        warn(
            f"The Poisson order disagrees with who wins (Spearman {agreement:.2f} with the ground "
            "state). It also explains who meets whom, which misleads when games are scheduled, "
            "as in a league. Use model='directions' or model='springs'."
        )
    return agreement
