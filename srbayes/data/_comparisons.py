"""The one container for data: labelled items, and the comparisons between them."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, counted, show, warn
from srbayes._text import printable
from srbayes.data import _limits
from srbayes.data._labels import joined


class Rows(NamedTuple):
    """Comparisons as springs: parallel read-only arrays, sorted by `first` and then `second`."""

    first: np.ndarray  # the winner's position in `labels`; for a tie, the lower position
    second: np.ndarray
    weights: np.ndarray  # how many identical comparisons
    lengths: np.ndarray  # 0 for a tie; for a win, 1 or the margin
    venues: np.ndarray  # where `first` played: +1 home, 0 neutral, −1 away

    def take(self, selection: np.ndarray | slice) -> "Rows":
        rest = (column[selection] if column.strides[0] else column[:1] for column in self[2:])
        return make_rows(self.first[selection], self.second[selection], *rest)


class Pairs(NamedTuple):
    """One row per pair of items, `first` < `second`, with the first's wins and losses."""

    first: np.ndarray
    second: np.ndarray
    wins: np.ndarray
    losses: np.ndarray


def make_rows(first: Any, second: Any, weights: Any = 1, lengths: Any = 1, venues: Any = 0) -> Rows:
    """Give the columns their types. A constant column takes no memory."""
    dtypes = (np.int32, np.int32, float, float, float)
    columns = zip((first, second, weights, lengths, venues), dtypes, strict=True)
    return Rows(*(np.broadcast_to(np.asarray(c, dtype), len(first)) for c, dtype in columns))


def pair_keys(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One integer per unordered pair."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def merged(rows: Rows) -> Rows:
    """Put the winner first (a negative length is a loss), then add up and sort identical rows."""
    first, second, weights, lengths, venues = rows
    flip = (lengths < 0) | ((lengths == 0) & (first > second))
    if flip.any():
        first, second = np.where(flip, second, first), np.where(flip, first, second)
        lengths, venues = np.abs(lengths), np.where(flip, -venues, venues) + 0.0
    keys = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    for column in (lengths, venues):
        if len(column) and column.min() < column.max():
            codes, values = pd.factorize(column, sort=True)
            if int(keys.max()) * len(values) >= 2**62:
                keys = np.unique(keys, return_inverse=True)[1]
            keys = keys * len(values) + codes
    _, sample, groups = np.unique(keys, return_index=True, return_inverse=True)
    totals = np.bincount(groups, weights)
    return make_rows(first[sample], second[sample], totals, lengths[sample], venues[sample])


class Comparisons:
    """Who met whom, and how it ended. Made by `srbayes.read`; `a + b` joins two.

    Attributes
    ----------
    labels : pandas.Index
        The items. Rows and matrices refer to them by position.
    has_margins : bool
        Whether the source gave scores, so that `margins=True` can be used.
    """

    def __init__(
        self, labels: pd.Index, rows: Rows, *, has_margins: bool = False, reading: str = ""
    ) -> None:
        self.labels = labels
        self.has_margins = has_margins
        self._rows = rows
        self._reading = reading

    @property
    def n_items(self) -> int:
        """N, the number of items."""
        return len(self.labels)

    @cached_property
    def total(self) -> float:
        """M, the number of comparisons, ties included: an int unless counts are fractional."""
        total = float(self._rows.weights.sum())
        return int(total) if total.is_integer() and total < 2**53 else total

    @cached_property
    def ties(self) -> float:
        """How many of the comparisons were ties."""
        return float(self._rows.weights[self._rows.lengths == 0].sum())

    @cached_property
    def has_venues(self) -> bool:
        """Whether any comparison took place at one side's home."""
        return bool(self._rows.venues.any())

    def rows(self, *, margins: bool = False) -> Rows:
        """The arrays `first, second, weights, lengths, venues`, ready for `srbayes.core`.

        `first` is the winner. A length is 0 for a tie, and for a win 1, or with `margins=True` the
        margin. A venue is where `first` played. Identical comparisons share a row.
        """
        if margins and not self.has_margins:
            raise InputError(
                "margins=True needs scores, and this data has none. Read it with first_score= and "
                "second_score=."
            )
        return self._rows if margins else self._outcomes

    @cached_property
    def _outcomes(self) -> Rows:
        if not self.has_margins:
            return self._rows
        return merged(self._rows._replace(lengths=np.sign(self._rows.lengths)))

    @cached_property
    def _pairs(self) -> Pairs:
        """Wins and losses by pair. Ties are left out."""
        rows = self._rows.take(self._rows.lengths > 0)
        keys, pair = np.unique(pair_keys(rows.first, rows.second), return_inverse=True)
        forward = rows.first < rows.second
        wins, losses = (np.bincount(pair, rows.weights * side) for side in (forward, ~forward))
        return Pairs(keys >> 32, keys & 0xFFFFFFFF, wins.astype(float), losses.astype(float))

    def _record(self) -> tuple[np.ndarray, np.ndarray]:
        """Each item's wins and losses."""
        rows = self._rows
        decided = rows.weights * (rows.lengths > 0)
        wins, losses = (np.bincount(side, decided, self.n_items) for side in rows[:2])
        return wins, losses

    def _whole_counts(self, purpose: str) -> np.ndarray:
        """The count on each of `rows()`, for work that treats comparisons one by one."""
        counts = whole_if_possible(self.rows().weights)
        if counts.dtype.kind != "i":
            example = counts[np.argmax((counts % 1 > 0) | (counts >= 2**53))]
            raise InputError(
                f"{purpose} needs whole counts, not fractional or vast ones like {example:g}."
            )
        return counts

    def _with_rows(self, rows: Rows) -> "Comparisons":
        """The same items with some of these rows."""
        return Comparisons(self.labels, rows, has_margins=self.has_margins)

    def adjacency(self) -> sparse.csr_array:
        """The N×N matrix whose entry [i, j] counts wins of i over j. Ties are not in it."""
        rows = self._rows.take(self._rows.lengths > 0)
        shape = (self.n_items, self.n_items)
        return sparse.csr_array((rows.weights, (rows.first, rows.second)), shape=shape)

    def to_frame(self) -> pd.DataFrame:
        """The comparisons by label, in columns that `srbayes.read` recognises.

        Plain wins are `winner, loser, count`. Otherwise the sides are `first, second`, with a
        `result` (1 or 0.5), or with `first_score, second_score` holding the margin and 0. A `venue`
        column is added when there are venues.
        """
        rows = self._rows
        names = ("first", "second") if self.ties or self.has_margins else ("winner", "loser")
        columns: dict[str, Any] = {
            name: self.labels[side] for name, side in zip(names, rows[:2], strict=True)
        }
        if self.has_margins:
            columns |= {"first_score": rows.lengths, "second_score": 0.0}
        elif self.ties:
            columns["result"] = (1 + rows.lengths) / 2
        if self.has_venues:
            columns["venue"] = rows.venues.astype(int)
        return pd.DataFrame(columns | {"count": whole_if_possible(rows.weights)})

    def __add__(self, other: "Comparisons") -> "Comparisons":
        if not isinstance(other, Comparisons):
            return NotImplemented
        margins = self.has_margins and other.has_margins
        if self.has_margins != other.has_margins:
            warn("Only one of the two has scores, so the sum keeps results but no margins.")
        if self.has_venues != other.has_venues:
            warn("Only one of the two has home games, so the other's count as neutral.")
        labels, positions = joined(self.labels, other.labels)
        ours, theirs = self.rows(margins=margins), other.rows(margins=margins)
        theirs = theirs._replace(first=positions[theirs.first], second=positions[theirs.second])
        rows = make_rows(*map(np.concatenate, zip(ours, theirs, strict=True)))
        return assemble(labels, rows, has_margins=margins)

    def __radd__(self, other: int) -> "Comparisons":
        return self if other == 0 else NotImplemented  # so that sum() works

    def __repr__(self) -> str:
        facts = [counted(self.n_items, "item"), counted(self.total, "comparison")]
        facts += [counted(self.ties, "tie")] if self.ties else []
        facts += ["venues"] * self.has_venues + ["margins"] * self.has_margins
        reading = f"; read as {printable(self._reading)}" if self._reading else ""
        return f"<Comparisons: {', '.join(facts)}{reading}>"


def whole_if_possible(values: np.ndarray) -> np.ndarray:
    """Counts as integers, unless that would change them."""
    whole = np.all(values == np.rint(values)) and values.max(initial=0) < 2**53
    return values.astype(np.int64) if whole else values


def assemble(
    labels: pd.Index,
    rows: Rows,
    *,
    has_margins: bool = False,
    reading: str = "",
    is_merged: bool = False,
) -> Comparisons:
    """Make `Comparisons` from checked rows, less those that carry no information."""
    _limits.check_items(len(labels))
    selves = rows.first == rows.second
    if selves.any() or not rows.weights.all():
        dropped = selves & (rows.weights > 0)
        if dropped.any():
            warn(
                f"Dropped {counted(rows.weights[dropped].sum(), 'self-comparison')} (such as "
                f"{show(labels[rows.first[dropped][0]])}): they say nothing about rank."
            )
        keep = ~selves & (rows.weights > 0)
        rows = rows.take(keep)
    if not len(rows.first):
        raise InputError(
            "The data has no comparisons: no rows, or only zero counts and self-comparisons."
        )
    data = Comparisons(
        labels, rows if is_merged else merged(rows), has_margins=has_margins, reading=reading
    )
    if rows.weights.max() > _limits.MAX_TOTAL or rows.lengths.max() > _limits.MAX_TOTAL:
        raise InputError(f"A count or a margin is over the limit of {_limits.MAX_TOTAL:g}.")
    return data
