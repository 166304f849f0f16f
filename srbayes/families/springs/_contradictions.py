"""Find where a springs ranking contradicts the record."""

import numpy as np

from srbayes.data._rows import values_in
from srbayes.inference.model._fit import Fit
from srbayes.utils._long_arrays import matches

_SURELY = 1.645  # sds: with 95% probability
_MOST_CHECKED = 1000  # upsets of the order, the largest first
_BY_LUCK = 0.05  # the chance that some item would sweep a rival so by tossing coins


def contradictions(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    """Return winners, and the items that they beat but are ranked below, against the record.

    Springs pull a far better winner back down. That shows in two ways. An unbeaten item is ranked,
    with 95% probability, below one that it beat. Or an item with the better overall record is
    ranked below a rival that it beat in every meeting, over more meetings than luck explains.
    """
    data, model, posterior = fit.data, fit.model, fit.posterior
    if model.drifts or data.contests is not None or data.task_name or not model.has_levels:
        return np.zeros(0, int), np.zeros(0, int)
    rows, tally = data.rows(), data.tally
    unbeaten = np.flatnonzero((tally.losses == 0) & (tally.ties == 0)).astype(np.int32)
    least = np.log2(data.n_items / _BY_LUCK)  # meetings in a sweep
    rows_of_a_sweep = 3 if data.has_venues else 1
    may_sweep = values_in(rows.weights).max() * rows_of_a_sweep >= least
    if not (len(unbeaten) or may_sweep):
        return np.zeros(0, int), np.zeros(0, int)

    design = model.scores(np.arange(data.n_items), None, None, fit.hyperparameters)
    scores = posterior.mean(design)
    wins = matches(rows.first, unbeaten)[1]
    gaps = scores[rows.first[wins]] - scores[rows.second[wins]]
    wins = wins[gaps < 0][np.argsort(gaps[gaps < 0])[:_MOST_CHECKED]]
    winners, losers = rows.first[wins], rows.second[wins]
    if len(wins):
        (gaps,), (variances,) = posterior.gaps(design.take(winners).minus(design.take(losers)))
        sure = gaps < -_SURELY * np.sqrt(variances)
        winners, losers = winners[sure], losers[sure]
    if may_sweep:
        first, second, won, lost = data.pair_counts
        ahead, behind = np.where(won > lost, (first, second), (second, first))
        swept = (np.minimum(won, lost) == 0) & (won + lost >= least)
        records = (tally.wins - tally.losses) / np.maximum(tally.degrees, 1e-300)
        swept &= (scores[ahead] < scores[behind]) & (records[ahead] > records[behind])
        swept = np.flatnonzero(swept)[np.argsort(-(won + lost)[swept], kind="stable")]
        winners, losers = np.append(winners, ahead[swept]), np.append(losers, behind[swept])
    return winners, losers
