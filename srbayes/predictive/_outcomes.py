"""What springs do not model, fitted on first use: ties, margins in points, and Elo's scale."""

from collections.abc import Callable
from functools import wraps
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import expit

from srbayes.beliefs._gaussian import Gaussian
from srbayes.inference._held_out import FORWARD, HeldOut, held_out
from srbayes.inference._state import State
from srbayes.terms._pairs import PAIRS

T = TypeVar("T")
TIE_RATE = "log_ties"  # among a state's extras, once `update` has fixed it
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_LOG_ODDS_REACH = 50.0  # a bracket that holds any log-odds worth telling apart


def _kept(compute: Callable[[State], T]) -> Callable[[State], T]:
    """Work it out once for a fit, and for all its views."""

    @wraps(compute)
    def cached(state: State) -> T:
        if compute.__name__ not in state.cache:
            state.cache[compute.__name__] = compute(state)
        return state.cache[compute.__name__]

    return cached


def _root(function: Callable[[float], float], low: float, high: float) -> float:
    from scipy import optimize  # slow to import, and most fits never get here

    return optimize.brentq(function, low, high, xtol=1e-10)


def tie_chance(logits: np.ndarray, log_ties: np.ndarray | float) -> np.ndarray:
    """Davidson's: win, tie and loss are in the ratio e^(logit/2) : ν : e^(−logit/2)."""
    return expit(log_ties - np.logaddexp(logits / 2, -logits / 2))


def mean_tie_chance(
    logits: np.ndarray, sds: np.ndarray, log_ties: np.ndarray | float
) -> np.ndarray:
    """Averaged over normal logits, by Gauss–Hermite quadrature."""
    if not sds.any():
        return tie_chance(logits, log_ties)
    nodes = zip(_NODES, _NODE_WEIGHTS / _NODE_WEIGHTS.sum(), strict=True)
    chances = (weight * tie_chance(logits + node * sds, log_ties) for node, weight in nodes)
    return sum(chances, np.zeros(()))


def _matching_log_ties(
    logits: np.ndarray, sds: np.ndarray, tied: np.ndarray, weights: np.ndarray
) -> float:
    """The log ν that predicts as many ties as there were, with half a tie and half a win added."""
    share = (weights @ tied + 0.5) / (weights.sum() + 1)

    def excess(log_ties: float) -> float:
        return float(np.average(mean_tie_chance(logits, sds, log_ties), weights=weights) - share)

    reach = _LOG_ODDS_REACH + np.abs(logits).max() + 7 * sds.max()
    return _root(excess, -reach, reach)


def _fitted(state: State) -> HeldOut:
    """The gaps as they were fitted, without the effects of pairs."""
    model = state.model
    tests = model.observed.tests(range(len(model.observed.unit_weights)), model.options.seed)
    gaps = state.belief.mean(model.columns(tests.games).without(PAIRS))
    return HeldOut(tests.units, gaps, np.zeros(len(gaps)), tests.weights, tests.margins)


@_kept
def _held_out(state: State) -> HeldOut:
    if not (state.options.family.is_gaussian and isinstance(state.belief, Gaussian)):
        return _fitted(state)
    if FORWARD in state.extras:
        found = HeldOut(*state.extras[FORWARD])
    else:
        found = held_out(state.model, state.scales, state.belief)
    return found if found.weights.any() else _fitted(state)


@_kept
def held_out_log_ties(state: State) -> float:
    """log ν, for a model that did not learn it."""
    if TIE_RATE in state.extras:
        return float(state.extras[TIE_RATE])
    _, gaps, variances, weights, margins = _held_out(state)
    slope = state.rematch_slope
    sds = slope * np.sqrt(variances) * (state.options.beta == "auto")
    return _matching_log_ties(slope * gaps, sds, margins == 0, weights)


class MarginLine(NamedTuple):
    """The margin is `factor` × gap, plus noise of this variance."""

    factor: float
    noise: float


@_kept
def margin_line(state: State) -> MarginLine:
    _, gaps, variances, weights, margins = _held_out(state)
    factor = state.diagnostics["margin_scale"]
    if state.model.power != 1:
        # One made-up comparison at the plain factor keeps tiny data sensible.
        factor = ((weights * gaps) @ margins + factor / 4) / ((weights * gaps) @ gaps + 1 / 4)
        factor = max(factor, 0.1 * state.diagnostics["margin_scale"])
    errors = np.average((margins - factor * gaps) ** 2, weights=weights)
    from_scores = factor**2 * np.average(variances, weights=weights)
    return MarginLine(float(factor), float(max(errors - from_scores, errors / 4)))


@_kept
def elo_slope(state: State) -> float:
    """The log-odds of Elo's expected score, in which a tie is half a win, per unit of score.

    That is not quite a logistic curve of the gap, so the nearest one is fitted over the data's own
    games. With no ties it is the slope.
    """
    if not state.data.ties:
        return state.slope
    _, gaps, no_sds, weights, margins = _fitted(state)
    logits, tied = state.slope * gaps, margins == 0
    ties = tie_chance(logits, _matching_log_ties(logits, no_sds, tied, weights))
    expected = (1 - ties) * expit(logits) + ties / 2
    if np.abs(logits).max() < 1e-6:
        return state.slope * (1 - np.average(ties, weights=weights))

    def excess(share: float) -> float:
        return float((weights * logits) @ (expit(share * logits) - expected))

    return state.slope * _root(excess, 0, 1 + 1e-6)
