"""Have a model's family fit it, and note what was done."""

import math
from typing import Any

from srbayes.data._comparisons import Comparisons
from srbayes.inference._hints import warn_of_item_covariates
from srbayes.inference.laplace._ground import warn_of_components
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import probed
from srbayes.predictive._promoted import with_first_seasons
from srbayes.terms._drift import DRIFT


def run(full_model: Model, unobserved: Comparisons | None = None) -> Fit:
    """`full_model` has every term that the recipe allows."""
    fit = with_first_seasons(full_model.family.fit(full_model, unobserved))
    warn_of_components(fit.posterior.components, fit.alpha)
    warn_of_item_covariates(fit.model)
    return fit.noted(diagnostics=diagnostics(fit) | fit.diagnostics)


def diagnostics(fit: Fit) -> dict[str, Any]:
    model, options, posterior = fit.model, fit.options, fit.posterior
    found: dict[str, Any] = {
        "model": model.family.name,
        "method": options.method,
        "converged": True,
    }
    found |= {"components": posterior.components.count, "terms": model.names}
    if model.drifts:
        span = model.term(DRIFT).bins.span
        found["memory"] = float(span * math.exp(fit.hyperparameters["drift_memory"]))
    if not isinstance(posterior, GaussianPosterior):
        return found
    estimated = probed(posterior.inverse)
    if estimated is None:
        return found | {"solver": "dense", "estimated": []}

    learns_beta = options.beta == "auto" and model.family.beta is None
    is_learnt = {
        "alpha": options.alpha == "auto",
        "beta": learns_beta and options.alpha == "auto",
        "spreads": len(model.hyperparameters) > 1,
        "parameters": bool(model.family.start),
        "slope": learns_beta or (options.beta == "auto" and model.drifts),
    }
    names = [name for name in is_learnt if is_learnt[name]]
    names += ["sd", "score_intervals", "rank_intervals", "prob_top", "predict"]
    found |= {"solver": "sparse", "estimated": names}
    return found | {"probes": estimated.probes.shape[1], "sd_error": estimated.sd_error}
