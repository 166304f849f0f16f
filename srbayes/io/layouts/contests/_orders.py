"""Put finishing orders together again, where a table has split them into pairs.

A race of 20 gives 190 pairs but only 20 performances. Fitted as independent games, those pairs
would give intervals that are far too narrow.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from srbayes._errors import InputError, counted, note, show, warn
from srbayes.data._comparisons import Comparisons
from srbayes.data._contests import details_at
from srbayes.data._events import Records
from srbayes.data._rows import Rows, pair_keys
from srbayes.io.layouts.contests import _build, _long
from srbayes.io.layouts.contests._build import EntrantRows, disagreeing, first_rows
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._sides import position
from srbayes.io.table import _headers
from srbayes.io.table._table import Column, Table

_GLANCE = 2**12  # rows in which to look for a contest, before a whole column is read
# If independent games would have held this many cycles on average, having none is no accident.
_EXPECTED_CYCLES = 10


class Orders(NamedTuple):
    """The entrants that some pairs name, and whether each contest's pairs amount to an order."""

    contests: np.ndarray  # by entrant, as are the next two
    items: np.ndarray
    places: np.ndarray
    is_order: np.ndarray  # by contest

    @property
    def field_sizes(self) -> np.ndarray:
        return np.bincount(self.contests)


def orders_in(pairs: Rows, contests: np.ndarray) -> Orders:
    """A contest is an order if it lists every pair that did not tie, or else each neighbour."""
    keys = np.tile(contests.astype(np.int64), 2) << 32 | np.append(pairs.first, pairs.second)
    keys, entrants = np.unique(keys, return_inverse=True)
    owners, n_contests = keys >> 32, contests.max() + 1
    first, second = entrants.reshape(2, -1)
    ahead, behind = np.where(pairs.lengths < 0, [second, first], [first, second])
    is_decided = pairs.lengths != 0

    def in_any(flags: np.ndarray, where: np.ndarray) -> np.ndarray:
        return np.bincount(where, flags, n_contests) > 0

    # With every pair listed, an entrant lost to exactly those who lost less often.
    losses = np.bincount(behind[is_decided], minlength=len(keys))
    n_ahead = pd.Series(losses).groupby(owners).rank(method="min").to_numpy() - 1
    is_upset = np.sign(losses[behind] - losses[ahead]) != is_decided
    is_repeat = pd.Index(pair_keys(first, second)).duplicated()
    is_full = ~in_any(losses != n_ahead, owners) & ~in_any(is_upset | is_repeat, contests)

    # With only neighbours listed, the pairs make one chain, and a place is a distance along it.
    wins = np.bincount(ahead, minlength=len(keys))
    is_chain = ~in_any((wins > 1) | (losses > 1), owners) & ~in_any(~is_decided, contests)
    is_chain &= np.bincount(owners, losses == 0) == 1
    steps = np.full(len(keys), np.inf)
    if (leaders := np.flatnonzero((losses == 0) & (is_chain & ~is_full)[owners])).size:
        graph = sparse.csr_matrix((np.ones(len(ahead)), (ahead, behind)), shape=(len(keys),) * 2)
        steps = dijkstra(graph, indices=leaders, unweighted=True, min_only=True)
    is_chain &= ~in_any(np.isinf(steps), owners)
    places = 1.0 + np.where(is_full[owners], losses, steps)
    return Orders(owners, keys & 0xFFFFFFFF, places, is_full | is_chain)


def with_orders(games: Comparisons, table: Table, options: Mapping[str, Any]) -> Comparisons:
    """`games` as contests, if some of the table's columns gather them into finishing orders.

    The table has a row for each entry of their records.
    """
    if "contest" in options:
        key = [position(table, "contest", name) for name in options["contest"]]
        return _as_asked(games, table, key) if key else games
    if not table.named:
        return games
    named = _details.named(table, options)
    spare = [at for at in range(len(table.names)) if at not in (*named.groups, *named.keep)]
    spare = [at for at in spare if table.names[at] not in games.origin.roles.values()]
    races = [at for at in spare if _headers.names_a_race(table.names[at])]
    for key in _keys(table, spare, races) if _are_bare(games) else ():
        if _may_hold_orders(games.records, table, key):
            found = _as_guessed(games, table, key, is_race=not set(races).isdisjoint(key))
            if found is not None:
                return found
    if races and options.get("group") != ():  # pairs from one race still share each item's form
        _details.add_grouping(games, table, races[0])
        _warn_of_disorder(games, table, races[0])
    return games


def _are_bare(games: Comparisons) -> bool:
    """Whether the pairs say only who was ahead, which is all that an order keeps."""
    return not (games.has_margins or games.has_venues or games.records.covariates)


def _keys(table: Table, spare: list[int], races: list[int]) -> Iterator[list[int]]:
    """Each column alone; and the usual ones together, since a race has the same name each year."""
    yield from ([at] for at in races)
    usual = [at for at in spare if _headers.names_an_occasion(table.names[at])]
    others = [at for at in spare if at not in usual and at not in races]
    yield from ([at] for at in usual if at not in races)
    yield from ([race, at] for race in races for at in usual if at != race)
    if len(usual) > 1:
        yield usual
    if len(table) >= 4 * _EXPECTED_CYCLES:  # with fewer pairs, any orders could be chance
        yield from ([at] for at in others)


def _pairs_at(log: Records, entries: np.ndarray) -> Rows:
    return log.rows.take(entries if log.picks is None else log.picks[entries])


def _may_hold_orders(log: Records, table: Table, key: list[int]) -> bool:
    """Try the largest contest among the first rows. Most columns end here, at little cost."""
    try:
        codes = [pd.factorize(table.series(at).array[:_GLANCE])[0] for at in key]
    except TypeError:  # lists or mappings
        return False
    if min(map(np.min, codes)) < 0:
        return False
    contests = _build.joint_codes(codes)
    rows = np.flatnonzero(contests == np.bincount(contests).argmax())
    pairs = _pairs_at(log, rows)
    if len(rows) < 2 or pd.Index(pair_keys(pairs.first, pairs.second)).has_duplicates:
        return False
    if len(table) > _GLANCE:
        cells = map(table.series, key)
        alike = [(x == x.iloc[rows[0]]).to_numpy(bool, na_value=False) for x in cells]
        pairs = _pairs_at(log, np.flatnonzero(np.all(alike, axis=0)))
    count = len(pairs.first)
    if len(np.union1d(pairs.first, pairs.second)) > count + 1:  # too few pairs to link them all
        return False
    return bool(orders_in(pairs, np.zeros(count, int)).is_order[0])


def _describe_whole_contests(log: Records, pairs: Rows, contests: np.ndarray) -> bool:
    columns = [pairs.weights, *(column.codes for column in log.kept.values())]
    return not any(disagreeing(contests, values).any() for values in columns)


def _expected_cycles(pairs: Rows, contests: np.ndarray, orders: Orders) -> float:
    """Roughly how many cycles the pairs would hold, if they were independent games.

    A round robin of k has (k − 1)(k − 2)/2 independent triangles. If the item with the worse
    record wins a share u of games, a triangle is a cycle with probability u(1 − u).
    """
    sides, points = np.append(pairs.first, pairs.second), np.append(pairs.lengths, -pairs.lengths)
    records = np.bincount(sides, points) / np.maximum(np.bincount(sides), 1)
    upsets = np.mean(pairs.lengths * (records[pairs.first] - records[pairs.second]) < 0)
    sizes = orders.field_sizes
    sizes = sizes[np.bincount(contests) == sizes * (sizes - 1) // 2]
    return float(upsets * (1 - upsets) * np.sum((sizes - 1) * (sizes - 2) // 2))


def _as_guessed(
    games: Comparisons, table: Table, key: list[int], *, is_race: bool
) -> Comparisons | None:
    """Every contest must be an order; and not by chance, unless a header calls it a race."""
    if any(None in table.column(at).values for at in key):
        return None
    contests = _long.contests_of(table, key)[1]
    pairs = games.records.entries(margins=False)
    orders = orders_in(pairs, contests)
    if not (orders.is_order.all() and _describe_whole_contests(games.records, pairs, contests)):
        return None
    if not is_race and _expected_cycles(pairs, contests, orders) < _EXPECTED_CYCLES:
        return None
    note(f"joined {counted(games.total, 'pair')} into finishing orders, unless contest=False")
    return _as_contests(games, table, key, orders)


def _as_asked(games: Comparisons, table: Table, key: list[int]) -> Comparisons:
    names, contests = _long.contests_of(table, key)
    pairs = games.records.entries(margins=False)
    if not _are_bare(games) or not _describe_whole_contests(games.records, pairs, contests):
        raise InputError(
            "contest= joins pairs into finishing orders. They can have no scores, venues or "
            "covariates, and one count, group and judge for each contest. Give each entrant a row "
            "instead; or if each pair is a game of its own, name it with id=."
        )
    orders = orders_in(pairs, contests)
    if not orders.is_order.all():
        raise InputError(
            f"{_disorder(table, names, contests, orders)} If they are separate games, pass "
            "contest=False, and name the column with group=."
        )
    return _as_contests(games, table, key, orders)


def _warn_of_disorder(games: Comparisons, table: Table, at: int) -> None:
    """Name a race that is no order, where most of the others are."""
    if str(table.names[at]) not in games.groupings or None in table.column(at).values:
        return
    names, contests = _long.contests_of(table, [at])
    orders = orders_in(games.records.entries(margins=False), contests)
    if not orders.is_order.all() and np.mean(orders.is_order & (orders.field_sizes > 2)) > 0.5:
        warn(
            f"{_disorder(table, names, contests, orders)} So every pair was read as a game of its "
            "own. Mend that contest, or confirm this with contest=False."
        )


def _disorder(table: Table, names: pd.Index, contests: np.ndarray, orders: Orders) -> str:
    odd = int(orders.is_order.argmin())
    return (
        f"The pairs of the contest {show(names[odd])}, from "
        f"{table.where(int(np.argmax(contests == odd)))}, do not make one finishing order: a pair "
        "is missing, repeated or reversed."
    )


def _as_contests(games: Comparisons, table: Table, key: list[int], orders: Orders) -> Comparisons:
    names, contests = _long.contests_of(table, key)
    heads = first_rows(contests)
    codes, used = pd.factorize(orders.items)
    where = table.where.take(heads[orders.contests])
    entrants = EntrantRows(
        names,
        orders.contests,
        {"item": Column("item", codes, games.labels[used].tolist(), where)},
        orders.places,
        weights=_pairs_at(games.records, heads).weights,
        details=_without_names(details_at(games.records, heads), len(names)),
    )
    options = {**games.origin.options, "contest": tuple(table.names[at] for at in key)}
    data = _build.built(entrants, replace(games.origin, options=options, has_ids=True), {})
    data.reading = f"contest={_details.quoted(table, key)}, {games.reading}"
    return data


def _without_names(log: Records, n_contests: int) -> Records:
    """A guessed grouping with a level for each contest only names the contests."""
    guessed = set(log.groupings).intersection(log.optional)
    gone = {name for name in guessed if len(log.kept[name].labels) == n_contests}
    return replace(
        log,
        kept={name: column for name, column in log.kept.items() if name not in gone},
        groupings=tuple(name for name in log.groupings if name not in gone),
        optional=tuple(name for name in log.optional if name not in gone),
    )
