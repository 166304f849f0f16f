"""Weigh each vote by its judge's reliability r, in a few rounds around a fit.

A round predicts every vote from all the others, learns r from those predictions, and solves again.
No vote can then confirm itself. The mean of r is kept at 1, since only r × gap can be seen.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from srbayes._errors import counted, warn
from srbayes.data._events import BLANK
from srbayes.inference.engine._newton import Mode, Start
from srbayes.inference.judges._reliability import Verdicts, reliabilities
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
_ROUNDS, _SETTLED = 4, 0.25  # rounds end once r moves by less than this many of its sds
# With more rows than this there is one round, which gains most of what several do, and the scales
# stay as they were. Since r has a mean of 1, they would move little.
_MANY_ROWS = 2**16
_FAINTEST = 0.01  # of |r|: a row of no stiffness could cut the network in two


class WithJudges(NamedTuple):
    model: Model  # with reliabilities, if left-out votes gain by them
    hyperparameters: dict[str, float]
    mode: Mode
    judges: Judges
    # A slope fitted to r × gap is too steep, as each r has seen its votes. This corrects it.
    slope_factor: float


def judge_codes(model: Model) -> np.ndarray:
    """The judge of each row of pairs, or of each contest."""
    assert model.data.judge_column is not None
    return model.observed.unit_columns[model.data.judge_column]


def count_judges(model: Model) -> int:
    assert model.data.judge_column is not None
    return len(model.data.levels(model.data.judge_column))


def pooled(full_model: Model) -> Model:
    """The model for the first fit. No vote is weighed yet, so a crowd's votes may share rows."""
    options = full_model.options
    if not options.judges or full_model.data.task_name or full_model.observed.n_rows <= _MANY_ROWS:
        return full_model
    if (
        full_model.data.contests is not None
        or full_model.details.covariates
        or full_model.details.sides
    ):
        return full_model  # whose rows seldom agree, and are not sorted by their judge last
    return full_model.remade(options=replace(options, judges=False))


def fit_reliabilities(
    full_model: Model, first: Model, hyperparameters: dict[str, float], mode: Mode
) -> WithJudges:
    """`first` is `pooled(whole)` with the terms that were taken, and has this `mode`."""
    contrary = full_model.family.contrary_judges(first, mode.point.random_effects)
    if contrary is not None and contrary.any():
        first = replace(
            first, reliabilities=1 - 1.5 * contrary[judge_codes(first)], like=first.network
        )
        mode = posterior_mode(first, hyperparameters, Start(mode.point, mode.coupling), rtol=1e-4)
    model, votes = first, left_out_votes(first, hyperparameters, mode)
    near = Start(mode.point, mode.coupling)
    if not first.options.judges:
        model = replace(full_model.keeping(first.names), power=first.power, solver=first.solver)
        votes = split_among(votes, first.rows.weights, model.rows.weights)
        random_effects, coupling = (
            model.network.pad(first.network.unpad(x))
            for x in (mode.point.random_effects, mode.coupling)
        )
        near = Start(mode.point._replace(random_effects=random_effects), coupling)

    earlier = Judges.unknown(count_judges(model))
    judges, slope, gain = _learn(model, votes) if _can_be_learnt(model) else (earlier, 2.0, 0.0)
    if gain < _LEAST_GAIN:
        mode = mode if model is first else posterior_mode(model, hyperparameters, near)
        return WithJudges(model, hyperparameters, mode, judges, 1.0)

    is_small = model.observed.n_rows <= _MANY_ROWS
    for _ in range(_ROUNDS - 1 if is_small else 0):
        if _movement(model, earlier, judges) < _SETTLED:
            break
        model, earlier = with_reliabilities(model, judges), judges
        mode = posterior_mode(model, hyperparameters, near, rtol=1e-4)
        near, votes = Start(mode.point, mode.coupling), left_out_votes(model, hyperparameters, mode)
        judges, slope, _ = _learn(model, votes)
    model = with_reliabilities(model, judges)
    if is_small:
        hyperparameters, mode = reestimate(model, hyperparameters, near)
    else:
        mode = posterior_mode(model, hyperparameters, near)
    return WithJudges(model, hyperparameters, mode, judges, slope / _plug_in_slope(model, votes))


def update_reliabilities(model: Model, hyperparameters: Hyperparameters, mode: Mode) -> Judges:
    """One more round, as after more votes."""
    return _learn(model, left_out_votes(model, hyperparameters, mode))[0]


def with_reliabilities(model: Model, judges: Judges) -> Model:
    means, _ = judges.of(judge_codes(model))
    by_unit = np.copysign(np.maximum(np.abs(means), _FAINTEST), means)
    return replace(model, reliabilities=by_unit, like=model.network)


def _can_be_learnt(model: Model) -> bool:
    """Warns of whatever cannot, if the judges were asked for."""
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


def _learn(model: Model, votes: HeldOut) -> tuple[Judges, float, float]:
    """The judges; the typical one's slope; and what the votes gain by their not being alike."""
    codes, count = judge_codes(model)[votes.rows], count_judges(model)
    tells = (codes != BLANK) & (votes.margins > 0) & (votes.weights > 0)
    if not tells.any():
        return Judges.unknown(count), 2.0, 0.0
    slope = 2 / model.family.unit  # near enough
    logits, variances = slope * votes.gaps[tells], slope**2 * votes.variances[tells]
    panel = reliabilities(Verdicts(codes[tells], logits, variances, votes.weights[tells]), count)
    relative = panel.times(1 / panel.common_mean)
    judges = Judges(relative.means, relative.sds, relative.common_sd)
    return judges, slope * panel.common_mean, panel.gain


def _movement(model: Model, before: Judges, after: Judges) -> float:
    """The root mean square change in a vote's r, in its sds."""
    codes, weights = judge_codes(model), model.observed.unit_weights
    moves = np.append((after.means - before.means) / np.maximum(after.sds, 0.05), 0)  # or blank
    return float(np.sqrt(np.average(moves[codes] ** 2, weights=weights)))


def _plug_in_slope(model: Model, votes: HeldOut) -> float:
    assert model.reliabilities is not None
    chosen, factor = sample(range(len(votes.rows)), model.options.seed)
    rows, gaps, variances, weights, margins = (column[chosen] for column in votes)
    r = model.reliabilities[rows]
    return best_slope(HeldOut(rows, r * gaps, r**2 * variances, factor * weights, margins))[0]
