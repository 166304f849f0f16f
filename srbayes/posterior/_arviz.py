"""Hand draws to ArviZ, in whichever form the installed version takes."""

import zlib
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import warn
from srbayes._version import __version__
from srbayes.families.base._family import density_of, family_of
from srbayes.inference._view import Scores
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._samples import SampledPosterior
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.predictive._of_fit import predictive_of
from srbayes.predictive._replicate import observed_results
from srbayes.terms._term import effect_site
from srbayes.utils._runtime import require_memory

_SHAPE = (4, 500)  # how a Gaussian's independent draws are arranged as chains
_MOST_VALUES = 2**26  # in the draws of one term's random effects

_EXPORTED: dict[int, str] = {}  # what the last log-likelihood of each set of results was of

Sites = dict[str, np.ndarray]


def _sampled_sites(scores: Scores, posterior: SampledPosterior) -> Sites:
    """Return the sampler's sites, with the view's scores in place of the items' own effects."""
    sites = {name: x for name, x in posterior.flat.items() if name != posterior.random_sites[0]}
    if "activity" in family_of(scores.fit).takes and "activity" in sites:
        sites["activity"] = sites["activity"][:, scores.items]
    return sites | {"scores": scores.stored}


def _predictor_fits(fit: Fit) -> list[Fit]:
    return list(predictor_fits(fit).values()) if family_of(fit).can_predict else []


def _effect_sites(fit: Fit, count: int, key: np.ndarray) -> Sites:
    """Return draws of the effects of each term after the levels, from a Gaussian posterior."""
    model, posterior, sites = fit.model, fit.posterior, {}
    fixed_effects = posterior.effect_draws(count, key)
    for term in model.terms[1:]:
        if term.fixed_effects:
            start = model.fixed_effect_index(term.name) or 0
            values = fixed_effects[:, start : start + len(term.fixed_effects)]
            sites[effect_site(term)] = values[:, 0] if term.site else values
        if count * term.size > _MOST_VALUES:
            warn(f"The term {term.name!r} has too many unknowns to draw. See effects(term=).")
        elif term.size:
            sites[term.name] = posterior.draws(model.random_effects_of(term.name), count, key)[0]
    return sites


def _sites(scores: Scores, key: np.ndarray) -> tuple[Sites, tuple[int, ...]]:
    """Return the draws of each site, with all chains joined, and the shape (chains, draws)."""
    fit, posterior = scores.fit, scores.fit.posterior
    if isinstance(posterior, SampledPosterior):
        sites = _sampled_sites(scores, posterior)
        kept = {
            site: np.resize(x[1:], (len(posterior), *x.shape[1:]))
            for site, x in fit.kept_draws.items()
            if not np.ptp(sites[site])
        }
        return sites | kept, posterior.sites["scores"].shape[:2]
    count = _SHAPE[0] * _SHAPE[1]
    require_memory(2 * count * fit.data.n_items, "to_arviz", "Use draws(n) with a small n.")
    sites = {"scores": scores.draws(count, key)} | _effect_sites(fit, count, key)
    for at, subfit in enumerate(_predictor_fits(fit)):
        sites |= _effect_sites(subfit, count, key ^ np.uint32(1 + at))

    # The scores are conditional on point estimates of the hyperparameters and the family's
    # parameters, so the draws of those are independent of the scores'.
    parameters = {site: x[1:] for site, x in family_of(fit).parameter_draws(fit).items()}
    return parameters | sites, _SHAPE


def _as_text(index: pd.Index) -> list[Any]:
    if isinstance(index, pd.MultiIndex):
        return [" | ".join(map(str, parts)) for parts in index]
    return index.tolist() if index.dtype != object else list(map(str, index))


def _axes(scores: Scores, sites: Sites) -> dict[str, tuple[str, list[Any]]]:
    """Return the name and the labels of the dimension of each site that is a vector."""
    fit, items = scores.fit, ("item", _as_text(scores.labels))
    axes = {"scores": items}
    if "activity" in family_of(fit).takes:
        axes["activity"] = items
    for term in (x for one in (fit, *_predictor_fits(fit)) for x in one.model.terms[1:]):
        if term.fixed_effects and not term.site:
            axes[term.name] = term.name.removesuffix("s"), [x.name for x in term.fixed_effects]
        elif term.size and term.name in sites:
            axes[term.name] = f"{term.name}_of", _as_text(term.index(fit.data))
    return {name: axis for name, axis in axes.items() if name in sites}


def _result_axes(fit: Fit) -> dict[str, tuple[str, list[Any]]]:
    """Return the names and the labels of the dimensions of the observed data."""
    labels, contests = fit.data.labels, fit.data.contests
    if contests is None:
        sides = [labels[side] for side in predictive_of(fit).pairs()]
        return {"comparisons": ("pair", _as_text(pd.MultiIndex.from_arrays(sides)))}
    names = contests.names if contests.names.is_unique else pd.RangeIndex(contests.n_contests)
    sides = list(range(contests.n_sides))
    return {"comparisons": ("contest", _as_text(names)), _results_site(fit): ("side", sides)}


def _results_site(fit: Fit) -> str:
    if fit.data.contests is None:
        return "comparisons"
    return "margins" if fit.model.details.margins else "places"


def _likelihood_site(fit: Fit) -> str:
    details = fit.model.details
    return "exact_scores" if details.totals else "leads" if details.margins else "comparisons"


def _warn_of_unlike(fit: Fit) -> None:
    """Warn if the same results were exported before as a density of something else.

    `arviz.compare` checks only that its models have as many points, so it would rank the two.
    """
    tally, density = fit.data.tally, density_of(fit)
    results = zlib.crc32(np.sort(tally.wins + 1j * tally.losses).tobytes())
    earlier, _EXPORTED[results] = _EXPORTED.get(results, density), density
    if earlier != density:
        warn(
            f"This log-likelihood is of {density}, and the last one for the same games was of "
            f"{earlier}. arviz.compare would rank them, and that would mean nothing. Use "
            "srbayes.compare, which scores every model on who won."
        )


def to_arviz(scores: Scores, log_likelihood: bool, posterior_predictive: bool) -> Any:
    """Return the draws, the observed data and the optional groups as ArviZ data."""
    try:
        import arviz
    except ImportError as error:
        raise ImportError("to_arviz needs ArviZ: pip install arviz.") from error

    fit = scores.fit
    posterior, key = fit.posterior, fit.key(fit.options.seed)
    draws, shape = _sites(scores, key)
    count, results = len(draws["scores"]), _results_site(fit)

    def by_chain(values: np.ndarray) -> np.ndarray:
        return values.reshape(*shape, *values.shape[1:])

    # A fixed value has no R-hat, and would only clutter summaries and trace plots.
    groups = {"posterior": {name: by_chain(x) for name, x in draws.items() if np.ptp(x) > 0}}
    groups["observed_data"] = {results: observed_results(fit)}
    if isinstance(posterior, SampledPosterior) and posterior.statistics:
        groups["sample_stats"] = posterior.statistics
    if log_likelihood:
        values = predictive_of(fit).log_likelihood(count, key)
        groups["log_likelihood"] = {_likelihood_site(fit): by_chain(values)}
        _warn_of_unlike(fit)
    if posterior_predictive:
        replicates = predictive_of(fit).drawn_results(count, key)
        groups["posterior_predictive"] = {results: by_chain(replicates)}

    axes = _axes(scores, draws) | _result_axes(fit)
    axes[_likelihood_site(fit)] = axes["comparisons"]
    coords, dims = dict(axes.values()), {name: [axis[0]] for name, axis in axes.items()}
    if arviz.__version__.startswith("0."):
        result = arviz.from_dict(**groups, coords=coords, dims=dims)  # type: ignore
    else:
        result = arviz.from_dict(groups, coords=coords, dims=dims)  # type: ignore
    result["posterior"].attrs.update(
        inference_library="srbayes", inference_library_version=__version__
    )
    if log_likelihood:
        result["log_likelihood"].attrs["density_of"] = density_of(fit)
    return result
