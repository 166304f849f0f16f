"""Read a table with a row for each entrant: its contest, its name, and its place or score."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from srbayes._errors import InputError, counted, show, warn
from srbayes.data._comparisons import Comparisons, Origin
from srbayes.data._contests import NO_DETAILS
from srbayes.data._labels import as_index, warn_of_twins
from srbayes.io.layouts.contests import _build, _places
from srbayes.io.layouts.contests._build import EntrantRows, disagreeing, first_rows, joint_codes
from srbayes.io.layouts.rows import _details
from srbayes.io.layouts.rows._details import DetailColumns
from srbayes.io.layouts.rows._sides import called, columns_of, position
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Column, Table
from srbayes.io.table._words import HEADERS

LONG_OPTIONS = ("contest", "item", "place", "score", "chosen", "team", "share")
_SINGLE = ("place", "score", "chosen", "team", "share", "count", "venue")
_SPLIT = " If those are separate contests, list the columns that tell them apart in contest=."


@dataclass
class Parts:
    """Positions of the columns in use. With no `contest`, the table is one contest."""

    contest: list[int]
    item: list[int]
    place: int | None = None
    score: int | None = None
    chosen: int | None = None
    team: int | None = None
    share: int | None = None
    count: int | None = None
    venue: int | None = None

    @property
    def outcome(self) -> int | None:
        return next((at for at in (self.place, self.score, self.chosen) if at is not None), None)

    def single(self) -> dict[str, int]:
        return {o: getattr(self, o) for o in _SINGLE if getattr(self, o) is not None}

    def used(self) -> set[int]:
        return {*self.contest, *self.item, *self.single().values()}


def _ask(table: Table, problem: str) -> NoReturn:
    raise InputError(f"{problem} {columns_of(table)}")


def find_parts(table: Table, options: Mapping[str, Any], details: DetailColumns) -> Parts:
    """The columns that the user named, and the usual headers for the rest."""
    contest, item = (
        [position(table, option, name) for name in options.get(option, ())]
        for option in ("contest", "item")
    )
    named = {o: options[o] for o in _SINGLE if options.get(o, False) is not False}
    parts = Parts(contest, item, **{o: position(table, o, name) for o, name in named.items()})
    if len(parts.used()) < len(contest) + len(item) + len(named):
        _ask(table, "One column is given two parts.")
    if len(named.keys() & {"place", "score", "chosen"}) > 1:
        raise InputError("Give place= or score= or chosen=, not both.")

    def free(part: str) -> list[int]:
        taken = parts.used() | (set() if part == "contest" else details.aside())
        found = [] if part in options else _headers.columns_for(part, table.names)
        return [at for at in found if at not in taken]

    def best(part: str) -> int | None:
        return _headers.best_for(part, table.names, free(part))

    if not parts.item and (found := best("item")) is not None:
        parts.item = [found]
    for part, header in (("place",) * 2, ("score",) * 2, ("place", "result"), ("chosen",) * 2):
        if parts.outcome is None:
            setattr(parts, part, best(header))
    if "contest" not in options:
        parts.contest = free("contest") or free("occasion")
        if parts.contest:  # a race has the same name every year
            parts.contest = called(table, {"year", "season"}, parts.used()) + parts.contest
    if details.judge is not None and details.judge not in parts.contest:
        parts.contest.append(details.judge)  # each judge's ranking is a contest of its own
    if "count" not in options:
        parts.count = next(iter(called(table, {"count"}, parts.used() | details.aside())), None)
    if "venue" not in options:
        found_venues = called(table, HEADERS["venue"], parts.used() | details.aside())
        venues = [at for at in found_venues if _values.mostly(table, at, _values.to_venue)]
        parts.venue = next(iter(venues), None)
    if not parts.item and not (parts.chosen is not None and details.covariates):
        taken = {*parts.used(), *details.aside(), *_headers.time_columns(table.names)}
        parts.item = [at for at in range(len(table.names)) if at not in taken]
        if len(parts.item) != 1:
            _ask(table, "Cannot tell which column names the entrants. Name it with item=.")
    return parts


def _guess_team(table: Table, parts: Parts, contests: np.ndarray, places: np.ndarray) -> int | None:
    """A `team` column joins rows only if they finish together: a driver's team does not."""
    for at in called(table, HEADERS["team"], parts.used()):
        sides = joint_codes([contests, table.column(at).codes])
        n_mates = len(sides) - sides.max() - 1
        if 2 * disagreeing(sides, np.nan_to_num(places, nan=np.inf)).sum() < n_mates:
            return at
    return None


def contests_of(table: Table, columns: list[int]) -> tuple[pd.Index, np.ndarray]:
    """The names of the contests in order, and each row's position among them."""
    if not columns:
        return pd.RangeIndex(1, 2), np.zeros(len(table), int)
    for at in columns:
        _values.check_names(table.column(at), "contest")
    levels, codes = zip(*(_build.coded(table.column(at)) for at in columns), strict=True)
    if len(columns) == 1:
        return levels[0].rename(None), codes[0]
    contests = joint_codes(codes)
    heads = first_rows(contests)
    names = zip(
        *(own[at[heads]].tolist() for own, at in zip(levels, codes, strict=True)), strict=True
    )
    return pd.Index(list(names), tupleize_cols=False), contests


def entrants_of(
    table: Table,
    parts: Parts,
    details: DetailColumns,
    named: tuple[pd.Index, np.ndarray],
    places: np.ndarray,
    options: Mapping[str, Any],
) -> tuple[EntrantRows, Table]:
    """Every row as an entrant, and a table with one row for each of the `named` contests."""
    names, contests = named
    roles = {str(table.names[at]): table.column(at) for at in parts.item}
    if not roles:  # choices that only their covariates describe are known by their turn
        turns = pd.Series(contests).groupby(contests).cumcount().to_numpy()
        roles = {"item": Column("item", turns, list(range(1, turns.max() + 2)), table.where)}
    entrants = EntrantRows(names, contests, roles, places, scored=parts.score is not None)
    entrants.remedy = _SPLIT
    if parts.team is not None:
        entrants.teams = _teams(table, parts.team)
    if parts.share is not None:
        entrants.shares = _shares(table, parts, options)
    if parts.venue is not None:
        entrants.venues = _values.venues(table.column(parts.venue)) / 2
    entrants.covariates = _details.read_covariates(table, details, options.get("decimal"))
    for at in (*details.kept(), details.time, parts.count):
        if at is not None and (odd := _varying(table, at, contests)).any():
            entrants.refuse(
                int(odd.argmax()),
                f"has more than one value in column {show(table.names[at])}, which should describe "
                f"the whole of it.{_SPLIT} For an entrant's own numbers, use covariates=.",
            )
    return entrants, table.take(first_rows(contests))


def _varying(table: Table, at: int, contests: np.ndarray) -> np.ndarray:
    column = table.column(at)
    alike = pd.factorize(pd.Series(column.values, dtype=object))[0]  # cells were tidied
    return disagreeing(contests, alike[column.codes])


def entrants_own(table: Table, options: Mapping[str, Any], names: list[str]) -> list[str]:
    """Those of the named columns that describe an entrant, and not its whole contest."""
    if not names:
        return []
    guess = {**options, "item": tuple(names[:1])}
    contests = contests_of(table, find_parts(table, guess, _details.named(table, guess)).contest)[1]
    return [x for x in names if _varying(table, position(table, "item", x), contests).any()]


def _teams(table: Table, at: int) -> np.ndarray:
    """An entrant with no team is a side alone."""
    column = table.column(at)
    codes = pd.factorize(pd.Series(column.values, dtype=object))[0][column.codes]
    return np.where(codes < 0, len(column.values) + np.arange(len(codes)), codes)


def _shares(table: Table, parts: Parts, options: Mapping[str, Any]) -> np.ndarray:
    assert parts.share is not None
    if parts.team is None:
        raise InputError("share= divides a team among its members, so it needs team=.")
    shares = _values.measurements(table, parts.share, options.get("decimal"), "share")
    if (shares < 0).any():
        table.column(parts.share).reject(shares < 0, "share", "is negative")
    return shares


def guess_time(table: Table, parts: Parts, contests: np.ndarray) -> int | None:
    """The best time column that is the same throughout each contest: a runner's `time` is not."""
    taken = {*parts.item, *parts.single().values()}
    for at in _headers.time_columns(table.names):
        if at in taken:
            continue
        odd = _varying(table, at, contests)
        if not odd.any():
            return at
        if {"date", "year", "season"} & set(_headers.words(table.names[at])):
            warn(
                f"Column {show(table.names[at])} varies within a contest, at "
                f"{table.where(int(odd.argmax()))}, so it was not used as the time.{_SPLIT} If "
                "not, pass time=False."
            )
    return None


def _guess_columns(
    table: Table,
    parts: Parts,
    details: DetailColumns,
    contests: np.ndarray,
    options: Mapping[str, Any],
) -> None:
    """A grouping or a judge must describe whole contests. It may be a part of their names."""
    unfit = {*parts.item, *parts.single().values()}
    for at, name in enumerate(table.names):
        is_usual = _headers.is_called("group", name) or _headers.is_called("judge", name)
        if is_usual and _varying(table, at, contests).any():
            unfit.add(at)
    _details.guess_columns(table.take(first_rows(contests)), details, unfit, options)


def from_long(table: Table, options: Mapping[str, Any]) -> Comparisons:
    """Read a table of entrants, given the options that the user passed."""
    if table.repeats is not None:  # a vast file's repeated rows were added up
        table = replace(table.take(np.repeat(np.arange(len(table)), table.repeats)), repeats=None)
    details = _details.named(table, options)
    parts = find_parts(table, options, details)
    outcome = parts.outcome
    if outcome is None:
        _ask(
            table, "Nothing says who won. Name a column with place=, or score= if higher is better."
        )
    if not parts.contest and "contest" not in options:
        _ask(table, "Name the contests' column with contest=, or pass contest=False for just one.")
    table.check_cells(parts.used() - {outcome})

    named = contests_of(table, parts.contest)
    contests, scored, roles = named[1], parts.score is not None, {}
    if parts.chosen is None:
        places = _places.places(table, outcome, options, scored=scored)
    elif "codes" in options:
        raise InputError("codes= does not apply to chosen=, which holds 1, 0 or -1.")
    else:
        places = _places.picks(table.column(outcome), contests)
        roles["picks"] = "best and worst" if (places == _places.WORST).any() else "best"
    if "team" not in options:
        parts.team = _guess_team(table, parts, contests, places)
    for at in (*parts.contest, parts.team):
        if at is not None:
            words = (x for x in table.column(at).values if isinstance(x, str) and not x.isdigit())
            warn_of_twins(
                as_index(dict.fromkeys(words)), "teams" if at == parts.team else "contests"
            )
    if "share" not in options and parts.team is not None:
        parts.share = next(iter(called(table, {"share"}, parts.used() | details.aside())), None)
    if "time" not in options:
        details.time = guess_time(table, parts, contests)

    _guess_columns(table, parts, details, contests, options)
    rule = options.get("unplaced")
    if parts.place is not None and (unranked := _places.unranked(places, contests)).any():
        if rule != "last":
            return from_long(table.keep(~unranked), options)
        places = np.where(unranked, np.nan, places)
    kept = _places.placed(places, contests, table.column(outcome), options, scored=scored)
    table, places = table.keep(kept), places[kept]
    if parts.share is not None and (idle := _shares(table, parts, options) == 0).any():
        warn(
            f"Skipped {counted(idle.sum(), 'entrant')} with a share of 0, from "
            f"{table.where(int(idle.argmax()))}."
        )
        if idle.all():
            raise InputError("The data has no comparisons: every share is 0.")
        table, places = table.keep(~idle), places[~idle]
    if len(table) < len(contests):
        named = contests_of(table, parts.contest)
    entrants, by_contest = entrants_of(table, parts, details, named, places, options)
    plain = replace(details, covariates={})
    entrants.details = _details.with_details(NO_DETAILS, by_contest, plain, options)
    if parts.count is not None:
        entrants.weights = _values.count_column(by_contest, parts.count, options.get("decimal"))

    settled: dict[str, Any] = {o: table.names[at] for o, at in parts.single().items()}
    several = {"contest": parts.contest, "item": parts.item}
    reading = {o: _details.quoted(table, at) for o, at in several.items() if at}
    reading |= {o: show(name) for o, name in settled.items()} | _details.reading(table, details)
    settled |= {o: tuple(table.names[at] for at in columns) for o, columns in several.items()}
    options = {"team": False, **options, **settled}
    origin = Origin(options, roles=roles, separator=table.separator, has_ids=bool(parts.contest))
    return _build.built(entrants, origin, reading)
