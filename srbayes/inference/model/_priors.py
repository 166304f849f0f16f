"""The priors that users give, by site: a number fixes a site, and a distribution is its prior.

NumPyro is imported only if a distribution is among them.
"""

import inspect
import math
import numbers
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError, refuse_tracers, show
from srbayes.terms._term import Term, effect_site
from srbayes.utils._runtime import call64


def is_distribution(value: Any) -> bool:
    return hasattr(value, "log_prob")


def check_priors(priors: Any, argument: str = "priors") -> dict[str, Any]:
    """Check the argument `priors=`, and return it with every fixed value as an array."""
    refuse_tracers(argument, priors)
    if not isinstance(priors, Mapping):
        raise InputError(
            f"{argument} must be a dict by site, as in {{'prior_sd': 0.5}}; got {show(priors)}."
        )
    checked = {}
    for site, value in priors.items():
        if is_distribution(value):
            is_of_numpyro = type(value).__module__.startswith("numpyro")
            if not is_of_numpyro and not hasattr(value, "has_rsample"):
                raise InputError(f"The prior of {show(site)} must be a NumPyro distribution.")
            if isinstance(value, type):
                raise InputError(
                    f"The prior of {show(site)} needs its parameters, as in Normal(0, 1)."
                )
            checked[site] = value
            continue
        values = np.asarray(value)
        if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
            raise InputError(
                f"The prior of {show(site)} must be a finite number or a NumPyro distribution; got "
                f"{show(value)}."
            )
        checked[site] = values.astype(float)
    return checked


def bounds(prior: Any) -> tuple[float, float]:
    """Return the lower and upper bounds of a distribution's support."""
    support = prior.support
    support = getattr(support, "base_constraint", support)
    low = getattr(support, "lower_bound", -math.inf)
    high = getattr(support, "upper_bound", math.inf)
    return float(np.min(low)), float(np.max(high))


def as_normal(prior: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Return the means and sds of a normal distribution, or None for any other."""
    while type(prior).__name__ in ("Independent", "ExpandedDistribution"):
        prior = prior.base_dist
    if type(prior).__name__ != "Normal":
        return None
    return np.asarray(prior.loc, float), np.asarray(prior.scale, float)


def effect_priors(priors: Mapping[str, Any], term: Term) -> list[Any]:
    """Return the prior that is given by each fixed effect's own name, or None where none is."""
    site = effect_site(term)
    return [None if x.name == site else priors.get(x.name) for x in term.fixed_effects]


class GivenNormals(NamedTuple):
    """The user's priors for a term's fixed effects. A number has an sd of 0."""

    means: np.ndarray
    sds: np.ndarray
    is_given: np.ndarray
    has_others: bool  # whether some prior is neither a Normal nor a number, and so is not here

    @classmethod
    def of(cls, priors: Mapping[str, Any], term: Term) -> "GivenNormals":
        means, sds, is_given = np.zeros((3, len(term.fixed_effects)))
        by_place: list[Any] = [(slice(None), priors.get(effect_site(term)))]
        by_place += enumerate(effect_priors(priors, term))
        has_others = False
        for place, prior in by_place:
            normal = as_normal(prior) if is_distribution(prior) else (prior, 0.0)
            has_others |= normal is None
            if prior is not None and normal is not None:
                (means[place], sds[place]), is_given[place] = normal, 1
        return cls(means, sds, is_given > 0, has_others)


def prior_shape(prior: Any) -> tuple[int, ...]:
    return prior.batch_shape + prior.event_shape if is_distribution(prior) else prior.shape


def has_a_density(prior: Any) -> bool:
    """Tell whether the parameters are valid: the density is not NaN inside the support."""
    low, high = bounds(prior)
    margin = min((high - low) / 2, 1)
    inside = np.clip(0.0, low + margin, high - margin)
    return not np.isnan(call64(prior.log_prob, np.full(prior_shape(prior), inside))).any()


def _parameters(prior: Any) -> dict[str, Any]:
    """Return the arguments that would construct this distribution again."""
    names = [name for name in inspect.signature(type(prior)).parameters if name != "validate_args"]
    return {name: getattr(prior, name.replace("base_distribution", "base_dist")) for name in names}


def describe(prior: Any) -> str:
    """Return a prior as one would write it, such as "Normal(0, 1)"."""
    if not is_distribution(prior):
        if not isinstance(prior, numbers.Real | np.ndarray) and not hasattr(prior, "shape"):
            return type(prior).__name__ if not isinstance(prior, tuple) else str(prior)
        values = np.asarray(prior)
        listed = ", ".join(f"{value:g}" for value in values.ravel())
        return f"[{listed}]" if values.ndim else listed
    try:
        arguments = ", ".join(describe(value) for value in _parameters(prior).values())
    except AttributeError:
        arguments = "..."
    return f"{type(prior).__name__}({arguments})"


# The transforms that can be saved, with their parameters.
_TRANSFORMS: dict[str, tuple[str, ...]] = {
    "AffineTransform": ("loc", "scale"),
    "PowerTransform": ("exponent",),
    **dict.fromkeys(("ExpTransform", "SigmoidTransform", "SoftplusTransform"), ()),
}


def pack_prior(site: str, prior: Any) -> Any:
    """Return a prior as JSON: numbers, or a distribution's name and parameters."""
    if not is_distribution(prior):
        return np.asarray(prior).tolist()
    from numpyro import distributions

    if type(prior) is distributions.TransformedDistribution and all(
        type(step).__name__ in _TRANSFORMS for step in prior.transforms
    ):
        steps = [
            [
                name := type(step).__name__,
                *(pack_prior(site, getattr(step, x)) for x in _TRANSFORMS[name]),
            ]
            for step in prior.transforms
        ]
        return {"base": pack_prior(site, prior.base_dist), "transforms": steps}

    name = type(prior).__name__
    try:
        if getattr(distributions, name) is not type(prior):
            raise AttributeError(name)
        parameters = {key: pack_prior(site, x) for key, x in _parameters(prior).items()}
        if any(
            np.asarray(x).dtype.kind == "O" for x in parameters.values() if not isinstance(x, dict)
        ):
            raise AttributeError(name)
    except AttributeError:
        raise InputError(
            f"Cannot save the prior of {site!r}: {name} is not one of NumPyro's distributions with "
            "numbers for parameters. Fit with such a one, or keep the draws with to_arviz."
        ) from None
    return {"distribution": name, "parameters": parameters}


def unpack_prior(packed: Any) -> Any:
    """Return the prior that `pack_prior` wrote."""
    if not isinstance(packed, dict):
        return np.asarray(packed, float)
    from numpyro import distributions

    if "transforms" in packed:
        kinds = {name: getattr(distributions.transforms, name) for name in _TRANSFORMS}
        base, steps = unpack_prior(packed["base"]), list[Any]()
        for name, *values in packed["transforms"]:
            # An affine step knows the bounds of its result only if it is told those of its input.
            support = steps[-1].codomain if steps else base.support
            domain = {"domain": support} if name == "AffineTransform" else {}
            steps.append(kinds[name](*map(unpack_prior, values), **domain))
        return distributions.TransformedDistribution(base, steps)
    kind = getattr(distributions, packed["distribution"])
    if not (isinstance(kind, type) and issubclass(kind, distributions.Distribution)):
        raise ValueError("a prior is not a distribution")

    def parameter(name: str, value: Any) -> Any:
        return (
            value if name in ("batch_shape", "reinterpreted_batch_ndims") else unpack_prior(value)
        )

    return kind(**{name: parameter(name, x) for name, x in packed["parameters"].items()})
