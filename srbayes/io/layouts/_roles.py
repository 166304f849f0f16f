"""Decide which column plays which part. Named columns come first; a doubt is asked, not guessed."""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any, NoReturn

import numpy as np

from srbayes._errors import InputError, listing, show, suggestion, warn
from srbayes.io import _values
from srbayes.io._table import Table
from srbayes.io.layouts import _headers
from srbayes.io.layouts._headers import Sides

ROLE_OPTIONS = (
    "winner",
    "loser",
    "first",
    "second",
    "result",
    "first_score",
    "second_score",
    "count",
    "venue",
    "neutral",
)
COLUMN_OPTIONS = (*ROLE_OPTIONS, "time", "group")


@dataclass
class Roles:
    """Positions of the columns in use. With `ranked`, `first` is the winner."""

    first: int
    second: int
    ranked: bool
    result: int | None = None
    first_score: int | None = None
    second_score: int | None = None
    tie: int | None = None
    count: int | None = None
    venue: int | None = None
    neutral: int | None = None

    def used(self) -> dict[str, int]:
        names = {"first": "winner", "second": "loser"} if self.ranked else {}
        return {
            names.get(field.name, field.name): getattr(self, field.name)
            for field in fields(self)
            if field.name != "ranked" and getattr(self, field.name) is not None
        }


@dataclass
class Details:
    """Positions of the columns that describe a comparison. A covariate has one or two."""

    time: int | None
    group: int | None
    covariates: dict[str, tuple[int, ...]]

    def positions(self) -> set[int]:
        single = {at for at in (self.time, self.group) if at is not None}
        return single.union(*self.covariates.values())


def named_details(table: Table, options: dict[str, Any]) -> Details:
    """The details that the user asked for."""

    def named(option: str) -> int | None:
        name = options.get(option, False)
        return None if name is False else _position(table, option, name)

    covariates = {
        name: tuple(_position(table, "covariates", column) for column in columns)
        for name, *columns in options.get("covariates", ())
    }
    return Details(named("time"), named("group"), covariates)


def guess_time(table: Table, taken: Collection[int]) -> int | None:
    """The column whose name best promises a time. Its cells are not looked at."""
    ranks = {at: _headers.time_rank(name) for at, name in enumerate(table.names) if at not in taken}
    found = [(rank, at) for at, rank in ranks.items() if rank is not None]
    return min(found)[1] if found else None


def _position(table: Table, option: str, name: Any) -> int:
    for key in (lambda x: x, str, _headers.phrase):
        found = [at for at, column in enumerate(table.names) if key(column) == key(name)]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are called {show(name)}. Rename all but one.")
        if found:
            return found[0]
    raise InputError(
        f"No column {show(name)} (for {option}).{suggestion(name, table.names)} "
        f"The columns are {listing(table.names, 60)}."
    )


def _ask(table: Table, problem: str) -> NoReturn:
    raise InputError(
        f"{problem} The columns are {listing(table.names, 60)}. Name them with winner= and loser=, "
        "or with first=, second= and either result= or first_score= and second_score=."
    )


def _called(table: Table, names: Collection[str], taken: Collection[int]) -> list[int]:
    return [
        at
        for at, name in enumerate(table.names)
        if _headers.phrase(name) in names and at not in taken
    ]


def _only(table: Table, found: list[int], role: str) -> int | None:
    if len(found) > 1:
        raise InputError(
            f"Any of the columns {listing(table.names[at] for at in found)} could be the {role}. "
            f"Choose one with {role}=."
        )
    return found[0] if found else None


def _best_sides(table: Table, candidates: list[Sides]) -> Sides:
    """Names beat ids, whether the header says that they are ids or the cells do."""

    def is_id(sides: Sides) -> tuple[bool, bool]:
        return sides.content == "ids", all(
            map(_values.is_numeric, table.column(sides.first).values)
        )

    if len(candidates) > 1:
        least = min(map(is_id, candidates))
        candidates = [sides for sides in candidates if is_id(sides) == least]
    if len({(sides.first, sides.second) for sides in candidates}) > 1:
        pairs = [(table.names[sides.first], table.names[sides.second]) for sides in candidates]
        _ask(table, f"The two sides could be any of {listing(pairs)}.")
    return candidates[0]


def _guess_sides(
    table: Table, given: dict[str, int], declined: Collection[str], aside: Collection[int]
) -> Roles:
    found = _headers.find_sides(table.names) if table.named else []
    people = [
        s for s in found if s.content != "scores" and not {s.first, s.second} & {*given.values()}
    ]
    ranked = [sides for sides in people if sides.kind == "ranked"]
    plain = [sides for sides in people if sides.kind != "ranked"]
    told_outcome = "result" in given or ("first_score" in given and bool(plain))
    if ranked and not told_outcome:
        best = _best_sides(table, ranked)
        return Roles(best.first, best.second, ranked=True)
    has_scores = any(sides.content == "scores" for sides in found) or _called(table, {"score"}, ())
    if plain and (told_outcome or has_scores or _called(table, _headers.RESULTS, ())):
        best = _best_sides(table, plain)
        return Roles(best.first, best.second, ranked=False)

    directed = [sides for sides in plain if sides.kind == "directed"]
    if directed:
        best = _best_sides(table, directed)
        return _state_direction(table, best.first, best.second)
    spare = [
        at
        for at, name in enumerate(table.names)
        if at not in {*given.values(), *aside} and not (table.named and _headers.is_index(name))
    ]
    if not table.named or [str(table.names[at]) for at in spare] in (["0", "1"], ["0", "1", "2"]):
        return _by_position(table, spare, given, declined)
    outcome = _called(table, _headers.RESULTS, ())
    spare = [at for at in spare if at not in outcome + _called(table, _headers.COUNTS, ())]
    if len(spare) == 2 and (outcome or told_outcome):
        return Roles(spare[0], spare[1], ranked=False)
    if len(spare) == 2 and not plain:
        if _headers.phrase(table.names[spare[0]]).startswith(("loser", "losing")):
            spare.reverse()
        return _state_direction(table, *spare)
    _ask(
        table, "Nothing says who won." if plain else "Cannot tell which columns hold the two sides."
    )


def _state_direction(table: Table, first: int, second: int) -> Roles:
    a, b = show(table.names[first]), show(table.names[second])
    warn(
        f"Read column {a} as the winner and {b} as the loser. To confirm that, pass winner={a}, "
        f"loser={b}; to reverse it, winner={b}, loser={a}."
    )
    return Roles(first, second, ranked=True)


def _by_position(
    table: Table, spare: list[int], given: dict[str, int], declined: Collection[str]
) -> Roles:
    """With no header: winner, loser, and perhaps a count; or two sides and a result."""
    told_outcome = "result" in given or "first_score" in given
    if len(spare) == 2 or (len(spare) == 3 and "count" in declined):
        return Roles(spare[0], spare[1], ranked=not told_outcome)
    if len(spare) != 3 or told_outcome:
        _ask(table, f"There is no header, and there are {len(table.names)} columns, not 2 or 3.")
    first, second, third = spare
    values = [value for value in table.column(third).values if value is not None]
    if any(isinstance(value, bool) for value in values):
        _ask(table, "The third column holds True and False, not counts: pass result=2.")
    if not table.separator:  # in memory, a row is otherwise (winner, loser, count)
        return Roles(first, second, ranked=True, count=third)
    if 2 * sum(map(_values.is_numeric, values)) < len(values):
        return Roles(first, second, ranked=False, result=third)
    numbers = {_values.either_number(value) for value in values}
    if 0 in numbers and numbers <= {0, 0.5, 1}:
        _ask(table, "The third column could be a count (pass count=2) or a result (pass result=2).")
    leads = table.column(first).each(_values.to_number)
    if len(leads) >= 8 and leads[0] in (0, 1) and np.all(np.diff(leads) == 1):
        _ask(table, "The first column could be the winner or a row number.")
    return Roles(first, second, ranked=True, count=third)


def _named_sides(table: Table, given: dict[str, int]) -> Roles | None:
    """The two sides, if the user named one or both."""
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
            pairs = [(s.first, s.second) for s in _headers.find_sides(table.names)]
            pairs += [(0, 1)] * (len(table.names) == 2)
            partners = {sum(pair) - at for pair in pairs for at in pair if at == known}
            if not partners and ranked and named[1] is None and pairs:
                given["result"] = known or 0  # a winner beside two sides is the result
                return None
            if len(partners) != 1:
                _ask(table, f"{options[named.index(None)]}= is needed too.")
            named[named.index(None)] = partners.pop()
        return Roles(named[0] or 0, named[1] or 0, ranked)
    return None


def _guess_scores(table: Table, roles: Roles) -> None:
    names = table.names[roles.first], table.names[roles.second]
    ours, theirs = _headers.markers(*names), _headers.markers(*names[::-1])
    if roles.ranked and ours & {"winner", "w", "winning"}:
        ours |= {"winner", "w", "winning"}
    found = []
    for sides in _headers.find_sides(table.names):
        for a, b in ((sides.first, sides.second), (sides.second, sides.first)):
            marks = _headers.markers(table.names[a], table.names[b])
            if sides.content == "scores" and marks & ours and not marks & theirs:
                found.append((a, b))
    if len(set(found)) > 1 and not roles.ranked and roles.result is None:
        _ask(table, "More than one pair of columns could hold the scores.")
    if len(set(found)) == 1:
        roles.first_score, roles.second_score = found[0]


def _mostly(table: Table, position: int, parse: Any) -> bool:
    return bool(np.mean(np.isfinite(table.column(position).each(parse))) > 0.5)


def assign_roles(table: Table, options: dict[str, Any], aside: Collection[int]) -> Roles:
    """Combine the user's `options` (a column's name, or False for none) with guesses.

    The columns set `aside` hold details, so they are not guessed to be anything else.
    """
    options = {o: name for o, name in options.items() if o in ROLE_OPTIONS}
    declined = {option for option, name in options.items() if name is False}
    given = {o: _position(table, o, name) for o, name in options.items() if o not in declined}
    if len(set(given.values())) < len(given):
        raise InputError(f"One column is given two parts: {listing(options.items())}.")
    if ("first_score" in given) != ("second_score" in given):
        raise InputError("first_score= and second_score= go together.")
    if "venue" in given and "neutral" in given:
        raise InputError("Give venue= or neutral=, not both.")
    roles = _named_sides(table, given) or _guess_sides(table, given, declined, aside)
    for option, position in given.items():
        setattr(roles, option, position)

    def spare(names: Collection[str], option: str) -> list[int]:
        free = table.named and option not in declined
        return _called(table, names, {*roles.used().values(), *aside}) if free else []

    if (
        table.named
        and not {"first_score", "result"} & given.keys()
        and "first_score" not in declined
    ):
        _guess_scores(table, roles)
    if roles.ranked:
        marks = spare(_headers.TIES, "result") + spare({"result", "outcome"}, "result")
        roles.tie = marks[0] if marks else None
    elif roles.result is None and "first_score" not in given:
        found = spare(_headers.RESULTS, "result")
        if not found and roles.first_score is None:
            found = [
                at for at in spare({"score"}, "result") if _mostly(table, at, _values.scoreline)
            ]
        roles.result = _only(table, found, "result")
        if roles.result is None and roles.first_score is None:
            _ask(table, "Nothing says who won.")
    if roles.venue is None and roles.neutral is None and "venue" not in declined:
        found = spare(_headers.VENUES, "venue")
        roles.venue = _only(
            table, [at for at in found if _mostly(table, at, _values.to_venue)], "venue"
        )
        if roles.venue is None and host(table, roles):
            roles.neutral = _only(table, spare(_headers.NEUTRALS, "neutral"), "neutral")
    if roles.count is None and "count" not in declined:
        roles.count = _only(table, spare(_headers.COUNTS, "count"), "count")
    if "count" not in options:
        _warn_of_counts(table, {*roles.used().values(), *aside})
    return roles


def host(table: Table, roles: Roles) -> int:
    """+1 if the header puts the first side at home, −1 if the second, and otherwise 0."""
    for sides in _headers.find_sides([table.names[roles.first], table.names[roles.second]]):
        if sides.kind == "hosted":
            return 1 if sides.first == 0 else -1
    return 0


def _warn_of_counts(table: Table, taken: Collection[int]) -> None:
    for at, name in enumerate(table.names):
        hinted = _headers.looks_like_count(name) if table.named else len(table.names) == 3
        if hinted and at not in taken and _mostly(table, at, _values.either_number):
            warn(
                f"Column {show(name)} looks like a count, but was not used. Name the column of "
                "counts with count=, or pass count=False if there is none."
            )
