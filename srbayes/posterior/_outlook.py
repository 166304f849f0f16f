"""What more data like this would buy: the same solve, with every row counted several times."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from srbayes._errors import InputError
from srbayes.families.base._family import family_of
from srbayes.inference._view import Scores, View
from srbayes.inference.laplace._mode import gaussian_at, posterior_mode, start_from
from srbayes.inference.model._fit import Fit
from srbayes.inference.posteriors._gaussian import GaussianPosterior
from srbayes.posterior._ranks import Ranking
from srbayes.utils._threads import one_blas_thread


@one_blas_thread()
def outlook(
    scores: Scores, view: View, times: Sequence[float], new_groups: bool, level: float, now: float
) -> pd.DataFrame:
    """Return the precision of the ranking at each multiple of the data, in `times`.

    The hyperparameters stay as they were fitted, except that with `new_groups` the groups' sds
    shrink. `now` is the separation so far.
    """
    fit, model, rows = scores.fit, scores.fit.model, {}
    if fit.options.method == "draws":
        raise InputError("outlook solves the model again, and these draws are of your own model.")
    if not family_of(fit).takes_schedule_as_given:
        raise InputError(
            f"outlook repeats the same schedule, which {model.family.title} treats as an outcome. "
            "Use model='directions'."
        )
    group_sds = [term.hyperparameters[0].name for term in model.terms if term.groupings]
    if new_groups and not group_sds:
        raise InputError("groups='new' needs a fit with groups. Read the data with group=.")
    error_now = max(float(np.mean(scores.variances)), 1e-300)
    fitted = _hyperparameters(fit)
    for multiple in times:
        more = scores
        if multiple != 1:
            # With k times as many groups, their own effects average out as the votes' noise does.
            change = -math.log(multiple) / 2 * new_groups
            at = fitted | {name: fitted[name] + change for name in group_sds}
            larger = replace(fit, hyperparameters=at, posterior=_with_more(fit, at, multiple))
            more = Scores.of(larger, view).among(scores.items)
        best, worst = Ranking(more).intervals(level)
        rows[multiple] = {
            "comparisons": multiple * fit.data.total,
            "sd": np.median(np.sqrt(more.variances)),
            "separation": max(1 - (1 - now) * np.mean(more.variances) / error_now, 0),
            "rank_width": np.median(worst - best),
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("times")


def _hyperparameters(fit: Fit) -> dict[str, float]:
    """Return point estimates of the hyperparameters, as logarithms.

    Variances add, so a sampled sd is taken at its root mean square.
    """
    if isinstance(fit.posterior, GaussianPosterior):
        return fit.hyperparameters
    sds = {x.name: fit.posterior.flat[x.name] for x in fit.model.hyperparameters[1:] if x.is_sd}
    return fit.hyperparameters | {
        name: math.log(fit.beta * np.mean(x**2)) / 2 for name, x in sds.items()
    }


def _with_more(fit: Fit, hyperparameters: dict[str, float], multiple: float) -> GaussianPosterior:
    """Return Laplace's approximation with each row counted `multiple` times, even after NUTS."""
    model, start = fit.model, None
    if isinstance(fit.posterior, GaussianPosterior):
        start = start_from(model, fit.posterior)
    weights = multiple * model.observed.unit_weights
    mode = posterior_mode(model, hyperparameters, start, weights, 1e-4)
    return gaussian_at(model, hyperparameters, mode, fit.beta)
