"""What a gap is worth: the slope from gaps to log-odds, learnt on held-out comparisons."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from srbayes._errors import InputError
from srbayes.data._comparisons import PairCounts
from srbayes.data._rows import pair_keys
from srbayes.inference.laplace._empirical_bayes import Optimum
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.link._beta import choose_beta
from srbayes.inference.link._held_out import HeldOut, LeaveOut, each_contest, skip_probes
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior

POWERS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_SPRINGS_SLOPE = 2.0  # the middle of a wide prior on the log-odds that a rest length is worth
# How far, in its log, the slope of forecasts is thought to stray from the model's own; or for
# springs, from that of left-out games. The forward test of a short record rests on few games, and
# would otherwise set the whole logit scale.
FORWARD_SD = 0.1
_REACH = 9.0  # in the log of a slope


def best_slope(
    held_out: HeldOut, guess: float = _SPRINGS_SLOPE, sd: float = 1.0
) -> tuple[float, float]:
    """The slope that best predicts the wins from their uncertain gaps, with a normal prior on its
    log; and the log posterior that it reaches.
    """
    _, gaps, variances, weights, margins = held_out
    weights = weights * (margins > 0)
    low, high, at = -_REACH, _REACH, 0.0  # a peak lies between the first two
    for _ in range(100):
        slope = guess * math.exp(at)
        kept = 1 / (1 + math.pi / 8 * slope**2 * variances)  # as in `moderated_logits`
        logits = slope * gaps * np.sqrt(kept)
        upsets, change = expit(-logits), logits * kept
        rise = weights @ (upsets * change) - at / sd**2
        bend = upsets * (1 - upsets) * change**2 - upsets * change * (3 * kept - 2)
        low, high = (at, high) if rise > 0 else (low, at)
        target = at + np.clip(rise / abs(weights @ bend + 1 / sd**2), -1, 1)
        if abs(target - at) < 1e-9:
            break
        at = target if low <= target <= high else (low + high) / 2
    return slope, float(weights @ log_expit(logits) - (at / sd) ** 2 / 2)


def leave_out_wins(model: Model, posterior: GaussianPosterior) -> LeaveOut:
    wins = np.flatnonzero(model.lengths > 0) if model.data.ties else range(len(model.lengths))
    return LeaveOut(model, posterior, wins)


def judged_slope(model: Model, held_out: HeldOut, *prior: float) -> float:
    """`best_slope`, where a judge's reliability multiplies the gap."""
    if model.reliabilities is not None:
        reliabilities = model.reliabilities[held_out.rows]
        gaps, variances = reliabilities * held_out.gaps, reliabilities**2 * held_out.variances
        held_out = held_out._replace(gaps=gaps, variances=variances)
    return best_slope(held_out, *prior)[0]


def best_power(found: Optimum) -> float:
    """Of the margins: the one that best predicts left-out winners."""
    model, beta = found.model, found.marginal.beta
    if model.data.contests is not None:
        trials = (replace(model, power=power) for power in POWERS)
        held_out = [each_contest(trial, found.hyperparameters, beta, None) for trial in trials]
    else:
        held_out = _at_each_power(
            model, skip_probes(gaussian_at(model, found.hyperparameters, found.mode, beta))
        )
    return POWERS[int(np.argmax([best_slope(part)[1] for part in held_out]))]


def _at_each_power(model: Model, posterior: GaussianPosterior) -> list[HeldOut]:
    """Rest lengths change only the right-hand side, so each power costs one more column."""
    leave_out = leave_out_wins(model, posterior)
    lengths = np.column_stack([model.rest_lengths(power)[0] for power in POWERS])
    pulls = model.rows.weights[:, None] * (lengths - model.lengths[:, None])
    moves = posterior.response(
        *model.columns(model.games).pull(pulls, len(posterior.random_effects)), 1e-3
    )
    (gaps,), (variances,) = posterior.gaps(leave_out.columns)
    moved = gaps[:, None] + posterior.beta * leave_out.columns.apply(*moves)
    return [
        leave_out.comparisons(*pair, variances) for pair in zip(lengths.T, moved.T, strict=True)
    ]


def papers_beta(model: Model, posterior: GaussianPosterior, objective: str) -> float:
    """β_L or β_a. A pair's games count together, as far as they have the same gap."""
    won = model.lengths > 0
    rows, gaps = model.rows.take(won), posterior.mean(model.columns(model.games.take(won)))
    if model.reliabilities is not None:
        gaps = model.reliabilities[won] * gaps
    forward = rows.first < rows.second
    gaps = np.where(forward, gaps, -gaps)
    _, pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
    _, kind = np.unique(gaps.round(12), return_inverse=True)
    _, examples, group = np.unique(pair * len(gaps) + kind, return_index=True, return_inverse=True)
    wins, losses = (np.bincount(group, rows.weights * side) for side in (forward, ~forward))
    pairs = PairCounts(rows.first[examples], rows.second[examples], wins, losses)
    beta = choose_beta(gaps[examples], pairs, objective)
    if not beta > 0:
        raise InputError(
            f"beta={objective!r} gives no positive beta for this data, so the posterior has no "
            "finite width. Use the default alpha and beta, or pass a number as beta."
        )
    return beta
