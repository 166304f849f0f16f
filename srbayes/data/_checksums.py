"""Checksums that tell whether two sets of data hold the same game.

They come from the text of labels, and not from positions, so they stay the same as items are
added, and after saving. The order of tied sides does not matter.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import gammaln

from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import ContestData, contests_of_records
from srbayes.data._contests import Contests
from srbayes.data._events import NO_GROUP, KeptColumn, partners
from srbayes.data._ids import id_checksums
from srbayes.data._order_free import mixed
from srbayes.data._selecting import records_at
from srbayes.utils._text import tidy

_DECIMALS = 9  # beyond these, a score or a share may differ by rounding alone
ROUNDING = 10.0**-_DECIMALS
_SAME_WINNER = 0.75  # the chance that a rematch has the same winner; a generous figure
_CROWD = 2  # an item with more games at one time, on average, is beyond a double-header


class Shared(NamedTuple):
    """What both sets of data know of a result, beyond who took part and who won."""

    times: bool
    dates: bool
    ids: bool
    margins: bool
    totals: bool
    sides: bool
    probabilities: bool
    columns: Sequence[str]  # as the earlier data names them
    covariates: Sequence[str]

    @classmethod
    def by(cls, old: Comparisons, new: Comparisons) -> "Shared":
        are_timed = old.has_valid_times and new.has_valid_times
        times = are_timed and old.clock.is_dates == new.clock.is_dates
        return cls(
            times=times,
            dates=times and old.clock.is_dates,
            ids=old._ids is not None and new._ids is not None,
            margins=old.has_margins and new.has_margins,
            totals=old.has_totals and new.has_totals,
            sides=old.has_sides and new.has_sides,
            probabilities=all(data.was_read_with("probability") for data in (old, new)),
            columns=list(partners(old.records, new.records)),
            covariates=[name for name in old.covariate_names if name in new.covariate_names],
        )

    def without_times(self) -> "Shared":
        return self._replace(times=False, dates=False)


@dataclass(frozen=True)
class Checksums:
    """Entries of some data, in the order of its source. Each array has a value for each entry.

    The checksums are nested, from who met to all that is known of the game but its id.
    """

    positions: np.ndarray  # in the data
    weights: np.ndarray  # counts
    sizes: np.ndarray  # how many items took part
    pairings: np.ndarray  # who met, in which groups and before which judge
    fixtures: np.ndarray  # and in what circumstances: the venue, covariates and other columns
    outcomes: np.ndarray  # and how it ended
    keys: np.ndarray  # and when
    times: np.ndarray  # all 0 unless both sets of data have them
    ids: np.ndarray  # checksums of the id and the judge; 0 for no id
    is_crowded: np.ndarray  # whether the items play many games at that time, as in a season
    log_repeats: np.ndarray  # the log of the chance that a rematch ends in just the same way

    def __len__(self) -> int:
        return len(self.positions)

    def take(self, selection: np.ndarray) -> "Checksums":
        return Checksums(*(getattr(self, field.name)[selection] for field in fields(self)))

    def counting(self, weights: np.ndarray) -> "Checksums":
        """With these counts, less the entries whose count is 0."""
        return replace(self, weights=weights).take(weights > ROUNDING * self.weights)

    def without_times(self) -> "Checksums":
        return replace(self, keys=self.outcomes, times=np.zeros(len(self)))

    def timed(self, checksums: np.ndarray) -> np.ndarray:
        """Some of the checksums, made to differ between times."""
        return mixed(checksums, self.times)

    def counted(self, checksums: np.ndarray) -> np.ndarray:
        """Some of the checksums, made to differ between counts."""
        if (self.weights == 1).all():
            return checksums
        return np.where(self.weights == 1, checksums, mixed(checksums, _rounded(self.weights)))

    def checksum(self) -> float:
        """Of them all, however they are split into rows. It has as many bits as a float holds."""
        codes, keys = pd.factorize(self.keys)
        counts = np.bincount(codes, self.weights).round(_DECIMALS)
        return float(mixed(keys, counts).sum() >> np.uint64(12))

    def matched_by(self, other: "Checksums") -> np.ndarray:
        """How much of each count `other` has too. Among equal entries, the first are matched."""
        available = sums_at(self.keys, other.keys, other.weights)
        before = pd.Series(self.weights).groupby(self.keys).cumsum().to_numpy() - self.weights
        matched = np.clip(available - before, 0, self.weights)
        return np.where(matched > ROUNDING * self.weights, matched, 0)


def sums_at(wanted: np.ndarray, keys: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """For each of `wanted`, the total weight of the equal `keys`, or else their number."""
    codes, distinct = pd.factorize(wanted)
    positions = pd.Index(distinct).get_indexer(keys)
    found = positions >= 0
    weights = None if weights is None else weights[found]
    return np.bincount(positions[found], weights, len(distinct))[codes]


def is_among(wanted: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """`np.isin`, by a hash table."""
    return pd.Index(wanted).isin(keys)


def first_positions(wanted: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Where each of `wanted` first comes among `keys`, or −1."""
    firsts = np.flatnonzero(~pd.Index(keys).duplicated())
    return np.append(firsts, -1)[pd.Index(keys[firsts]).get_indexer(wanted)]


def results_of(
    data: Comparisons, chosen: np.ndarray, times: np.ndarray, shared: Shared, like: Comparisons
) -> Checksums:
    """The entries at these positions. `times` has a value for every entry of the data.

    `like` is the earlier data, whose names for the columns `shared` uses.
    """
    records, picks = data.records, np.arange(len(chosen))
    if isinstance(data, ContestData):
        contests = data.contests.take(chosen)
        records = contests.details
    else:
        if records.picks is None or records.has_details:
            records = records_at(records, chosen)
        else:  # millions of votes among a few items are hashed as their few distinct rows
            picks = records.picks[chosen]
            records = replace(records, picks=None, ids=None)
        contests = contests_of_records(records, data.has_margins, data.n_items)
    times = times[chosen] + 0.0  # never −0

    labels = _of_labels(data.labels, contests.items)
    members = _of_members(contests, labels)
    numbers = [contests.venues, *(contests.details.covariates[x] for x in shared.covariates)]
    sides = [members, contests.places, *map(_rounded, numbers)]
    if shared.margins and contests.scores is not None:
        winners = contests.scores[contests.starts[contests.side_contests]]
        sides.append(_rounded(contests.scores - (0 if shared.totals else winners)))

    def over_sides(*columns: np.ndarray) -> np.ndarray:
        return np.add.reduceat(mixed(*columns), contests.starts[:-1])

    theirs = partners(like.records, records)
    columns = {name: _of_column(theirs[name], name in like.groupings) for name in shared.columns}
    context = [labels[records.rows.first]] if shared.sides else []
    context += columns.values()
    result = [over_sides(*sides), *context]
    who = [x for name, x in columns.items() if name in (*like.groupings, like.judge_column)]
    weights = contests.weights
    if shared.probabilities:
        # One vote is two entries, a win for each side, and their weights are its outcome.
        context.append(result[0])
        result.append(_rounded(weights))
        weights = np.ones(len(weights))
    pairings = mixed(over_sides(members), *who)
    fixtures = mixed(pairings, over_sides(members, *map(_rounded, numbers)), *context)
    result = [part[picks] for part in result]

    ids = np.zeros(len(chosen), np.uint64)
    if shared.ids and data._ids is not None:
        ids = id_checksums(data._ids[chosen])
        if like.judge_column in columns:  # an id may name a question that several judges answer
            ids = np.where(ids == 0, ids, mixed(ids, columns[like.judge_column]))
    is_crowded = _is_crowded(contests, times) if shared.times else np.ones(len(chosen), bool)
    return Checksums(
        positions=chosen,
        weights=weights[picks],
        sizes=np.diff(contests.member_starts[contests.starts])[picks],
        pairings=pairings[picks],
        fixtures=fixtures[picks],
        outcomes=mixed(*result),
        keys=mixed(mixed(times), *result),
        times=times,
        ids=ids,
        is_crowded=is_crowded,
        log_repeats=_log_repeats(contests, shared.margins)[picks],
    )


def _rounded(values: np.ndarray) -> np.ndarray:
    return values.round(_DECIMALS) + 0.0  # never −0


def _text(label: Any) -> str:
    """One spelling for a label, which a file gives as text and a frame as a number."""
    return "\0".join(map(_text, label)) if isinstance(label, tuple) else tidy(str(label))


def _of_labels(labels: pd.Index, used: np.ndarray) -> np.ndarray:
    """A checksum for each of the labels that are `used`, and 0 for the rest."""
    wanted = np.flatnonzero(np.bincount(used, minlength=len(labels)))
    texts = np.array([_text(label) for label in labels[wanted].tolist()], object)
    checksums = np.zeros(len(labels), np.uint64)
    checksums[wanted] = pd.util.hash_array(texts, categorize=False)
    return checksums


def _of_column(column: KeptColumn, is_grouping: bool) -> np.ndarray:
    """Each entry's level. A grouping's blanks become `NO_GROUP` when they are added to a fit."""
    blank = _of_labels(pd.Index([NO_GROUP]), np.zeros(1, int)) if is_grouping else np.uint64(0)
    levels = _of_labels(column.labels, column.codes[column.codes >= 0])
    return np.append(levels, blank)[column.codes]


def _of_members(contests: Contests, labels: np.ndarray) -> np.ndarray:
    """Who was on each side. It is alike for pairs and for contests that have no teams."""
    members, is_shared = labels[contests.items], contests.shares != 1
    members[is_shared] = mixed(members[is_shared], _rounded(contests.shares[is_shared]))
    return np.add.reduceat(members, contests.member_starts[:-1])


def _is_crowded(contests: Contests, times: np.ndarray) -> np.ndarray:
    """Whether the items that play at each contest's time have many games then."""
    entrants = slice(None, None, len(contests.role_names))  # a car may be in a race twice
    within = contests.side_contests[contests.member_sides[entrants]]
    moments = pd.factorize(times)[0]
    appearances = moments[within] * len(contests.roles) + contests.items[entrants]
    n_items = np.bincount(moments[within], ~pd.Index(appearances).duplicated())
    n_games = np.bincount(moments[within], contests.weights[within])
    return (n_games > _CROWD * n_items)[moments]


def _log_repeats(contests: Contests, has_scores: bool) -> np.ndarray:
    """A rough upper bound: a j-th place repeats with the chance 2/j, and a score as a win does."""
    is_new_place = np.diff(contests.places, prepend=0) != 0
    is_new_place[contests.starts[:-1]] = True
    n_places = np.maximum(np.add.reduceat(1.0 * is_new_place, contests.starts[:-1]), 2)
    of_order = (n_places - 1) * np.log(2) - gammaln(n_places + 1)
    return of_order + np.log(_SAME_WINNER) * (2 if has_scores else 1)
