"""Fits that end in draws: NUTS for either NumPyro model, and Laplace for the Poisson model."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import counted, warn
from srbayes._order import best_first
from srbayes._runtime import require_memory
from srbayes.beliefs._gaussian import Gaussian
from srbayes.beliefs._samples import Samples
from srbayes.data._comparisons import Comparisons
from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference._ground import relax
from srbayes.inference._model import Model
from srbayes.inference._priors import bounds, is_distribution
from srbayes.inference._state import Slopes, State
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.sampling._convergence import check_convergence
from srbayes.sampling._fitted import fitted_sites
from srbayes.sampling._guide import Guide
from srbayes.sampling._levels import laplacian_modes
from srbayes.sampling._models import poisson_sites
from srbayes.sampling._nuts import Sites, run_chains
from srbayes.sampling._poisson import Counts
from srbayes.sampling._poisson_laplace import laplace_sites
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._term import effect_site
from srbayes.terms._traits import MissingTraits

_STRIDE = 2  # transitions for each draw, where a term's scale must drag its unknowns along
_LEAST_AGREEMENT = 0.6  # Spearman's ρ with the ground state
_JITTER = 0.2  # chains start this far apart: in a log, or as a share of a site's spread
_ZERO_SUM = ("scores", "levels")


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


def _obeying(start: Sites, priors: Mapping[str, Any]) -> Sites:
    """Without the sites that the user fixed, and with the others inside their priors' support."""
    for name in priors.keys() & start.keys():
        if not is_distribution(priors[name]):
            del start[name]
            continue
        low, high = bounds(priors[name])
        margin = 0.01 * min(high - low, 1)
        start[name] = np.clip(start[name], low + margin, high - margin)
    return start


def fit_sampled(whole: Model, unobserved: Comparisons | None) -> State:
    """`whole` has every term that the options allow."""
    options, n_draws = whole.options, whole.options.chains * whole.options.draws
    request = f"Keeping {n_draws:,} draws"
    require_memory(12 * n_draws * whole.data.n_items, request, "Use fewer, or model='springs'.")
    if options.family.explains_meetings:
        model, drawn, extras = whole, _sample_poisson(whole, unobserved), {}
    else:
        if options.matched == "auto" and whole.data.n_items > DENSE_LIMIT:  # it would cost N³
            whole = Model.of(
                whole.data, replace(whole.recipe, options=replace(options, matched=False))
            )
        laplace = fit_gaussian(whole)  # which chooses the terms, and shows where to start
        require_memory(12 * n_draws * len(laplace.belief.local), request, "Use method='laplace'.")
        model, drawn, extras = laplace.model, _sample_directions(laplace), laplace.extras

    belief = model.samples(drawn.sites, drawn.statistics)
    state = state_of(model, belief, drawn.diagnostics)
    # Forecasts with drift are calibrated once, so that the method does not change the logit scale.
    slope = laplace.slope if options.drift else state.slope
    return replace(state, slopes=Slopes.alike(slope), extras=extras)


def state_of(model: Model, belief: Samples, diagnostics: dict[str, Any]) -> State:
    """With the scales that are typical of the draws, and the model's own slope."""
    sites, beta, alpha = belief.flat, model.options.beta, model.options.alpha
    if isinstance(beta, str):
        beta = float(sites["beta"].mean())
    if isinstance(alpha, str):
        alpha = float(1 / np.mean(sites["prior_sd"] ** 2) / beta)
    scales = {ALPHA: -2 * float(np.log(sites.get("typical_sd", sites["prior_sd"])).mean())}
    scales |= {x.name: float(np.log(sites[x.name]).mean()) for x in model.scales[1:]}
    if model.options.family.is_gaussian:  # whose sds are kept in units of a row's noise
        sds = [scale for scale in model.scales if scale.is_sd]
        scales |= {x.name: scales[x.name] + math.log(beta) / 2 / x.power for x in sds}
        scales["beta"] = math.log(beta)
    return State(model, scales, belief, alpha, beta, Slopes.alike(2 * beta), diagnostics)


def _run(sites_of: Any, start: _Start, model: Model, remedy: str) -> _Drawn:
    options, random = model.options, np.random.default_rng(model.options.seed)
    starts = [_obeying(start.jittered(random), model.recipe.priors) for _ in range(options.chains)]
    sites, statistics = run_chains(
        sites_of,
        starts,
        start.variances,
        warmup=options.warmup,
        draws=options.draws,
        stride=_STRIDE if any(term.size for term in model.terms[1:]) else 1,
        target_accept=options.target_accept,
        seed=options.seed,
    )
    sites = {name: values for name, values in sites.items() if not name.endswith("_base")}
    return _Drawn(sites, statistics, check_convergence(sites, statistics, remedy))


def _start_levels(start: _Start, laplace: State, belief: Gaussian) -> Guide | None:
    model, n_items = laplace.model, laplace.data.n_items
    matched = model.term(MATCHED)
    if model.options.alpha == "auto":
        name = "prior_sd" if matched is None else "typical_sd"
        start.add(name, np.exp(-laplace.scales[ALPHA] / 2), 1 / n_items, positive=True)
    if matched is None:
        start.add("levels_base", np.zeros(n_items), 1.0)
        return Guide.of(model, laplace.scales, belief)
    values, vectors = laplacian_modes(model, matched)
    held = values * 2 * belief.stiffness.sum() / n_items + laplace.alpha
    start.add("modes_base", belief.local[:n_items] @ vectors, 1 / held)
    return None


def _sample_directions(laplace: State) -> _Drawn:
    model, belief, start = laplace.model, laplace.belief, _Start()
    assert isinstance(belief, Gaussian)
    guide = _start_levels(start, laplace, belief)
    place = 0
    for term in model.terms[1:]:
        for scale in term.scales:
            start.add(scale.name, np.exp(laplace.scales[scale.name]), 0.05, positive=True)
        if term.size:
            start.add(f"{term.name}_base", np.zeros(term.size), 0.5)
        if term.effects:
            ours = place if term.site else slice(place, place + len(term.effects))
            variances = np.diag(belief.effect_covariance)
            start.add(effect_site(term), belief.effects[ours], variances[ours])
            place += len(term.effects)
    sites_of = partial(fitted_sites, model, guide=guide)
    return _run(sites_of, start, model, "fix alpha, or use method='laplace'")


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
        drawn = _run(sites_of, _start_poisson(model, counts, ground, beta), model, remedy)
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
    if (missing := model.term(MissingTraits.name)) is not None:
        start.add(missing.scales[0].name, np.exp(missing.scales[0].mean), 0.25, positive=True)
        start.add(f"{missing.name}_base", np.zeros(missing.size), 0.5)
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
