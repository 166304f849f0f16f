"""Weigh each vote by its judge's reliability r, alternating between r and the scores.

A round predicts every vote from all the others, estimates r from those predictions, and solves
again. No vote can then confirm itself. The mean of r is kept at 1, since only r × gap is
identified.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srbayes._errors import counted, warn
from srbayes.data._events import BLANK
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._reliability import JudgedVotes, reliabilities
from srbayes.inference.laplace._empirical_bayes import reestimate
from srbayes.inference.laplace._mode import posterior_mode
from srbayes.inference.link._held_out import HeldOut
from srbayes.inference.link._left_out_votes import left_out_votes, split_among
from srbayes.inference.link._slope import best_slope
from srbayes.inference.model._judges import Judges
from srbayes.inference.model._model import Model
from srbayes.inference.model._observed import sample
from srbayes.terms._term import Hyperparameters

_LEAST_GAIN = 1.0  # in the left-out votes' log-likelihood; under it, judges count as alike
_ROUNDS, _TOLERANCE = 4, 0.25  # rounds end once r moves by less than this many of its sds
# With more rows than this there is one round, which gains most of what several do, and the
# hyperparameters stay as they were. Since r has a mean of 1, they would move little.
_MANY_ROWS = 2**16
_FAINTEST = 0.01  # of |r|: a row of no precision could cut the network in two


class WithJudges(NamedTuple):
    """A model and its mode, after the judges' reliabilities were estimated."""

    model: Model  # with reliabilities, if left-out votes gain by them
    hyperparameters: dict[str, float]
    mode: Mode
    judges: Judges
    # A slope fitted to r × gap is too steep, as each r has seen its votes. This corrects it.
    slope_factor: float


def judge_codes(model: Model) -> np.ndarray:
    """Return the code of the judge of each row of pairs, or of each contest."""
    assert model.data.judge_column is not None
    return model.observed.unit_columns[model.data.judge_column]


def count_judges(model: Model) -> int:
    assert model.data.judge_column is not None
    return len(model.data.levels(model.data.judge_column))


def pooled(full_model: Model) -> Model:
    """Return the model for the first fit, in which a large crowd's votes may share rows.

    No vote is weighed yet, so the rows need not be told apart by their judge.
    """
    options = full_model.options
    if not options.judges or full_model.data.task_name or full_model.observed.n_rows <= _MANY_ROWS:
        return full_model
    details = full_model.details
    if full_model.data.contests is not None or details.covariates or details.sides:
        return full_model  # such rows seldom agree, and are not sorted by their judge last
    return full_model.remade(options=replace(options, judges=False))


def fit_reliabilities(
    full_model: Model, first: Model, hyperparameters: dict[str, float], mode: Mode
) -> WithJudges:
    """Estimate the judges' reliabilities, and refit with them if held-out votes gain enough.

    `first` is `pooled(full_model)` with the terms that were selected, and has this `mode`.
    """
    contrary = full_model.family.contrary_judges(first, mode.point.random_effects)
    if contrary is not None and contrary.any():
        initial = 1 - 1.5 * contrary[judge_codes(first)]
        first = replace(first, reliabilities=initial, like=first.network)
        mode = posterior_mode(first, hyperparameters, mode, rtol=1e-4)
    model, votes = first, left_out_votes(first, hyperparameters, mode)
    start = Start(mode.point, mode.coupling, gap_posterior=mode.gap_posterior)
    if not first.options.judges:
        model = replace(full_model.keeping(first.names), power=first.power, solver=first.solver)
        votes = split_among(votes, first.rows.weights, model.rows.weights)
        random_effects, coupling = (
            model.network.pad(first.network.unpad(x))
            for x in (mode.point.random_effects, mode.coupling)
        )
        start = Start(mode.point._replace(random_effects=random_effects), coupling)

    earlier = Judges.unknown(count_judges(model))
    judges, slope, gain = earlier, 2.0, 0.0
    if _can_be_learnt(model):
        judges, slope, gain = _estimate_judges(model, votes)
    if gain < _LEAST_GAIN:
        mode = mode if model is first else posterior_mode(model, hyperparameters, start)
        return WithJudges(model, hyperparameters, mode, judges, 1.0)

    is_small = model.observed.n_rows <= _MANY_ROWS
    for _ in range(_ROUNDS - 1 if is_small else 0):
        if _movement(model, earlier, judges) < _TOLERANCE:
            break
        model, earlier = with_reliabilities(model, judges), judges
        mode = posterior_mode(model, hyperparameters, start, rtol=1e-4)
        start = Start(mode.point, mode.coupling, gap_posterior=mode.gap_posterior)
        votes = left_out_votes(model, hyperparameters, mode)
        judges, slope, _ = _estimate_judges(model, votes)
    model = with_reliabilities(model, judges)
    if is_small:
        hyperparameters, mode = reestimate(model, hyperparameters, start)
    else:
        mode = posterior_mode(model, hyperparameters, start)
    return WithJudges(model, hyperparameters, mode, judges, slope / _plug_in_slope(model, votes))


def update_reliabilities(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> Judges:
    """Return the judges after one more round of estimation, as is needed after new votes."""
    return _estimate_judges(model, left_out_votes(model, hyperparameters, mode))[0]


def with_reliabilities(model: Model, judges: Judges) -> Model:
    """Return the model in which each vote is weighed by its judge's mean reliability."""
    means, _ = judges.of(judge_codes(model))
    by_unit = np.copysign(np.maximum(np.abs(means), _FAINTEST), means)
    return replace(model, reliabilities=by_unit, like=model.network)


def _can_be_learnt(model: Model) -> bool:
    """Tell whether the votes identify reliabilities. Warn if not, and the user asked for them."""
    # Tasks are judges only inside the model: nobody named them as such.
    is_asked = model.data.judge_column not in (*model.data.guessed_columns, model.data.task_name)
    codes, weights = judge_codes(model), model.observed.unit_weights
    is_named = codes != BLANK
    if is_asked and not is_named.all():
        votes = counted(weights[~is_named].sum(), "vote")
        warn(f"The judge is missing from {votes}, for which a typical one is assumed.")
    if (contests := model.data.contests) is not None:
        weights = weights * (contests.field_sizes - 1)
    counts = np.bincount(codes[is_named], weights[is_named])
    if np.count_nonzero(counts) < 2:
        cause = "They are relative to other judges', and there is no second judge"
    elif counts.max() <= 1:
        cause = "No judge has more than one vote"
    else:
        return True
    if is_asked:
        warn(
            f"The judges' reliabilities could not be learnt. {cause}, so every vote weighs the "
            "same."
        )
    return False


def _estimate_judges(model: Model, votes: HeldOut) -> tuple[Judges, float, float]:
    """Return the judges, the typical judge's slope, and the gain over their being alike."""
    codes, count = judge_codes(model)[votes.rows], count_judges(model)
    tells = (codes != BLANK) & (votes.margins > 0) & (votes.weights > 0)
    if not tells.any():
        return Judges.unknown(count), 2.0, 0.0
    slope = 2 / model.family.unit  # near enough
    logits, variances = slope * votes.gaps[tells], slope**2 * votes.variances[tells]
    panel = reliabilities(JudgedVotes(codes[tells], logits, variances, votes.weights[tells]), count)
    relative = panel.times(1 / panel.common_mean)
    judges = Judges(relative.means, relative.sds, relative.common_sd)
    return judges, slope * panel.common_mean, panel.gain


def _movement(model: Model, before: Judges, after: Judges) -> float:
    """Return the root mean square change in a vote's r, in its posterior sds."""
    codes, weights = judge_codes(model), model.observed.unit_weights
    moves = np.append((after.means - before.means) / np.maximum(after.sds, 0.05), 0)  # or blank
    return float(np.sqrt(np.average(moves[codes] ** 2, weights=weights)))


def _plug_in_slope(model: Model, votes: HeldOut) -> float:
    """Return the best slope for r × gap, with each r taken as known."""
    assert model.reliabilities is not None
    chosen, factor = sample(range(len(votes.rows)), model.options.seed)
    rows, gaps, variances, weights, margins = (column[chosen] for column in votes)
    r = model.reliabilities[rows]
    return best_slope(HeldOut(rows, r * gaps, r**2 * variances, factor * weights, margins))[0]
