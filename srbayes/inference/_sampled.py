"""Fits that end in draws: NUTS for either NumPyro model, and Laplace for the Poisson model."""

from functools import partial
from typing import Any

import numpy as np

from srbayes._errors import counted, warn
from srbayes._runtime import require_memory
from srbayes.data._comparisons import Comparisons
from srbayes.inference import _models
from srbayes.inference._directions import fit_directions
from srbayes.inference._gaussian import HOME, TIES
from srbayes.inference._nuts import Sites, check_convergence, run_chains
from srbayes.inference._poisson import Counts
from srbayes.inference._poisson_laplace import laplace_sites
from srbayes.inference._ranks import best_first
from srbayes.inference._samples import Samples
from srbayes.inference._springs import relax
from srbayes.inference._state import Options, State

_WEAK = 0.35  # the share of the prior's variance that weak data leaves
_LEAST_AGREEMENT = 0.6  # Spearman's ρ with the ground state


def fit_sampled(data: Comparisons, options: Options, unobserved: Comparisons | None) -> State:
    request = f"Keeping {options.chains * options.draws:,} draws"
    require_memory(
        12 * options.chains * options.draws * data.n_items,
        request,
        "Use fewer, or model='springs'.",
    )
    ground, inverse = relax(data, 2.0)
    if options.model == "poisson":
        sites, statistics, diagnostics = _sample_poisson(data, options, unobserved, ground)
    else:
        sites, statistics, diagnostics = _sample_directions(data, options)
    belief = Samples(sites, statistics, inverse.components)
    if options.model == "poisson":
        diagnostics["agreement"] = _check_agreement(belief.mean, ground)
    beta = float(belief.flat["beta"].mean()) if isinstance(options.beta, str) else options.beta
    alpha = options.alpha
    if isinstance(alpha, str):
        alpha = float(1 / np.mean(belief.flat["prior_sd"] ** 2) / beta)
    return State(data, options, belief, alpha, beta, 2 * beta, diagnostics)


def _run(
    model: Any, center: Sites, variances: dict[str, Any], options: Options, remedy: str
) -> tuple[Sites, Sites, dict[str, Any]]:
    """Start each chain from its own jittered copy of `center`."""
    random = np.random.default_rng(options.seed)
    starts = []
    for _ in range(options.chains):
        start = {
            name: x * np.exp(0.2 * random.normal(size=np.shape(x))) for name, x in center.items()
        }
        site = "scores" if "scores" in center else "scores_base"
        scores = random.normal(center[site], 0.2 * center[site].std() + 0.01)
        starts.append(start | {site: scores - scores.mean()})
    sites, statistics = run_chains(
        model, starts, variances, warmup=options.warmup, draws=options.draws, seed=options.seed
    )
    sites = {name: values for name, values in sites.items() if not name.endswith("_base")}
    # R-hat is unreliable for skewed quantities, so positive ones are judged by their logs.
    judged = {name: x if name in ("scores", HOME, TIES) else np.log(x) for name, x in sites.items()}
    return sites, statistics, check_convergence(judged, statistics, remedy)


def _sample_directions(data: Comparisons, options: Options) -> tuple[Sites, Sites, dict[str, Any]]:
    laplace = fit_directions(data, options)
    center: dict[str, Any] = {"scores": laplace.belief.mean}
    center |= {
        name: x[0] for name in (HOME, TIES) if (x := laplace.belief.parameter(name)) is not None
    }
    if options.alpha == "auto":
        center["prior_sd"] = laplace.alpha**-0.5
    model: Any = partial(
        _models.directions, data, alpha=options.alpha, home_advantage=options.home_advantage
    )
    variances = {"scores": laplace.belief.variances, "prior_sd": 1 / data.n_items}
    variances |= dict.fromkeys((HOME, TIES), 4 / (data.total + 4))
    if options.alpha == "auto" and laplace.alpha * laplace.belief.variances.mean() > _WEAK:
        model = partial(_models.weak_directions, data, options.home_advantage)
        center["scores_base"] = center.pop("scores") / center["prior_sd"]
        variances["scores_base"] = laplace.alpha * laplace.belief.variances
    return _run(model, center, variances, options, "fix alpha, or use method='laplace'")


def _sample_poisson(
    data: Comparisons, options: Options, unobserved: Comparisons | None, ground: np.ndarray
) -> tuple[Sites, Sites, dict[str, Any]]:
    counts = Counts.of(data, unobserved)
    if data.ties:
        warn(f"The Poisson model counts only wins, so it left out {counted(data.ties, 'tie')}.")
    if options.home_advantage:
        warn("The Poisson model has no home advantage, so it treats every venue as neutral.")
    center: dict[str, Any] = {"scores": ground, "expected_total": counts.wins.sum()}
    if options.beta == "auto":
        stretch = ground[counts.first] - ground[counts.second] - 1
        center["beta"] = (counts.wins.sum() + 4) / (counts.wins @ stretch**2 + 4)
    if options.method == "laplace":
        estimated = ["sd", "covariance", "score_intervals", "rank_intervals", "prob_top", "predict"]
        return laplace_sites(counts, options, center), {}, {"estimated": estimated}
    if options.alpha == "auto":
        center["prior_sd"] = ground.std() + 0.1
    if options.activity:
        busyness = np.log(counts.degrees + 1)
        center["activity_sd"] = busyness.std() + 0.1
        center["activity_base"] = (busyness - busyness.mean()) * np.sqrt(counts.degrees)
    settings: dict[str, Any] = {
        "alpha": options.alpha,
        "beta": options.beta,
        "activity": options.activity,
    }
    model = partial(_models.poisson, data, unobserved=unobserved, **settings)
    remedy = "or use model='directions'" if options.activity else "or use activity=True"
    variances = {
        "scores": 1 / (center.get("beta", options.beta) * (counts.degrees + 2)),
        "activity_base": 1.0,
    }
    variances |= dict.fromkeys(("prior_sd", "activity_sd"), 1 / data.n_items)
    variances |= dict.fromkeys(("beta", "expected_total"), 2 / (data.total + 2))
    return _run(model, center, variances, options, remedy)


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
