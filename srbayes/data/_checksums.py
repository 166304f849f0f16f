"""Checksums that tell whether two sets of data hold the same result.

They come from the text of labels, and not from positions, so they stay the same as items are
added, and after saving. The order of the results, and of tied sides, does not matter.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from srbayes._text import tidy
from srbayes.data._comparisons import Comparisons
from srbayes.data._contest_data import as_contests
from srbayes.data._contests import Contests
from srbayes.data._events import partners
from srbayes.data._order_free import mixed

_DECIMALS = 9  # beyond these, a score or a share may differ by rounding alone


class Details(NamedTuple):
    """What both sets of data know of a result, beyond who took part and who won."""

    times: bool
    ids: bool
    margins: bool
    totals: bool
    sides: bool
    columns: Sequence[str]  # as the earlier data names them
    covariates: Sequence[str]

    @classmethod
    def shared_by(cls, old: Comparisons, new: Comparisons) -> "Details":
        are_timed = old._times_parse and new._times_parse
        return cls(
            times=are_timed and old._clock.is_dates == new._clock.is_dates,
            ids=old._has_ids and new._has_ids,
            margins=old.has_margins and new.has_margins,
            totals=old._has_totals and new._has_totals,
            sides=old._has_sides and new._has_sides,
            columns=list(partners(old._log, new._log)),
            covariates=[name for name in old._covariate_names if name in new._covariate_names],
        )


class Results(NamedTuple):
    """The entries of some data. Each array has a value for each contest."""

    contests: Contests
    keys: np.ndarray  # equal where two results agree in every shared detail
    stamps: np.ndarray  # equal where they have the same time; all equal with no times
    ids: np.ndarray  # equal where they have the same time and id

    @classmethod
    def of(cls, data: Comparisons, details: Details, like: Comparisons) -> "Results":
        """`like` is the earlier data, whose names for the columns `details` uses."""
        contests, log = as_contests(data)._contests, data._log
        times = contests.times if details.times else None
        stamps = mixed(np.zeros(contests.n_contests) if times is None else times + 0.0)
        ids = mixed(stamps, _of_labels(contests.names)) if details.ids else stamps
        parts = [ids, _of_outcomes(contests, data.labels, details)]
        if details.sides:
            parts.append(_of_labels(data.labels)[log.entries(margins=False).first])
        columns = partners(like._log, log)
        for name in details.columns:
            levels = np.append(_of_labels(columns[name].labels), np.uint64(0))  # last, a blank
            parts.append(levels[columns[name].codes])
        return cls(contests, mixed(*parts), stamps, ids)

    @property
    def weights(self) -> np.ndarray:
        return self.contests.weights

    def checksum(self) -> float:
        """Of them all, however they are split into rows. It has as many bits as a float holds."""
        codes, keys = pd.factorize(self.keys)
        counts = np.bincount(codes, self.weights).round(_DECIMALS)
        return float(mixed(keys, counts).sum() >> np.uint64(12))


def compacted(data: Comparisons) -> Comparisons:
    """With fewer entries, where millions differ in nothing but their position."""
    log = data._log
    if log.picks is None or log.has_details:
        return data
    compact = data._with_rows(data._rows)
    compact._log = log.without_details()
    return compact


def _text(label: Any) -> str:
    """One spelling for a label, which a file gives as text and a frame as a number."""
    return "\0".join(map(_text, label)) if isinstance(label, tuple) else tidy(str(label))


def _of_labels(labels: pd.Index) -> np.ndarray:
    texts = np.array([_text(label) for label in labels.tolist()], object)
    return pd.util.hash_array(texts, categorize=False)


def _of_outcomes(contests: Contests, labels: pd.Index, details: Details) -> np.ndarray:
    """Who was on each side of each contest, and how that side did."""
    members = _of_labels(labels)[contests.items]
    if not contests.are_pairs:  # and so alike for pairs and for contests that have no teams
        is_shared = contests.shares != 1
        shares = contests.shares[is_shared].round(_DECIMALS)
        members[is_shared] = mixed(members[is_shared], shares)
    sides = [np.add.reduceat(members, contests.member_starts[:-1]), contests.places]
    numbers = [contests.venues, *(contests.details.covariates[x] for x in details.covariates)]
    if details.margins and contests.scores is not None:
        winners = contests.starts[contests.side_contests]
        numbers.append(contests.scores - (0 if details.totals else contests.scores[winners]))
    sides += [values.round(_DECIMALS) + 0.0 for values in numbers]  # never −0
    return np.add.reduceat(mixed(*sides), contests.starts[:-1])
