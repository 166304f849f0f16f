"""Find the posterior predictive distribution of a fit, which its family makes."""

from typing import TYPE_CHECKING

from srbayes._errors import InputError
from srbayes.inference.model._fit import Fit, per_fit

if TYPE_CHECKING:  # `Predictive` imports the modules that call this
    from srbayes.predictive._base import Predictive


@per_fit
def predictive_of(fit: Fit) -> "Predictive":
    """Return the fit's posterior predictive distribution, which is made once and kept."""
    if fit.diagnostics.own_likelihood:
        raise InputError(
            "These draws may be of a likelihood that we do not know, so they only rank. Pass "
            "from_draws that likelihood as model=, or slope= if wins are logistic in the gap."
        )
    return fit.model.family.predictive(fit)
