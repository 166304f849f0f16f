"""Find the two columns that hold the sides. Named columns come first; a doubt is asked."""

import re
from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np
import pandas as pd

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.io.table import _headers, _values
from srbayes.io.table._headers import SideColumns
from srbayes.io.table._table import Table, as_text
from srbayes.io.table._words import HEADERS

_DATE = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}\b.*")
_ROUND = re.compile(r"[WLD+=-] ?\d+[wb]?|\d+ ?[wb] ?[10½=+-]")  # a result and an opponent's number
_SAMPLE = 30  # rows
PLACES_OR_POINTS = (
    "Each row holds 1, 2, 3 and so on. If 1 is the best, pass layout='places'; if these are "
    "points, layout='scores'."
)


@dataclass
class Roles:
    """Positions of the columns in use. With `ranked`, `first` is the winner."""

    first: int
    second: int
    ranked: bool
    result: int | None = None
    first_score: int | None = None
    second_score: int | None = None
    first_wins: int | None = None
    second_wins: int | None = None
    grade: int | None = None
    probability: int | None = None
    ties: int | None = None  # how many, beside `first_wins`
    tie: int | None = None  # whether, beside a winner and a loser
    count: int | None = None
    venue: int | None = None
    neutral: int | None = None
    time: int | None = None  # only where it was told from its cells

    def used(self) -> dict[str, int]:
        """The columns that decide a row of `Comparisons`, by the options that would name them."""
        names = {"first": "winner", "second": "loser"} if self.ranked else {}
        return {
            names.get(field.name, field.name): getattr(self, field.name)
            for field in fields(self)
            if field.name not in ("ranked", "time") and getattr(self, field.name) is not None
        }


@dataclass
class NamedColumns:
    """What the user said about the columns."""

    given: dict[str, int]  # positions, by option
    declined: Collection[str]  # options that were set to False
    aside: Collection[int]  # columns of details, which are not guessed to be anything else
    carried: Collection[int] = ()  # kept or filtered on, and guessed only from a telling header
    coded: bool = False  # whether there are codes=, and so a result column

    @property
    def tells_outcome(self) -> bool:
        ways = {"result", "first_score", "first_wins", "grade", "probability"}
        return self.coded or bool(self.given.keys() & ways)


def is_date(value: Any) -> bool:
    return bool(_DATE.fullmatch(str(value)))


def position(table: Table, option: str, name: Any) -> int:
    """Where the column that the user named is."""
    for key in (lambda x: x, str, _headers.phrase):
        wanted = key(name)
        found = [at for at, column in enumerate(table.names) if key(column) == wanted]
        if len(found) > 1:
            raise InputError(
                f"{len(found)} columns are called {show(name)}. Give the number of one, as in "
                f"{' or '.join(f'{option}={at}' for at in found[:3])}."
            )
        if found:
            return found[0]
    if _numbers_an_unnamed(table, name):
        return int(name)
    raise InputError(
        f"No column {show(name)} (for {option}).{suggestion(name, table.names)} {columns_of(table)}"
    )


def has_column(table: Table, name: Any) -> bool:
    is_named = _headers.phrase(name) in map(_headers.phrase, table.names)
    return is_named or _numbers_an_unnamed(table, name)


def _numbers_an_unnamed(table: Table, name: Any) -> bool:
    """A column with an empty or a repeated header goes by its number, from 0."""
    if not (str(name).isdecimal() and int(name) < len(table.names)):
        return False
    return _headers.is_unnamed(header := table.names[int(name)]) or table.names.count(header) > 1


def name_of(table: Table, at: int) -> Any:
    """What `position` would find this column by."""
    return at if table.names.count(table.names[at]) > 1 else table.names[at]


def are_places(block: pd.DataFrame) -> bool:
    """Whether each row's numbers are 1, 2, 3 and so on, in some order."""
    numbers = block.head(_SAMPLE).astype(object).map(_values.either_number).to_numpy(float)
    numbers = np.sort(numbers[:, (np.isfinite(numbers) & (numbers <= block.shape[1])).any(axis=0)])
    in_turn = (numbers == np.arange(1, numbers.shape[1] + 1)) | np.isnan(numbers)
    return numbers.shape[1] > 2 and len(numbers) > 2 and bool(in_turn.all())


def columns_of(table: Table) -> str:
    """A sentence that lists the columns, and the first row if it may have been their names."""
    listed = f"The columns are {listing(table.names, 60)}."
    if table.named or not table.separator or not len(table):
        return listed
    return (
        f"{listed} {table.where(0).capitalize()} holds {listing(table.frame.iloc[0], 60)}, and was "
        "read as data: if it names the columns, pass header=True."
    )


def _other_layouts(table: Table) -> str:
    """Advice for tables that look like something other than games."""
    sample = table.frame.iloc[:_SAMPLE, :_SAMPLE].astype(object)
    if np.sum(sample.map(lambda x: bool(_ROUND.fullmatch(as_text(x)))).mean() > 0.5) > 1:
        return (
            " If this is a Swiss crosstable, which is not read, export the games as PGN, or as a "
            "table of white, black and result."
        )
    return f" {PLACES_OR_POINTS}" if table.named and are_places(table.frame.iloc[:, :200]) else ""


def ask(table: Table, problem: str) -> NoReturn:
    raise InputError(
        f"{problem} {columns_of(table)}{_other_layouts(table)} Name the sides with winner= and "
        "loser=, or with first=, second= and one of: result=; first_score= and second_score= for "
        "the points in one game; first_wins= and second_wins= for totals of several; grade= or "
        "probability= for how much better the first was. For races or ballots, pass contest=, "
        "item= and place=, or a layout= of 'rankings', 'places' or 'scores'; for picks from a set, "
        "item=, best= and worst=."
    )


def called(table: Table, names: Collection[str], taken: Collection[int] = ()) -> list[int]:
    return [
        at
        for at, name in enumerate(table.names)
        if _headers.phrase(name) in names and at not in taken
    ]


def kind_of_sides(table: Table, roles: Roles) -> tuple[str | None, int]:
    """What the headers of the two sides say: a kind of pair, and −1 if ours is the reverse."""
    for sides in _headers.find_sides([table.names[roles.first], table.names[roles.second]]):
        return sides.kind, (1 if sides.first == 0 else -1)
    return None, 1


def named_sides(table: Table, request: NamedColumns) -> Roles | None:
    """The two sides, if the user named one or both. They are taken out of the request."""
    given = request.given
    if "winner" in given and ("first" in given or "second" in given) and "result" not in given:
        given["result"] = given.pop("winner")
    for options, ranked in ((("winner", "loser"), True), (("first", "second"), False)):
        named = [given.pop(option, None) for option in options]
        if named == [None, None]:
            continue
        if given.keys() & {"first", "second"} or (ranked and "result" in given):
            raise InputError("Give winner= and loser=, or first=, second= and result=; not both.")
        if None in named:
            known = named[0] if named[1] is None else named[1]
            found = _headers.find_sides(table.names)
            pairs = [(sides.first, sides.second) for sides in found if sides.content != "wins"]
            if len(table.names) == 2:
                pairs.append((0, 1))
            partners = {sum(pair) - at for pair in pairs for at in pair if at == known}
            partners -= set(given.values())
            if not partners and ranked and named[1] is None and pairs:
                given["result"] = known or 0  # a winner beside two sides is the result
                return None
            if len(partners) != 1:
                cell = as_text(table.column(known or 0).cell(0))
                marks = [x for x in ",;|/+&_-" if cell.count(x) == 1 and not ranked]
                remedy = f" If one cell holds both sides, pass split={marks[0]!r}." if marks else ""
                ask(table, f"{options[named.index(None)]}= is needed too.{remedy}")
            named[named.index(None)] = partners.pop()
        return Roles(named[0] or 0, named[1] or 0, ranked)
    return None


def _candidates(
    table: Table, taken: Collection[int]
) -> tuple[list[SideColumns], list[SideColumns]]:
    """Pairs of columns of items: those whose headers say who won, and the others."""
    found = _headers.find_sides(table.names) if table.named else ()
    people = [s for s in found if s.holds_items and {s.first, s.second}.isdisjoint(taken)]
    return [s for s in people if s.kind == "ranked"], [s for s in people if s.kind != "ranked"]


def _spare(table: Table, request: NamedColumns) -> list[int]:
    taken = {*request.given.values(), *request.aside, *request.carried}
    return [
        at
        for at, name in enumerate(table.names)
        if at not in taken and not (table.named and _headers.is_index(name))
    ]


def _best(table: Table, candidates: list[SideColumns], *, ranked: bool) -> Roles:
    """Names beat ids, whether the header says that they are ids or the cells do."""

    def is_id(sides: SideColumns) -> tuple[bool, bool]:
        numbered = all(map(_values.is_numeric, table.column(sides.first).values))
        return sides.content == "ids", numbered

    if len(candidates) > 1:
        least = min(map(is_id, candidates))
        candidates = [sides for sides in candidates if is_id(sides) == least]
    if len({(sides.first, sides.second) for sides in candidates}) > 1:
        pairs = [(table.names[sides.first], table.names[sides.second]) for sides in candidates]
        ask(table, f"The two sides could be any of {listing(pairs)}.")
    return Roles(candidates[0].first, candidates[0].second, ranked)


def bare_sides(table: Table, request: NamedColumns) -> Roles | None:
    """The two sides, where nothing need say who won: in fixtures, or beside totals."""
    ranked, plain = _candidates(table, request.given.values())
    ranked = [sides for sides in ranked if sides.first not in request.aside]
    if plain or ranked:
        return _best(table, plain or ranked, ranked=False)
    spare = _spare(table, request)
    if table.named:
        parts = HEADERS["result"] | HEADERS["count"] | HEADERS["venue"] | HEADERS["neutral"]
        others = set(called(table, parts))
        spare = [at for at in spare if at not in others]
        spare = [at for at in spare if _headers.time_rank(table.names[at]) is None]
    if len(spare) == 2 or (len(spare) == 3 and not table.named):
        return Roles(spare[0], spare[1], ranked=False)
    return None


def guess_sides(table: Table, request: NamedColumns) -> Roles:
    ranked, plain = _candidates(table, request.given.values())
    taken = {*request.given.values(), *request.aside, *request.carried}
    # Scores may stand beside a winner and a loser, but a result needs two plain sides.
    told = "result" in request.given or (request.tells_outcome and bool(plain))
    if ranked and not told:
        return _best(table, ranked, ranked=True)
    results = called(table, HEADERS["result"])
    scored = any(sides.content == "scores" for sides in _headers.find_sides(table.names))
    if plain and (told or scored or results or called(table, {"score"})):
        return _best(table, plain, ranked=False)
    if dominated := [sides for sides in plain if sides.kind == "dominated"]:
        return _best(table, dominated, ranked=True)
    if directed := [sides for sides in plain if sides.kind in ("acted", "directed")]:
        return _state_direction(table, _best(table, directed, ranked=True), taken)

    spare = _spare(table, request)
    if not table.named or [str(table.names[at]) for at in spare] in (["0", "1"], ["0", "1", "2"]):
        return _by_position(table, spare, request)
    others = {*results, *called(table, HEADERS["count"])}
    spare = [at for at in spare if at not in others]
    if len(spare) == 3 and request.coded and not results:
        return Roles(spare[0], spare[1], ranked=False, result=spare[2])
    if len(spare) > 2:
        spare = [at for at in spare if _headers.time_rank(table.names[at]) is None]
    if len(spare) == 2 and (results or told):
        return Roles(spare[0], spare[1], ranked=False)
    # `player1,player2` are plainly just sides, while `id1,id2` or `node0,node1` may be an edge.
    edges = [s for s in plain if s.content == "ids" or "0" in _headers.words(table.names[s.first])]
    if len(spare) == 2 and edges == plain:
        if _headers.phrase(table.names[spare[0]]).startswith(("loser", "losing")):
            spare.reverse()
        return _state_direction(table, Roles(spare[0], spare[1], ranked=True), taken, known=False)
    if plain:
        ask(table, "Nothing says who won.")
    ask(table, "Cannot tell which columns hold the two sides.")


def _state_direction(
    table: Table, roles: Roles, taken: Collection[int], *, known: bool = True
) -> Roles:
    a, b = show(table.names[roles.first]), show(table.names[roles.second])
    message = (
        f"Read column {a} as the winner and {b} as the loser. To confirm that, pass winner={a}, "
        f"loser={b}; to reverse it, winner={b}, loser={a}."
    )
    if not known and table.separator:
        message += " If those are items and there is no header, pass header=False."
    others = [at for at in range(len(table.names)) if at not in (roles.first, roles.second)]
    others = [at for at in others if at not in taken and not _headers.has_a_part(table.names[at])]
    if numeric := [
        table.names[at] for at in others if _values.mostly(table, at, _values.either_number)
    ]:
        message += (
            f" The numbers in {listing(numeric)} were not used: if they are wins, name them with "
            "count=, or with first_wins= and second_wins=."
        )
    warn(message)
    return roles


def _by_position(table: Table, spare: list[int], request: NamedColumns) -> Roles:
    """With no header: winner, loser, and perhaps a count or a date; or two sides and a result."""
    if len(spare) == 3 and request.coded and "result" not in request.given:
        return Roles(spare[0], spare[1], ranked=False, result=spare[2])
    if len(spare) == 2 or (len(spare) == 3 and "count" in request.declined):
        return Roles(spare[0], spare[1], ranked=not request.tells_outcome)
    if len(spare) != 3 or request.tells_outcome:
        ask(table, f"Cannot tell which of {len(table.names)} unnamed columns hold the two sides.")
    first, second, third = spare
    values = [value for value in table.column(third).values if value is not None]
    if any(isinstance(value, bool) for value in values):
        ask(table, f"The third column holds True and False, not counts: pass result={third}.")
    if values and all(map(is_date, values)):
        return Roles(first, second, ranked=True, time=third)
    if not table.separator:  # in memory, a row is otherwise (winner, loser, count)
        return Roles(first, second, ranked=True, count=third)
    if 2 * sum(map(_values.is_numeric, values)) < len(values):
        return Roles(first, second, ranked=False, result=third)
    numbers = {_values.either_number(value) for value in values}
    if 0 in numbers and numbers <= {0, 0.5, 1}:
        ask(
            table,
            f"The third column could be a count (pass count={third}), or a result in which 1 means "
            f"that the first won (pass result={third}; for other meanings, codes=).",
        )
    leads = table.column(first).each(_values.to_number)
    if len(leads) >= 8 and leads[0] in (0, 1) and np.all(np.diff(leads) == 1):
        ask(table, "The first column could be the winner or a row number.")
    return Roles(first, second, ranked=True, count=third)
