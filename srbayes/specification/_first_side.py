"""Does the side that is listed first have an edge, as White does, or the answer shown on the left?

The test is a Bradley–Terry regression with a coefficient for being first. A file that lists the
winner first, wholly or in part, also has many wins for the first side. There the order is an effect
of the result and not a cause of it, so such files are recognised, and get no edge.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc, expit, log_expit

from srbayes.data._comparisons import Comparisons
from srbayes.data._rows import Rows, pair_keys
from srbayes.inference.laplace._ground import level_inverse
from srbayes.inference.score_tests._test import CLEAR_GAIN
from srbayes.linalg._network import Network
from srbayes.terms._effects import lists_a_first_side

_EDGE_SD = 1.0  # of the edge's prior, in logits
_SCORE_SD = 3.0  # wide, so that the scores explain all that they can before the edge does
_WORTH_FITTING = 2.0  # standard errors, in a count that needs no solve
_MOST_ROWS = 2**18  # in the regression; they show an edge of 0.04 logits
_MOST_SEARCHED = 2**14  # rows, in the slower fits of the order itself
_NEWTON_STEPS, _NEWTON_TOLERANCE = 20, 1e-2
_BY_CHANCE = 1e-4  # a pattern in the listing that is less likely than this is no coincidence


class _Regression(NamedTuple):
    edge: float  # in logits
    variance: float  # of that estimate
    gaps: np.ndarray  # for each row, in logits and without the edge


def first_side_has_edge(data: Comparisons) -> bool:
    """Tell whether the marginal likelihood clearly prefers an edge that sorting cannot explain."""
    if not lists_a_first_side(data):
        return False
    if abs(_rough_z_score(data.records.without_details().rows, data.n_items)) < _WORTH_FITTING:
        return False
    rows = data.records.entries(margins=False)
    chosen = np.flatnonzero(_in_cycles(rows, data.n_items))
    chosen = chosen[:: len(chosen) // _MOST_ROWS + 1]
    rows = rows.take(chosen)
    if not ((rows.lengths > 0).any() and (rows.lengths < 0).any()):
        return False

    covariates = [values[chosen] for values in data.records.covariates.values()]
    fit = _regression(rows, covariates, data.n_items)
    # The Savage–Dickey ratio: the prior's density at no edge, over the posterior's.
    log_bayes_factor = (fit.edge**2 / fit.variance + np.log(fit.variance / _EDGE_SD**2)) / 2
    if log_bayes_factor < CLEAR_GAIN:
        return False

    decided = rows.lengths != 0
    rows, fit = rows.take(decided), fit._replace(gaps=fit.gaps[decided])
    return not (
        _has_sorted_part(rows, fit)
        or _is_sorted_at_random(rows, fit, data.n_items)
        or _gain_of_sorting(rows, np.sign(fit.edge)) > CLEAR_GAIN
    )


def _rough_z_score(rows: Rows, n_items: int) -> float:
    """Return a z-score for items doing better when first than when second, whoever they meet."""
    items = np.append(rows.first, rows.second)
    weights, is_first = np.tile(rows.weights, 2), np.repeat([1.0, 0.0], len(rows.first))
    results = np.sign(np.append(rows.lengths, -rows.lengths))
    games = np.maximum(np.bincount(items, weights, n_items), 1e-300)

    def centred(values: np.ndarray) -> np.ndarray:
        return values - (np.bincount(items, weights * values, n_items) / games)[items]

    products = centred(is_first) * centred(results)
    # Each game is counted for both of its sides, which at most doubles the variance.
    return float(weights @ products / np.sqrt(2 * weights @ products**2 + 1e-300))


def _in_cycles(rows: Rows, n_items: int) -> np.ndarray:
    """Flag the rows that lie on a cycle of "was listed before".

    Only those tell an edge from the items' strengths. If a baseline is always first, or the better
    team is, then either would explain the results.
    """
    listed = sparse.csr_array((rows.weights, (rows.first, rows.second)), shape=(n_items, n_items))
    components = connected_components(listed, connection="strong")[1]
    return components[rows.first] == components[rows.second]


def _regression(rows: Rows, covariates: list[np.ndarray], n_items: int) -> _Regression:
    """Fit the scores, the edge and the covariates by Newton's method. A tie is half a win."""
    order = np.lexsort((rows.second, rows.first))  # as the solvers want them
    first, second, weights, lengths, _ = rows.take(order)
    network = Network.of(first, second, n_items)
    scaled = [x[order] / np.abs(x).max() for x in covariates if x.any()]
    columns = np.column_stack([np.ones(len(order)), *scaled])
    precisions = np.append(_EDGE_SD**-2, np.full(len(scaled), 1e-4))

    def by_item(values: np.ndarray) -> np.ndarray:
        return np.bincount(first, values, n_items) - np.bincount(second, values, n_items)

    scores, fixed_effects = np.zeros(n_items), np.zeros(len(precisions))
    for _ in range(_NEWTON_STEPS):
        chances = expit(scores[first] - scores[second] + columns @ fixed_effects)
        residuals = weights * ((1 + lengths) / 2 - chances)
        curvatures = weights * chances * (1 - chances)
        # Eliminate the scores: `adjusted` is the part of each column that they cannot imitate.
        gradient = by_item(residuals) - scores / _SCORE_SD**2
        coupling = np.column_stack([by_item(curvatures * x) for x in columns.T])
        inverse = level_inverse(network, network.send_rows(curvatures), _SCORE_SD**-2)
        solved = inverse.solve(np.column_stack([gradient, coupling]), 1e-6)
        score_step, imitation = solved[:, 0], solved[:, 1:]
        adjusted = columns - (imitation[first] - imitation[second])
        covariance = np.linalg.inv(columns.T * curvatures @ adjusted + np.diag(precisions))
        reduced_gradient = residuals @ columns - precisions * fixed_effects - gradient @ imitation
        step = covariance @ reduced_gradient
        score_step = score_step - imitation @ step
        scores, fixed_effects = scores + score_step, fixed_effects + step
        if max(np.abs(score_step).max(), np.abs(step).max()) < _NEWTON_TOLERANCE:
            break

    # A pair's meetings may be alike, so take the cluster-robust variance where that is larger.
    pairs = pd.factorize(pair_keys(first, second))[0]
    influences = np.bincount(pairs, residuals * (adjusted @ covariance[0]))
    gaps = np.empty(len(order))
    gaps[order] = scores[first] - scores[second] + columns[:, 1:] @ fixed_effects[1:]
    variance = float(max(covariance[0, 0], influences @ influences))
    return _Regression(fixed_effects[0], variance, gaps)


def _has_sorted_part(rows: Rows, fit: _Regression) -> bool:
    """Tell whether the favoured side never loses in some part of the file, beyond chance.

    The part is a run of rows, or all the rows that are out of the labels' order. A file that is
    ordered by its column of results has long runs of losses too, and its sides are as they were.
    """
    surprises = -log_expit(rows.lengths * (fit.gaps + fit.edge))
    is_favoured = rows.lengths * fit.edge > 0
    limit = -np.log(_BY_CHANCE)
    for part in (rows.first < rows.second, rows.first > rows.second):
        if is_favoured[part].all() and surprises[part].sum() > limit:
            return True

    # Successive rows of one pair may well agree, so only the first of them counts.
    is_new_pair = np.diff(pair_keys(rows.first, rows.second), prepend=-1) != 0
    runs = np.cumsum(np.diff(is_favoured, prepend=is_favoured[0]))
    limit += np.log(len(runs))
    of_wins = np.bincount(runs, surprises * is_new_pair * is_favoured).max()
    of_losses = np.bincount(runs, surprises * is_new_pair * ~is_favoured).max()
    return bool(of_wins > limit > of_losses)


def _is_sorted_at_random(rows: Rows, fit: _Regression, n_items: int) -> bool:
    """Tell whether the winner was put first in rows that are scattered through the file.

    Given the order, sorting has the same likelihood as an edge. They differ in the order itself:
    sorting puts the stronger side first more often, by an amount that the edge and the gap fix. So
    sorting must predict the order better than a coin does, and must account for how often each item
    is first. An item that is first by design fails the second test, however strong it is.
    """
    share = expit(fit.edge)  # of the rows that list the winner first
    chances = share * expit(fit.gaps) + (1 - share) * expit(-fit.gaps)  # of the order as it is
    if rows.weights @ np.log(2 * chances) < CLEAR_GAIN:
        return False

    # Under sorting, the order depends on who won and on nothing else.
    items = np.append(rows.first, rows.second)
    weights, is_first = np.tile(rows.weights, 2), np.repeat([1.0, 0.0], len(rows.first))
    expected = expit(fit.edge * np.append(rows.lengths, -rows.lengths))
    excess = np.bincount(items, weights * (is_first - expected), n_items)
    variances = np.bincount(items, weights, n_items) * share * (1 - share)
    played = variances > 0
    chi_square = np.sum(excess[played] ** 2 / variances[played])
    return bool(chdtrc(played.sum(), chi_square) > _BY_CHANCE)


def _gain_of_sorting(rows: Rows, sign: float) -> float:
    """Return the log-likelihood that sorting gains over an edge, if some items tend to be first.

    In both models an item is first by design with the chance π = σ(u − u′), where u is its own
    tendency. Under an edge h, it then wins with the chance σ(gap + h). Under sorting, it wins with
    the chance σ(gap), and a share of the rows that it lost are turned round.
    """
    rows = rows.take(slice(None, None, len(rows.first) // _MOST_SEARCHED + 1))
    sides = (rows.first, rows.second) if sign > 0 else (rows.second, rows.first)
    played, positions = np.unique(np.concatenate(sides), return_inverse=True)
    (first, second), n_items = positions.reshape(2, -1), len(played)
    signs, weights = sign * rows.lengths, rows.weights

    # Each gives every row's log-likelihood, and its slopes in the gap, in u − u′ and in the third.
    def under_edge(gaps: np.ndarray, leans: np.ndarray, edge: float) -> tuple[np.ndarray, ...]:
        slopes = signs * expit(-signs * (gaps + edge))
        return log_expit(leans) + log_expit(signs * (gaps + edge)), slopes, expit(-leans), slopes

    def under_sorting(gaps: np.ndarray, leans: np.ndarray, logit: float) -> tuple[np.ndarray, ...]:
        designed, turned = expit(leans), expit(logit)
        listed = np.where(signs > 0, designed + turned * (1 - designed), designed * (1 - turned))
        listed = np.maximum(listed, 1e-300)
        by_lean = designed * (1 - designed) * (1 - turned) / listed
        by_logit = turned * (1 - turned) * np.where(signs > 0, 1 - designed, -designed) / listed
        value = log_expit(signs * gaps) + np.log(listed)
        return value, signs * expit(-signs * gaps), by_lean, by_logit

    def by_item(values: np.ndarray) -> np.ndarray:
        return np.bincount(first, values, n_items) - np.bincount(second, values, n_items)

    def loss(parameters: np.ndarray, model: Callable[..., Any]) -> tuple[float, np.ndarray]:
        scores, tendencies = parameters[:-1].reshape(2, n_items)
        differences = (x[first] - x[second] for x in (scores, tendencies))
        value, *slopes = (weights * x for x in model(*differences, parameters[-1]))
        gradient = np.concatenate([by_item(slopes[0]), by_item(slopes[1]), [slopes[2].sum()]])
        penalty_gradient = parameters / _SCORE_SD**2
        return parameters @ penalty_gradient / 2 - value.sum(), penalty_gradient - gradient

    from scipy.optimize import minimize  # slow to import, and most fits never get here

    start = np.zeros(2 * n_items + 1)
    with_edge, with_sorting = (
        minimize(loss, start, (model,), "L-BFGS-B", jac=True).fun
        for model in (under_edge, under_sorting)
    )
    return float(with_edge - with_sorting)
