"""Posterior predictive checks (Gelman, Meng and Stern, 1996).

Every statistic is a function of one data set alone, so the observed results and each replicate are
measured in the same way.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes.data._comparisons import Comparisons
from srbayes.inference.laplace._ground import solve_ground_state
from srbayes.inference.model._fit import Fit
from srbayes.inference.model._observed_contests import ObservedContests
from srbayes.predictive._of_fit import predictive_of
from srbayes.terms._term import Details
from srbayes.utils._runtime import progress
from srbayes.utils._threads import one_blas_thread

_MOST, _LEAST = 400, 40  # replicates
_WORK, _AT_ONCE = 2**23, 2**21  # rows of replicates: in all, and held at a time
_MOST_PATHS = 2**25  # of two steps, among which to count the triads
_SHRINKAGE = 2.0  # of the ground state that gives a data set its own order


def _share(is_so: np.ndarray, weights: np.ndarray | None = None) -> float:
    return float(np.average(is_so, weights=weights)) if len(is_so) else np.nan


def upsets(data: Comparisons) -> float:
    """Return the share of wins that go against the data set's own order of the sides."""
    contests = data.contests
    if contests is None:
        scores = solve_ground_state(data, _SHRINKAGE)[0]
        first, second, weights, margins, _ = data.rows()
    else:
        tally = data.tally
        records = (tally.wins - tally.losses) / (tally.degrees + _SHRINKAGE)
        scores = np.bincount(contests.member_sides, contests.shares * records[contests.items])
        observed = ObservedContests(data, Details())
        _, games, weights, margins = observed.tests(range(contests.n_contests), 0)
        first, second = games.first, games.second
    is_win = margins > 0
    return _share((scores[first] < scores[second] - 1e-9)[is_win], weights[is_win])


def circular_triads(data: Comparisons) -> float:
    """Return the share of decided triads that are circular, or NaN if none or too many to count."""
    wins = data.adjacency()
    beat = sparse.csr_array(wins > wins.T, dtype=float)
    if beat.sum(axis=0) @ beat.sum(axis=1) > _MOST_PATHS:
        return np.nan
    paths = beat @ beat
    circular, transitive = paths.multiply(beat.T).sum() / 3, paths.multiply(beat).sum()
    return circular / (circular + transitive) if circular + transitive else np.nan


def kept_winner(data: Comparisons) -> float:
    """Return the share of pairs with several decided games in which one item won them all."""
    _, _, wins, losses = data.pair_counts
    return _share((np.minimum(wins, losses) == 0)[wins + losses > 1])


def ties(data: Comparisons) -> float:
    return data.ties / data.total


def _margins(data: Comparisons) -> tuple[np.ndarray, np.ndarray]:
    if (contests := data.contests) is None:
        rows = data.rows(margins=True)
        return rows.lengths, rows.weights
    tests = ObservedContests(data, Details(margins=True)).tests(range(contests.n_contests), 0)
    return tests.margins, tests.weights


def margin_spread(data: Comparisons) -> float:
    """Return the root mean square of the margins."""
    margins, weights = _margins(data)
    return _share(margins**2, weights) ** 0.5


def margin_tail(data: Comparisons) -> float:
    """Return the share of margins that are more than three times the mean margin."""
    margins, weights = _margins(data)
    return _share(margins > 3 * _share(margins, weights), weights)


def _statistics(fit: Fit) -> list[Callable[[Comparisons], float]]:
    """Return the statistics that apply to this fit's data and family."""
    data, contests = fit.data, fit.data.contests
    statistics: list[Callable[[Comparisons], float]] = [upsets]
    if contests is None:
        statistics += [circular_triads, kept_winner]
    has_two_sides = contests is None or contests.field_sizes.max() == 2
    if data.ties and predictive_of(fit).draws_ties and has_two_sides:
        statistics.append(ties)
    return statistics + [margin_spread, margin_tail] * fit.model.details.margins


def _rows(fit: Fit) -> int:
    return max(fit.model.observed.n_rows, int(fit.data.total) * fit.model.details.margins)


def usual_count(fit: Fit) -> int:
    """Return how many replicates a check takes by default."""
    return int(np.clip(_WORK // _rows(fit), _LEAST, _MOST))


@one_blas_thread()
def check(fit: Fit, level: float, count: int, seed: int) -> pd.DataFrame:
    """Return each statistic's observed value, replicated interval and two-sided p-value."""
    step = max(_AT_ONCE // _rows(fit), 1)
    observed = {measure: measure(fit.data) for measure in _statistics(fit)}
    observed = {measure: value for measure, value in observed.items() if not np.isnan(value)}

    drawn = []
    with progress("Replicating", count) as bar:
        for start in range(0, count, step):
            batch_seed = int(np.random.default_rng([seed, start]).integers(2**62))
            for data in predictive_of(fit).replicate(min(step, count - start), batch_seed):
                # Under its prior, the Poisson model may draw no games at all.
                drawn.append([measure(data) if data.total else np.nan for measure in observed])
                bar.update()

    table = {}
    for (measure, value), values in zip(observed.items(), np.transpose(drawn), strict=True):
        if len(values := values[~np.isnan(values)]):
            beyond = min(np.sum(values <= value + 1e-12), np.sum(values >= value - 1e-12))
            p_value = min(2 * (1 + beyond) / (1 + len(values)), 1)
            low, high = np.quantile(values, [(1 - level) / 2, (1 + level) / 2])
            table[measure.__name__] = value, low, high, p_value
    columns = ["observed", "low", "high", "p_value"]
    return pd.DataFrame(list(table.values()), pd.Index(table, name="statistic"), columns, float)
