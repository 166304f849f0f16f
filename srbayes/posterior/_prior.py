"""A fit with draws from its prior in place of its posterior, for prior predictive checks."""

from dataclasses import replace

import jax
import numpy as np

from srbayes._errors import InputError
from srbayes.families.base._family import family_of
from srbayes.inference.model._fit import Fit
from srbayes.inference.predictors._fits import predictor_fits
from srbayes.predictive._of_fit import predictive_of
from srbayes.utils._runtime import call64, importing_numpyro, require_memory


def under_the_prior(fit: Fit, count: int, seed: int) -> Fit:
    """Return the fit with `count` draws of every effect, sd and parameter from its prior.

    The link stays as it was fitted: the slope of springs, and the usual total of goals.
    """
    if fit.alpha == 0 or fit.options.method == "draws":
        cause = "With alpha=0 the scores have" if fit.alpha == 0 else "Draws have"
        raise InputError(f"{cause} no prior to check.")
    require_memory(4 * count * len(fit.posterior.random_effects), "The prior", "Pass a smaller n.")
    function = family_of(fit).as_function(fit)
    with importing_numpyro():
        from numpyro.infer import Predictive

    drawn = call64(Predictive(function, num_samples=count), jax.random.key(seed % 2**31))
    sites = {name: np.asarray(x)[None] for name, x in drawn.items() if np.size(x)}
    sites |= {name: 0 * x for name, x in sites.items() if name.endswith("_intercept")}
    prior = replace(fit, posterior=fit.model.samples(sites, {}))
    predictive_of(prior, predictive_of(fit))
    predictor_fits(prior, None, {name: x.model for name, x in predictor_fits(fit).items()})
    return prior
