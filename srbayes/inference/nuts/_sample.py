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
from srbayes.inference.model._predictor import Predictor
from srbayes.inference.model._priors import bounds, is_distribution
from srbayes.inference.nuts._convergence import check_convergence
from srbayes.inference.nuts._guide import Guide
from srbayes.inference.nuts._levels import laplacian_modes
from srbayes.inference.nuts._priors import separate_sites
from srbayes.inference.nuts._sampler import Sites, run_chains
from srbayes.inference.nuts._sites import fitted_sites
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import as_sampled, predictor_fits
from srbayes.linalg._network import DENSE_LIMIT
from srbayes.terms._items import ALPHA
from srbayes.terms._matched import MATCHED
from srbayes.terms._term import effect_site
from srbayes.utils._runtime import require_memory

_STRIDE = 2  # transitions for each draw, where a term's sd must move with its random effects
_JITTER = 0.2  # chains start this far apart: in a log, or as a share of a site's spread
_ZERO_SUM = ("scores", "levels")


class Drawn(NamedTuple):
    """The draws of a run of NUTS, with shape (chains, draws, ...), and their diagnostics."""

    sites: Sites
    statistics: Sites
    diagnostics: Diagnostics


class InitialValues:
    """A guess at each site's value, and at its posterior variance once unconstrained."""

    def __init__(self) -> None:
        self.positive: dict[str, Any] = {}
        self.real: dict[str, Any] = {}
        self.variances: dict[str, Any] = {}
        self.has_terms_with_sds = False
        self.parameters: Any = None  # the family's, and their coordinates
        self.free = np.zeros(0)
        self.priors: dict[str, Any] = {}  # the user's, for sites that are not the gap's own

    def add(self, name: str, value: Any, variance: Any, *, positive: bool = False) -> None:
        (self.positive if positive else self.real)[name] = np.asarray(value, float)
        self.variances[name] = variance

    def jittered(self, random: np.random.Generator) -> Sites:
        """Return a start for one chain, drawn at random near the guesses."""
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
    """Drop from `start` the sites that the user fixed, and move the rest into their support."""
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
    """Return the fit by NUTS. `full_model` includes every optional term.

    The Laplace fit selects the terms, starts the chains, and supplies the link and the judges.
    """
    require_room(full_model, full_model.data.n_items, "Use fewer, or method='laplace'.")
    matched = full_model.term(MATCHED)
    # Sampling matched opponents costs N³, so on a large network they are not taken unasked.
    if matched and matched.is_optional and full_model.data.n_items > DENSE_LIMIT:
        terms = [term for term in full_model.specification.terms if term.name != MATCHED]
        full_model = full_model.remade(terms=terms)
    laplace = fit_gaussian(full_model)  # which chooses the terms, and shows where to start
    require_room(full_model, len(laplace.posterior.random_effects), "Use method='laplace'.")

    model, drawn = laplace.model, _sample_near(laplace)
    fit = fit_of_draws(model, model.samples(drawn.sites, drawn.statistics), drawn.diagnostics)
    # The slope is fitted once, so that the method does not change the logit scale.
    link = replace(laplace.link, slopes=LinkSlopes.alike(laplace.slope))
    predictors = {name: _with_mean_sds(x, drawn.sites) for name, x in laplace.predictors.items()}
    return replace(fit, link=link, judges=laplace.judges, predictors=predictors)


def _with_mean_sds(predictor: Predictor, sites: Sites) -> Predictor:
    """Return a predictor with the mean log of each of its hyperparameters that was sampled."""
    at = predictor.hyperparameters
    means = {name: float(np.log(sites[name]).mean()) for name in at if name in sites}
    return predictor._replace(hyperparameters={**at, **means})


def fit_of_draws(model: Model, posterior: SampledPosterior, diagnostics: Diagnostics) -> Fit:
    """Return a fit of these draws, with their mean log hyperparameters and the family's slope."""
    sites, beta, alpha = posterior.flat, model.options.beta, model.options.alpha
    if isinstance(beta, str):
        beta = float(sites["beta"].mean())
    if isinstance(alpha, str):
        alpha = float(1 / np.mean(sites["prior_sd"] ** 2) / beta)
    hyperparameters = {ALPHA: -2 * float(np.log(sites.get("typical_sd", sites["prior_sd"])).mean())}
    for h in model.hyperparameters[1:]:
        hyperparameters[h.name] = float(np.log(sites[h.name]).mean())
    for h in model.hyperparameters:
        if h.is_sd:  # these are kept in units of a row's noise
            hyperparameters[h.name] += math.log(beta) / 2 / h.power
    hyperparameters["beta"], parameters = math.log(beta), model.family.parameters
    for name, draws in zip(parameters.coordinates, parameters.free_in(sites), strict=True):
        hyperparameters[name] = float(draws.mean())
    link = Link.with_slope(model.family.slope or 2 * beta)
    return Fit(model, hyperparameters, posterior, alpha, beta, link, diagnostics=diagnostics)


def run_nuts(sites_of: Any, start: InitialValues, model: Model, remedy: str) -> Drawn:
    """Sample the NumPyro model `sites_of`, and warn with the `remedy` if it does not converge."""
    options, random = model.options, np.random.default_rng(model.options.seed)
    priors = {**model.specification.priors, **start.priors}
    starts = [_obeying(start.jittered(random), priors) for _ in range(options.chains)]
    sites, statistics = run_chains(
        sites_of,
        starts,
        start.variances,
        warmup=options.warmup,
        draws=options.draws,
        stride=_STRIDE if start.has_terms_with_sds else 1,
        target_accept=options.target_accept,
        seed=options.seed,
    )
    sites = {name: values for name, values in sites.items() if not name.endswith("_base")}
    return Drawn(sites, statistics, check_convergence(sites, statistics, remedy))


def _start_levels(start: InitialValues, laplace: Fit, posterior: GaussianPosterior) -> Guide | None:
    """Add the levels and their sd to `start`. Return their guide, unless opponents are matched."""
    model, n_items = laplace.model, laplace.data.n_items
    matched = model.term(MATCHED)
    if model.options.alpha == "auto":
        name = "prior_sd" if matched is None else "typical_sd"
        sd = np.exp(-laplace.hyperparameters[ALPHA] / 2) * model.family.unit
        start.add(name, sd, 1 / n_items, positive=True)
    if matched is None:
        start.add("levels_base", np.zeros(n_items), 1.0)
        return Guide.of(model, laplace.hyperparameters, posterior)
    values, vectors = laplacian_modes(model, matched)
    precisions = values * 2 * posterior.stiffness.sum() / n_items + laplace.alpha
    levels = posterior.random_effects[:n_items]
    start.add("modes_base", levels @ vectors, 1 / (precisions * laplace.beta))
    return None


def _start_terms(start: InitialValues, laplace: Fit, model: Model) -> None:
    """Add the sites of the terms after the levels to `start`, as a Gaussian fit has them."""
    posterior, place = laplace.posterior, 0
    assert isinstance(posterior, GaussianPosterior)
    variances = np.diag(posterior.effect_covariance) / posterior.beta
    for term in model.terms[1:]:
        for h in term.hyperparameters:
            value = np.exp(laplace.hyperparameters[h.name]) * model.family.unit**h.is_sd
            start.add(h.name, value, 0.05, positive=True)
        if term.size:
            start.add(f"{term.name}_base", np.zeros(term.size), 0.5)
            start.has_terms_with_sds = True
        if separate := separate_sites(model, term):
            start.priors |= {name: x for name, x in separate.items() if x is not None}
            for at, name in enumerate(separate, place):
                start.add(name, posterior.fixed_effects[at], variances[at])
        elif term.fixed_effects:
            own = place if term.site else slice(place, place + len(term.fixed_effects))
            start.add(effect_site(term), posterior.fixed_effects[own], variances[own])
        place += len(term.fixed_effects)


def _sample_near(laplace: Fit) -> Drawn:
    """Run NUTS on a Laplace fit's model, with that fit for the starts and the mass matrix.

    A predictor that is no part of the gaps' likelihood says nothing of them, and stays Gaussian.
    """
    model, posterior, start = laplace.model, laplace.posterior, InitialValues()
    assert isinstance(posterior, GaussianPosterior)
    guide = _start_levels(start, laplace, posterior)
    _start_terms(start, laplace, model)
    predictors = {}
    for name in model.shifts:
        subfit = predictor_fits(laplace)[name]
        predictors[name] = as_sampled(laplace, name, subfit.model)
        start.priors |= subfit.model.specification.priors
        _start_terms(start, subfit, predictors[name])

    start.parameters = model.family.parameters
    start.free = np.array(model.parameters(laplace.hyperparameters))
    start.variances |= dict.fromkeys(start.parameters.learnt, 0.02)
    sites_of = partial(fitted_sites, model, guide=guide, predictors=predictors)
    return run_nuts(sites_of, start, model, "fix alpha, or use method='laplace'")
