"""Fits that end in draws: NUTS for any family, started from its Laplace fit."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from srbayes.inference._gaussian_fit import fit_gaussian
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._link import Link, LinkSlopes
from srbayes.inference.model._model import Model
from srbayes.inference.model._priors import bounds, is_distribution
from srbayes.inference.nuts._convergence import check_convergence
from srbayes.inference.nuts._guide import Guide
from srbayes.inference.nuts._levels import laplacian_modes
from srbayes.inference.nuts._sampler import Sites, run_chains
from srbayes.inference.nuts._sites import fitted_sites
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._term import effect_site
from srbayes.utils._runtime import require_memory

_STRIDE = 2  # transitions for each draw, where a term's scale must drag its unknowns along
_JITTER = 0.2  # chains start this far apart: in a log, or as a share of a site's spread
_ZERO_SUM = ("scores", "levels")


class Drawn(NamedTuple):
    sites: Sites
    statistics: Sites
    diagnostics: Diagnostics


class InitialValues:
    """Where each site is thought to be, and its rough variance there, once unconstrained."""

    def __init__(self) -> None:
        self.positive: dict[str, Any] = {}
        self.real: dict[str, Any] = {}
        self.variances: dict[str, Any] = {}
        self.parameters: Any = None  # the family's, and their coordinates
        self.free = np.zeros(0)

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
        if len(self.free):
            free = random.normal(self.free, _JITTER / 2)[None]
            start |= {name: x[0] for name, x in self.parameters.values_in(free).items()}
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


def require_room(model: Model, size: int, remedy: str) -> None:
    count = model.options.chains * model.options.draws
    require_memory(12 * count * size, f"Keeping {count:,} draws", remedy)


def sample(full_model: Model) -> Fit:
    """`full_model` has every term that the recipe allows."""
    require_room(full_model, full_model.data.n_items, "Use fewer, or method='laplace'.")
    matched = full_model.term(MATCHED)
    if (
        matched and matched.is_optional and full_model.data.n_items > DENSE_LIMIT
    ):  # it would cost N³
        full_model = full_model.remade(
            terms=[term for term in full_model.specification.terms if term.name != MATCHED]
        )
    laplace = fit_gaussian(full_model)  # which chooses the terms, and shows where to start
    require_room(full_model, len(laplace.posterior.random_effects), "Use method='laplace'.")

    model, drawn = laplace.model, _sample_near(laplace)
    fit = fit_of_draws(model, model.samples(drawn.sites, drawn.statistics), drawn.diagnostics)
    # The slope is calibrated once, so that the method does not change the logit scale.
    link = replace(laplace.link, slopes=LinkSlopes.alike(laplace.slope))
    return replace(fit, link=link, judges=laplace.judges, second_predictor=laplace.second_predictor)


def fit_of_draws(model: Model, posterior: SampledPosterior, diagnostics: Diagnostics) -> Fit:
    """With the scales that are typical of the draws, and the model's own slope."""
    sites, beta, alpha = posterior.flat, model.options.beta, model.options.alpha
    if isinstance(beta, str):
        beta = float(sites["beta"].mean())
    if isinstance(alpha, str):
        alpha = float(1 / np.mean(sites["prior_sd"] ** 2) / beta)
    hyperparameters = {ALPHA: -2 * float(np.log(sites.get("typical_sd", sites["prior_sd"])).mean())}
    hyperparameters |= {
        x.name: float(np.log(sites[x.name]).mean()) for x in model.hyperparameters[1:]
    }
    # Sds are kept in units of a row's noise.
    sds = [hyperparameter for hyperparameter in model.hyperparameters if hyperparameter.is_sd]
    hyperparameters |= {x.name: hyperparameters[x.name] + math.log(beta) / 2 / x.power for x in sds}
    hyperparameters["beta"], parameters = math.log(beta), model.family.parameters
    hyperparameters |= {
        name: float(x.mean())
        for name, x in zip(parameters.coordinates, parameters.free_in(sites), strict=True)
    }
    link = Link.with_slope(model.family.slope or 2 * beta)
    return Fit(model, hyperparameters, posterior, alpha, beta, link, diagnostics=diagnostics)


def run_nuts(sites_of: Any, start: InitialValues, model: Model, remedy: str) -> Drawn:
    options, random = model.options, np.random.default_rng(model.options.seed)
    starts = [
        _obeying(start.jittered(random), model.specification.priors) for _ in range(options.chains)
    ]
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
    return Drawn(sites, statistics, check_convergence(sites, statistics, remedy))


def _start_levels(start: InitialValues, laplace: Fit, posterior: GaussianPosterior) -> Guide | None:
    model, n_items = laplace.model, laplace.data.n_items
    matched = model.term(MATCHED)
    if model.options.alpha == "auto":
        name = "prior_sd" if matched is None else "typical_sd"
        start.add(
            name,
            np.exp(-laplace.hyperparameters[ALPHA] / 2) * model.family.unit,
            1 / n_items,
            positive=True,
        )
    if matched is None:
        start.add("levels_base", np.zeros(n_items), 1.0)
        return Guide.of(model, laplace.hyperparameters, posterior)
    values, vectors = laplacian_modes(model, matched)
    held = values * 2 * posterior.stiffness.sum() / n_items + laplace.alpha
    start.add("modes_base", posterior.random_effects[:n_items] @ vectors, 1 / (held * laplace.beta))
    return None


def _sample_near(laplace: Fit) -> Drawn:
    model, posterior, start = laplace.model, laplace.posterior, InitialValues()
    assert isinstance(posterior, GaussianPosterior)
    guide = _start_levels(start, laplace, posterior)
    place = 0
    for term in model.terms[1:]:
        for hyperparameter in term.hyperparameters:
            value = (
                np.exp(laplace.hyperparameters[hyperparameter.name])
                * model.family.unit**hyperparameter.is_sd
            )
            start.add(hyperparameter.name, value, 0.05, positive=True)
        if term.size:
            start.add(f"{term.name}_base", np.zeros(term.size), 0.5)
        if term.fixed_effects:
            ours = place if term.site else slice(place, place + len(term.fixed_effects))
            variances = np.diag(posterior.effect_covariance) / posterior.beta
            start.add(effect_site(term), posterior.fixed_effects[ours], variances[ours])
            place += len(term.fixed_effects)
    start.parameters = model.family.parameters
    start.free = np.array(model.parameters(laplace.hyperparameters))
    start.variances |= dict.fromkeys(start.parameters.learnt, 0.02)

    sites_of = partial(fitted_sites, model, guide=guide)
    return run_nuts(sites_of, start, model, "fix alpha, or use method='laplace'")
