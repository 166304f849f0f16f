"""The slope of the link, from gaps to log-odds, estimated on held-out comparisons."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, log_expit

from srbayes._errors import InputError
from srbayes.core._metrics import moderated_logits
from srbayes.data._comparisons import PairCounts
from srbayes.data._rows import pair_keys
from srbayes.inference.laplace._empirical_bayes import Optimum
from srbayes.inference.laplace._mode import gaussian_at
from srbayes.inference.link._beta import choose_beta
from srbayes.inference.link._held_out import HeldOut, LeaveOut, each_contest, skip_probes
from srbayes.inference.model._model import Model
from srbayes.inference.posteriors._gaussian import GaussianPosterior

POWERS = (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)
_SPRINGS_SLOPE = 2.0  # the middle of a wide prior on the log-odds that a gap of 1 is worth
# How far, in its log, the slope of forecasts is thought to stray from the model's own; or for
# springs, from that of left-out games. The forward test of a short record rests on few games, and
# would otherwise set the whole logit scale.
FORWARD_SD = 0.1
_REACH = 9.0  # in the log of a slope


def best_slope(
    held_out: HeldOut, guess: float = _SPRINGS_SLOPE, sd: float = 1.0
) -> tuple[float, float]:
    """Return the slope b that best predicts the held-out wins, and its log posterior density.

    A win with gap N(m, v) has probability about sigmoid(b·m/√(1 + π·b²·v/8)) (MacKay, 1992). The
    prior is log b ~ N(log `guess`, `sd`²), and ties are ignored. The search is Newton's method in
    log b, safeguarded by bisection.
    """
    _, gaps, variances, weights, margins = held_out
    weights = weights * (margins > 0)
    low, high, at = -_REACH, _REACH, 0.0  # a maximum lies between `low` and `high`
    for _ in range(100):
        slope = guess * math.exp(at)
        kept = 1 / (1 + math.pi / 8 * slope**2 * variances)  # as in `moderated_logits`
        logits = slope * gaps * np.sqrt(kept)
        upsets, change = expit(-logits), logits * kept
        gradient = weights @ (upsets * change) - at / sd**2
        curvatures = upsets * (1 - upsets) * change**2 - upsets * change * (3 * kept - 2)
        low, high = (at, high) if gradient > 0 else (low, at)
        target = at + np.clip(gradient / abs(weights @ curvatures + 1 / sd**2), -1, 1)
        if abs(target - at) < 1e-9:
            break
        at = target if low <= target <= high else (low + high) / 2
    return slope, float(weights @ log_expit(logits) - (at / sd) ** 2 / 2)


def leave_out_wins(model: Model, posterior: GaussianPosterior) -> LeaveOut:
    """Prepare leave-one-out predictions for the rows that are not ties."""
    wins = np.flatnonzero(model.lengths > 0) if model.data.ties else range(len(model.lengths))
    return LeaveOut(model, posterior, wins)


def _judged(model: Model, held_out: HeldOut) -> HeldOut:
    """Return the gaps as their judges see them, each multiplied by the judge's reliability."""
    if model.reliabilities is None:
        return held_out
    reliabilities = model.reliabilities[held_out.rows]
    gaps, variances = reliabilities * held_out.gaps, reliabilities**2 * held_out.variances
    return held_out._replace(gaps=gaps, variances=variances)


def judged_slope(model: Model, held_out: HeldOut, *prior: float) -> float:
    """Return the best slope, where each judge's reliability multiplies the gap."""
    return best_slope(_judged(model, held_out), *prior)[0]


def log_scores(model: Model, held_out: HeldOut, guess: float) -> np.ndarray:
    """Return the log probability of each held-out win, at the slope that predicts them best."""
    judged = _judged(model, held_out)
    slope = best_slope(judged, guess)[0]
    return log_expit(moderated_logits(slope, judged.gaps, judged.variances))


def best_power(optimum: Optimum) -> float:
    """Return the power of the margins at which held-out winners are best predicted."""
    model, beta = optimum.model, optimum.marginal.beta
    if model.data.contests is not None:
        trials = (replace(model, power=power) for power in POWERS)
        held_out = [each_contest(trial, optimum.hyperparameters, beta, None) for trial in trials]
    else:
        posterior = gaussian_at(model, optimum.hyperparameters, optimum.mode, beta)
        held_out = _at_each_power(model, skip_probes(posterior))
    return POWERS[int(np.argmax([best_slope(part)[1] for part in held_out]))]


def _at_each_power(model: Model, posterior: GaussianPosterior) -> list[HeldOut]:
    """Return the leave-one-out gaps at each of the `POWERS`.

    The power changes only the right-hand side of the solve, so each costs one more column.
    """
    leave_out = leave_out_wins(model, posterior)
    lengths = np.column_stack([model.rest_lengths(power)[0] for power in POWERS])
    changes = model.rows.weights[:, None] * (lengths - model.lengths[:, None])
    gradients = model.columns(model.games).apply_transposed(changes, len(posterior.random_effects))
    moves = posterior.response(*gradients, 1e-3)
    (gaps,), (variances,) = posterior.gaps(leave_out.columns)
    moved = gaps[:, None] + posterior.beta * leave_out.columns.apply(*moves)
    by_power = zip(lengths.T, moved.T, strict=True)
    return [leave_out.comparisons(*pair, variances) for pair in by_power]


def papers_beta(model: Model, posterior: GaussianPosterior, objective: str) -> float:
    """Return the paper's β_L or β_a, in sample. A pair's games with one gap count together."""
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
