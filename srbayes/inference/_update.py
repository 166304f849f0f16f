"""Add results to a Gaussian fit by one warm solve, with the hyperparameters held fixed."""

from dataclasses import replace

from srbayes._errors import InputError
from srbayes.data._comparisons import Comparisons
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._weighing import update_reliabilities, with_reliabilities
from srbayes.inference.laplace._averaging import averaged
from srbayes.inference.laplace._mode import carried_over, gaussian_at, posterior_mode
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._model import Model
from srbayes.inference.predictors._estimation import backfit

# A score then lies within a ten-thousandth of its sd of the mode, however large the network.
_RTOL = 1e-7
PASSING = 1e-3  # enough for a fit that gives one round of forecasts, and is then updated again


def _same_model(fit: Fit, data: Comparisons) -> Model:
    """Return the fit's model for more data, with the same terms, constants and solver."""
    old = fit.model
    if old.details.margins and not data.has_margins:
        raise InputError("This fit uses margins, and the new results have no scores.")
    if old.details.times and not data.has_times:
        raise InputError(
            "This fit has drift, and the new results have no times. Name them with time=."
        )
    model = old.remade(data)  # which may be the first to need a term, such as that of ties
    solver = "sparse" if fit.is_large else None
    return replace(model, unit=old.unit or old.rest_lengths(old.power)[1], solver=solver, mesh=None)


def with_more_data(fit: Fit, data: Comparisons, rtol: float = _RTOL) -> Fit:
    """Return the fit to `data`, which is this fit's own followed by more, by one warm solve.

    The terms, the hyperparameters and the link stay as they are.
    """
    model = _same_model(fit, data)
    hyperparameters = model.default_hyperparameters | fit.hyperparameters
    start: Mode | Start = carried_over(fit, model)

    # The judges' reliabilities are out of date. If they weigh the votes, estimate them again.
    judges = None
    if fit.judges is not None and fit.model.reliabilities is not None:
        model = with_reliabilities(model, fit.judges)
        start = posterior_mode(model, hyperparameters, start, rtol=1e-4)
        judges = update_reliabilities(model, hyperparameters, start)
        model = with_reliabilities(model, judges)

    mode = posterior_mode(model, hyperparameters, start, rtol=rtol)
    updated = replace(
        fit,
        model=model,
        hyperparameters=hyperparameters,
        posterior=gaussian_at(model, hyperparameters, mode, fit.beta),
        judges=judges,
        kept_draws={},
        learnt_from=fit.learnt_from or fit.data.total,
    )
    return averaged(*backfit(updated, mode, estimate=False))
