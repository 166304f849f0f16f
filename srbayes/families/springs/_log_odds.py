"""The Bradley–Terry fit that stands behind what a springs fit claims in log-odds.

Springs are linear in the share of wins, so no slope turns their scores into log-odds exactly. With
few games the difference is lost in the noise, and with many it is not. So the same terms are fitted
with the directions family, and intervals in logits or Elo come from that posterior.
"""

import math
from dataclasses import replace

from srbayes.families.directions._family import Directions
from srbayes.inference.laplace._averaging import averaged
from srbayes.inference.laplace._empirical_bayes import reestimate
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.model._fit import Fit, per_fit
from srbayes.inference.model._model import Model
from srbayes.inference.model._options import VARIATIONAL
from srbayes.terms._items import ALPHA
from srbayes.utils._runtime import progress
from srbayes.utils._threads import one_blas_thread


def as_directions(fit: Fit, method: str) -> tuple[Model, dict[str, float]]:
    """Return the same terms under directions, and the hyperparameters converted by the slope.

    That model has the same fixed effects in the same order, and then any log ν.
    """
    model, family = fit.model, Directions()
    options = replace(model.options, family=family, method=method, margins=False)
    constants = model.constants_in_unit(fit.slope, family.beta)
    terms = [*model.specification.terms, *family.terms]
    logistic = model.remade(options=options, terms=terms, constants=constants)
    reliabilities = None if model.options.margins else model.reliabilities  # whose rows are others
    logistic = replace(logistic, power=1.0, unit=None, mesh=None, reliabilities=reliabilities)

    at, log_unit = fit.hyperparameters, math.log(fit.slope / family.unit / math.sqrt(fit.beta))
    converted = {h.name: at[h.name] + h.is_sd * log_unit / h.power for h in model.hyperparameters}
    if options.alpha != "auto":  # which means the same in both families
        converted[ALPHA] = at[ALPHA]
    return logistic, converted


@per_fit
@one_blas_thread()
def directions_fit(fit: Fit) -> Fit:
    """Return the default fit of directions with this fit's terms and reliabilities."""
    model, start = as_directions(fit, "laplace" if fit.options.has_flat_prior else VARIATIONAL)
    with progress("Fitting in log-odds"):
        hyperparameters, mode = reestimate(model, start, None)
        posterior = gaussian_at(model, hyperparameters, mode, Directions.beta)
        logistic = Fit(model, hyperparameters, posterior, posterior.alpha, posterior.beta)
        return averaged(model.family.fit_link(logistic, mode, 1.0), mode)
