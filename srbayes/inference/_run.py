"""Have a model's family fit it, and note what was done."""

import math
from dataclasses import replace

from srbayes.data._comparisons import Comparisons
from srbayes.inference._hints import warn_of_item_covariates
from srbayes.inference.laplace._ground import warn_of_components
from srbayes.inference.model._diagnostics import Diagnostics
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.inference.posteriors._pairs import probed
from srbayes.terms._drift import DRIFT
from srbayes.terms._entrants import Entrants


def fit_model(full_model: Model, unobserved: Comparisons | None = None) -> Fit:
    """Have the family fit a model that includes every optional term, and check the result."""
    fit = full_model.family.fit(full_model, unobserved)
    warn_of_components(fit.posterior.components, fit.alpha)
    warn_of_item_covariates(fit.model)
    return fit.noted(
        diagnostics=diagnose(fit) | fit.diagnostics,
        # A prior on the entrants' effect says already what they are like.
        has_promoted_prior=Entrants.site not in fit.model.specification.priors,
    )


def diagnose(fit: Fit) -> Diagnostics:
    """Return the diagnostics that follow from the model and its posterior."""
    model, posterior = fit.model, fit.posterior
    diagnostics = Diagnostics(
        model=model.family.name,
        method=fit.options.method,
        converged=True,
        components=posterior.components.count,
        terms=model.names,
        note=model.specification.note or None,
    )
    if model.drifts:
        memory = model.term(DRIFT).bins.span * math.exp(fit.hyperparameters["drift_memory"])
        diagnostics = replace(diagnostics, memory=float(memory))
    if not isinstance(posterior, GaussianPosterior):
        return diagnostics
    if (inverse := probed(posterior.inverse)) is None:
        return replace(diagnostics, solver="dense", estimated=[])
    return replace(
        diagnostics,
        solver="sparse",
        estimated=_estimated_figures(model),
        probes=inverse.probes.shape[1],
        sd_error=inverse.sd_error,
    )


def _estimated_figures(model: Model) -> list[str]:
    """Name the figures that have Monte Carlo error when the solver is iterative."""
    options = model.options
    learns_beta = options.beta == "auto" and model.family.beta is None
    is_learnt = {
        "alpha": options.alpha == "auto",
        "beta": learns_beta and options.alpha == "auto",
        "spreads": len(model.hyperparameters) > 1,
        "parameters": bool(model.family.start),
        "slope": learns_beta or (options.beta == "auto" and model.drifts),
    }
    learnt = [name for name in is_learnt if is_learnt[name]]
    return [*learnt, "sd", "score_intervals", "rank_intervals", "prob_top", "predict"]
