"""Tell from its values whether a column of the game is really a record of the result.

A copy of the result, the margin, or the winner's name or country can have any header. Each is an
exact function of the result, so the tests look for exact agreement that chance would not give.
"""

import numpy as np
import pandas as pd

from srbayes.data._comparisons import Comparisons
from srbayes.data._events import BLANK
from srbayes.data._rows import Rows, make_rows, pair_keys

_BY_CHANCE = 1e-6  # agreement that is less likely than this is no coincidence
_LEAST_CROSSINGS = 20  # games; as many tosses of a coin all agree about once in a million times


def what_it_reveals(data: Comparisons, column: str) -> str:
    """Return what a kept column tells of the result, as words to follow its name, or ""."""
    codes, rows = data.records.column(column).codes, _results(data)
    codes, rows = codes[codes != BLANK], rows.take(codes != BLANK)
    pairs = pair_keys(rows.first, rows.second)
    outcomes = {
        "says which side won": np.sign(rows.lengths),
        "says how close it was": abs(rows.lengths),
    }
    for meaning, values in outcomes.items():
        if _determines(codes, pd.factorize(values)[0], pairs):
            return meaning

    decided = rows.lengths != 0
    winners = np.where(rows.lengths > 0, rows.first, rows.second)[decided]
    losers = np.where(rows.lengths > 0, rows.second, rows.first)[decided]
    codes, pairs = codes[decided], pairs[decided]
    for side, items, others in (("winner", winners, losers), ("loser", losers, winners)):
        if (
            _determines(items, codes, pairs)
            and _crossings(items, others, codes) >= _LEAST_CROSSINGS
        ):
            return f"describes the {side}"
    return ""


def _results(data: Comparisons) -> Rows:
    """Return a row for each entry, as it was listed. A contest gives its first two sides."""
    contests = data.contests
    if contests is None:
        return data.records.entries(data.has_margins)
    sides = contests.starts[:-1], contests.starts[:-1] + 1
    first, second = (contests.items[contests.member_starts[side]] for side in sides)
    return make_rows(first, second, 1, contests.places[sides[1]] > contests.places[sides[0]])


def _determines(keys: np.ndarray, values: np.ndarray, pairs: np.ndarray) -> bool:
    """Tell whether rows with the same key always have the same value, beyond chance.

    A pair's meetings may well agree, so they count once for each key.
    """
    if not len(keys) or not values.any():
        return False
    by_key = np.zeros(keys.max() + 1, values.dtype)
    by_key[keys] = values
    if (by_key[keys] != values).any():
        return False
    distinct = pd.DataFrame({"key": keys, "pair": pairs}).drop_duplicates()["key"].to_numpy()
    shares = np.bincount(by_key[distinct]) / len(distinct)
    # Each row after the first of its key had to draw the same value again.
    repeats = np.maximum(np.bincount(distinct) - 1, 0)
    log_chance = repeats[repeats > 0] @ np.log(shares[by_key[repeats > 0]])
    return bool(log_chance < np.log(_BY_CHANCE))


def _crossings(items: np.ndarray, others: np.ndarray, codes: np.ndarray) -> int:
    """Count the games between two levels of a column, given that each of `items` has one level.

    Games count only as far as each level's side supplied the value equally often. A division or an
    era also follows from the winner. But there the loser has the same level, or one level always
    prevails.
    """
    by_item = np.full(max(items.max(), others.max()) + 1, BLANK)
    by_item[items] = codes
    theirs = by_item[others]
    crosses = (theirs != BLANK) & (theirs != codes)
    if not crosses.any():
        return 0
    meetings = pd.factorize(pair_keys(codes[crosses], theirs[crosses].astype(codes.dtype)))[0]
    is_lower = codes[crosses] < theirs[crosses]
    of_lower, of_higher = np.bincount(meetings, is_lower), np.bincount(meetings, ~is_lower)
    return int(2 * np.minimum(of_lower, of_higher).sum())
