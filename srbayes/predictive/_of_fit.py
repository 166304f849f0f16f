"""Find the posterior predictive distribution of a fit, which its family makes."""

from typing import TYPE_CHECKING

from srbayes._errors import InputError
from srbayes.inference.model._fit import Fit, per_fit

if TYPE_CHECKING:  # `Predictive` imports the modules that call this
    from srbayes.predictive._base import Predictive


@per_fit
def predictive_of(fit: Fit, like: "Predictive | None" = None) -> "Predictive":
    """Return the fit's posterior predictive distribution, which is made once and kept.

    For draws from a prior it is made `like` that of the posterior.
    """
    if like is not None:
        return like.for_draws_of(fit)
    if fit.diagnostics.own_likelihood:
        raise InputError(
            "These draws may be of a likelihood that we do not know, so they only rank. Pass "
            "from_draws that likelihood as model=, or slope= if wins are logistic in the gap."
        )
    return fit.model.family.predictive(fit)
