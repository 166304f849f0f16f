"""Decide what part each column beside the two sides plays, and warn of any left unused."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from srbayes._errors import InputError, listing, show, warn
from srbayes.data._dates import coded_dates
from srbayes.io.layouts.rows import _grades, _outcomes, _results
from srbayes.io.layouts.rows._details import DetailColumns
from srbayes.io.layouts.rows._sides import (
    NamedColumns,
    Roles,
    ask,
    bare_sides,
    called,
    guess_sides,
    kind_of_sides,
    named_sides,
    position,
)
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table
from srbayes.io.table._values import mostly
from srbayes.io.table._words import HEADERS

SIDE_OPTIONS = ("winner", "loser", "first", "second")
OUTCOME_OPTIONS = ("result", "first_score", "second_score", "first_wins", "second_wins", "ties")
OUTCOME_OPTIONS += ("grade", "probability")  # type: ignore[assignment]
ROLE_OPTIONS = (*SIDE_OPTIONS, *OUTCOME_OPTIONS, "count", "venue", "neutral")
_YEARS = (1850, 2100)  # counts that all lie between these are more likely years


def request_of(table: Table, options: Mapping[str, Any], details: DetailColumns) -> NamedColumns:
    """Find the columns that `options` name, and check that they go together."""
    named = {option: name for option, name in options.items() if option in ROLE_OPTIONS}
    declined = {option for option, name in named.items() if name is False}
    given = {o: position(table, o, name) for o, name in named.items() if o not in declined}
    if len(set(given.values())) < len(given):
        raise InputError(f"One column is given two parts: {listing(named.items())}.")
    for ours, theirs in (("first_score", "second_score"), ("first_wins", "second_wins")):
        if (ours in given) != (theirs in given):
            raise InputError(f"{ours}= and {theirs}= go together.")
    if "venue" in given and "neutral" in given:
        raise InputError("Give venue= or neutral=, not both.")
    ways = given.keys() & {"result", "first_score", "first_wins", "grade", "probability"}
    if len(ways) > 1 and ways & {"grade", "probability"}:
        raise InputError(f"Give one of {listing(sorted(ways))}.")
    if "levels" in options and not ways & {"grade", "probability"}:
        raise InputError("levels= explains the column that grade= or probability= names.")
    request = NamedColumns(
        given, declined, details.aside(), details.carried(), coded="codes" in options
    )
    if "first_wins" in given and (request.coded or given.keys() & {"result", "first_score"}):
        raise InputError("Give first_wins= and second_wins=, or a result or scores; not both.")
    return request


def assign_roles(table: Table, options: Mapping[str, Any], details: DetailColumns) -> Roles:
    """Combine the user's `options` (a column's name, or False for none) with guesses."""
    request = request_of(table, options, details)
    if not request.tells_outcome and (graded := _grades.column_of_verdicts(table)) is not None:
        request.given["grade"] = graded
    roles = named_sides(table, request)
    roles = _with_totals(table, request, roles) or roles or guess_sides(table, request)
    roles = replace(roles, **request.given)  # type: ignore[arg-type]
    if roles.first_wins is None:
        if roles.ties is not None:
            raise InputError("ties= counts ties beside first_wins= and second_wins=: name those.")
        if roles.grade is None and roles.probability is None:
            _guess_outcome(table, request, roles, options.get("codes", ()))
        elif roles.ranked:
            raise InputError("A grade or a probability is of the first side. Name it with first=.")
    guess_venue(table, request, roles, options)
    if "count" not in options:
        _guess_count(table, request, roles)
    return roles


def _free(table: Table, request: NamedColumns, roles: Roles, option: str, names: Any) -> list[int]:
    """Unused columns with one of these names, unless the option was declined."""
    if not table.named or option in request.declined:
        return []
    return called(table, names, {*roles.used().values(), *request.aside})


def _only(table: Table, found: list[int], role: str) -> int | None:
    if len(found) > 1:
        raise InputError(
            f"Any of the columns {listing(table.names[at] for at in found)} could be the {role}. "
            f"Choose one with {role}=."
        )
    return found[0] if found else None


def _matching(table: Table, roles: Roles, content: str) -> set[tuple[int, int]]:
    """Pairs of columns of scores or wins that are marked as the sides are, first side first."""
    names = table.names[roles.first], table.names[roles.second]
    ours, theirs = _headers.markers(*names), _headers.markers(*names[::-1])
    if roles.ranked and ours & {"winner", "w", "winning"}:
        ours |= {"winner", "w", "winning"}
    found = set()
    for sides in _headers.find_sides(table.names):
        for a, b in ((sides.first, sides.second), (sides.second, sides.first)):
            marks = _headers.markers(table.names[a], table.names[b])
            if (
                "0" in marks | _headers.markers(table.names[b], table.names[a])
                and "0" not in ours | theirs
            ):
                marks = {str(int(mark) + 1) for mark in marks & {"0", "1"}}  # as in a list
            if sides.content == content and marks & ours and not marks & theirs:
                found.add((a, b))
    return found


def _totals_called(table: Table, role: str, taken: Collection[int]) -> list[int]:
    return [
        at
        for at, name in enumerate(table.names)
        if " ".join(w for w in _headers.words(name) if w not in HEADERS["filler"]) in HEADERS[role]
        and at not in taken
        and mostly(table, at, _values.tally_or_zero)
    ]


def _with_totals(table: Table, request: NamedColumns, sides: Roles | None) -> Roles | None:
    """The roles in a table of wins and losses by pair, or None if this is not one."""
    taken = {*request.given.values(), *request.aside}
    if sides is not None:
        taken |= {sides.first, sides.second}
    ties = []
    if "first_wins" in request.given:
        if table.named and "ties" not in (*request.given, *request.declined):
            ties = _totals_called(table, "ties", taken)
        sides = sides or bare_sides(table, replace(request, aside={*taken, *ties}))
        if sides is None:
            ask(table, "Cannot tell which columns hold the two sides.")
        return replace(sides, ranked=False, ties=_only(table, ties, "ties"))

    if not table.named or request.tells_outcome or "first_wins" in request.declined:
        return None
    pairs = _headers.find_sides(table.names)
    marked = [at for pair in pairs if pair.content == "wins" for at in (pair.first, pair.second)]
    wins = _totals_called(table, "first_wins", taken)
    losses = _totals_called(table, "second_wins", taken) if wins else []
    if not (marked or losses) or (sides is not None and sides.ranked):
        return None
    # Beside a winner, a result or scores, such columns are only each side's record so far.
    totals = {*marked, *wins, *losses}
    for pair in pairs:
        states_outcome = pair.content == "scores" or pair.kind == "ranked"
        if states_outcome and pair.first not in totals:
            return None
    if called(table, HEADERS["result"] | {"score"}, totals):
        return None
    if "ties" not in (*request.given, *request.declined):
        ties = _totals_called(table, "ties", taken)
    others = {at for at, name in enumerate(table.names) if _headers.looks_like_count(name)}
    sides = sides or bare_sides(table, replace(request, aside={*taken, *totals, *ties, *others}))
    if sides is None:
        return None
    found = _matching(table, sides, "wins") or {(a, b) for a in wins for b in losses}
    if len(found) != 1:
        return None
    ours, theirs = found.pop()
    if any(pair.kind == "ranked" for pair in pairs) and _won_is_a_side(
        table, sides, ours, theirs, ties
    ):
        return None
    return replace(sides, first_wins=ours, second_wins=theirs, ties=_only(table, ties, "ties"))


def _won_is_a_side(table: Table, sides: Roles, won: int, lost: int, ties: list[int]) -> bool:
    """Whether columns such as `W,L` hold the numbers of the winner and the loser, and no totals."""
    first, second = table.column(sides.first), table.column(sides.second)
    if kind_of_sides(table, sides)[0] is None:  # the other columns must show that they are sides
        return not ties and set(first.values).isdisjoint(second.values)
    numbers = zip(table.column(won).cells(), table.column(lost).cells(), strict=True)
    labels = zip(first.cells(), second.cells(), strict=True)
    return list(map(set, numbers)) == list(map(set, labels))


def _guess_outcome(
    table: Table, request: NamedColumns, roles: Roles, codes: _results.Codes
) -> None:
    """Fill in the scores, and the result or the column that marks ties."""
    told = request.given.keys() & {"first_score", "result"}
    if table.named and not told and "first_score" not in request.declined:
        found = _matching(table, roles, "scores")
        if len(found) > 1 and not roles.ranked and roles.result is None:
            ask(table, "More than one pair of columns could hold the scores.")
        if len(found) == 1:
            roles.first_score, roles.second_score = found.pop()

    if codes and roles.result is None:
        taken = {*roles.used().values(), *request.aside}
        spare = [at for at in range(len(table.names)) if at not in taken]
        coded = [at for at in spare if mostly(table, at, _results.decoder(codes))]
        named = _free(table, request, roles, "result", HEADERS["result"])
        roles.result, roles.ranked = _only(table, named or coded, "result"), False
        if roles.result is None:
            ask(table, "codes= explains a column of results, and none was found.")
    elif roles.ranked:
        marks = _free(table, request, roles, "result", HEADERS["tie"])
        marks += _free(table, request, roles, "result", {"result", "outcome"})
        roles.tie = marks[0] if marks else None
    elif roles.result is None and not told:
        results = _free(table, request, roles, "result", HEADERS["result"])
        if not results and roles.first_score is None:
            results = _free(table, request, roles, "result", {"score"})
            results = [at for at in results if mostly(table, at, _results.scoreline)]
        results = [at for at in results if not _is_difference(table, roles, at)]
        roles.result = _only(table, results, "result")
        if roles.result is None and roles.first_score is None:
            ask(table, "Nothing says who won.")
    if roles.result is not None:  # beside a winner, a tie may be marked by the other side's name
        marks = _free(table, request, roles, "result", HEADERS["tie"])
        roles.tie = next((at for at in marks if _outcomes.name_a_side(table, roles, at)), None)


def _is_difference(table: Table, roles: Roles, at: int) -> bool:
    """Whether a column only repeats the gap between the scores, taken either way."""
    if roles.first_score is None or roles.second_score is None:
        return False
    ours, theirs, stated = _numbers(table, roles.first_score, roles.second_score, at)
    known = np.isfinite(ours) & np.isfinite(theirs)
    lead = ours[known] - theirs[known]
    if not known.any() or np.isfinite(stated[~known]).any():
        return False
    # Where every gap is 1, a result of 1 may instead say that the first side won.
    readings = (lead, -lead, abs(lead)) if abs(lead).max() > 1 else (lead,)
    return any(np.allclose(stated[known], reading) for reading in readings)


def host(table: Table, roles: Roles) -> int:
    """+1 if the header puts the first side at home, −1 if the second, and otherwise 0."""
    kind, direction = kind_of_sides(table, roles)
    return direction if kind == "hosted" else 0


def guess_venue(
    table: Table, request: NamedColumns, roles: Roles, options: Mapping[str, Any]
) -> None:
    """Fill in the column of venues, or the one that marks neutral ground."""
    stated = roles.venue is not None or roles.neutral is not None
    if options.get("first_advantage") and stated:
        raise InputError("Give first_advantage=True, or venue= or neutral=; not both.")
    if stated or options.get("first_advantage") or "venue" in request.declined:
        return
    found = _free(table, request, roles, "venue", HEADERS["venue"])
    found = [at for at in found if mostly(table, at, _values.to_venue)]
    if not found and table.named:  # Sports Reference marks away games in a column with no header
        unnamed = [at for at, name in enumerate(table.names) if _headers.is_unnamed(name)]
        found = [at for at in unnamed if _values.marks_away_games(table.column(at))]
    roles.venue = _only(table, found, "venue")
    if roles.venue is not None or roles.ranked:
        return

    spellings = {p for p in map(_headers.phrase, table.names) if "neutral" in p}
    hinted = _free(table, request, roles, "neutral", spellings)
    usual = _free(table, request, roles, "neutral", HEADERS["neutral"])
    if host(table, roles) and usual:
        roles.neutral = _only(table, usual, "neutral")
        return
    flags = [at for at in hinted if _flags_neutral_ground(table, roles, at)]
    if len(flags) == 1 and (host(table, roles) or _first_may_host(table, roles, options)):
        roles.neutral = flags[0]
    elif usual or flags or (hinted and host(table, roles)):
        warn(
            f"Column {show(table.names[(usual or flags or hinted)[0]])} may mark neutral ground, "
            "but was not used. Name a column of H, N and A with venue=, or one of true and false "
            "with neutral= if the first side is otherwise at home. Or pass neutral=False."
        )


def _first_may_host(table: Table, roles: Roles, options: Mapping[str, Any]) -> bool:
    """Whether these are games, in which the host is listed first. A neutral vote is no venue."""
    # In one team's own log, the first side is as often away as at home.
    if kind_of_sides(table, roles)[0] == "opposed" or options.get("listed_twice"):
        return False
    named = HEADERS["hosts"].intersection(_headers.words(table.names[roles.first]))
    return bool(named) or roles.first_score is not None


def _flags_neutral_ground(table: Table, roles: Roles, at: int) -> bool:
    if {"non", "not", "nonneutral"} & set(_headers.words(table.names[at])):
        return False
    if not mostly(table, at, _values.to_flag):
        return False
    unflagged = np.isnan(table.column(at).each(_values.to_flag))
    return not unflagged.any() or bool(_outcomes.gaps(table, roles, ()).unplayed[unflagged].all())


def read_venues(table: Table, roles: Roles, options: Mapping[str, Any]) -> np.ndarray | int:
    """Where the first side played: +1 at home, 0 on neutral ground and −1 away."""
    if options.get("first_advantage"):
        return 1
    if options.get("venue") is False:
        return 0
    if roles.venue is not None:
        return _values.venues(table.column(roles.venue))
    if roles.neutral is not None:
        return (host(table, roles) or 1) * (1 - _values.flags(table.column(roles.neutral)))
    return host(table, roles)


def _guess_count(table: Table, request: NamedColumns, roles: Roles) -> None:
    sums = None
    if roles.first_wins is not None:
        totals = (roles.first_wins, roles.second_wins, roles.ties)
        sums = sum(table.column(at).each(_values.tally_or_zero) for at in totals if at is not None)
    # Totals are counts already, unless each row has a single winner.
    if roles.count is None and (sums is None or not np.any(sums > 1)):
        found = _free(table, request, roles, "count", HEADERS["count"])
        roles.count = _only(table, [at for at in found if at not in request.carried], "count")
    if roles.count is not None and str(table.names[roles.count]).isdigit():
        _warn_of_years(table, roles.count)

    taken = {*roles.used().values(), *request.aside}
    for at, name in enumerate(table.names):
        hinted = _headers.looks_like_count(name) if table.named else len(table.names) == 3
        # A kept `weight` may be a boxer's, and a kept `size` surely is.
        if at in request.carried and table.named:
            hinted = _headers.phrase(name) in HEADERS["count"]
        if not hinted or at in taken or not mostly(table, at, _values.either_number):
            continue
        if _is_total_score(table, roles, at):
            continue
        if sums is None:
            warn(
                f"Column {show(name)} looks like a count, but was not used. Name the column of "
                "counts with count=, or pass count=False if there is none."
            )
        elif not np.allclose(table.column(at).each(_values.tally_or_zero), sums):
            warn(
                f"Column {show(name)} looks like a count, but was not used: it is not the sum of "
                "the wins and ties. If it holds the ties, pass ties=; if not, count=False."
            )


def _is_total_score(table: Table, roles: Roles, at: int) -> bool:
    if roles.first_score is None or roles.second_score is None:
        return False
    ours, theirs, stated = _numbers(table, roles.first_score, roles.second_score, at)
    return bool(np.allclose(stated, ours + theirs, equal_nan=True))


def _numbers(table: Table, *columns: int) -> list[np.ndarray]:
    return [table.column(at).each(_values.either_number) for at in columns]


def warn_of_flags(table: Table, taken: Collection[int], *, ties: bool, venues: bool) -> None:
    """Point out an unused flag for ties or for home games, if the data was read as having none."""
    remedies = {}
    if not ties:
        remedies["tie"] = "If it marks ties, write 'tie' as the result of those rows."
    if not venues:
        remedies["at home"] = "If it says where games were, write H and A and name it with venue=."
    for role, remedy in remedies.items():
        for at in called(table, HEADERS[role], taken):
            if mostly(table, at, _values.to_flag) and 1 in table.column(at).each(_values.to_flag):
                warn(f"Column {show(table.names[at])} was not used. {remedy}")


def _warn_of_years(table: Table, at: int) -> None:
    column = table.column(at)
    numbers = np.array([_values.either_number(value) for value in column.values])
    # A program that passes a few large counts means them.
    if not np.isfinite(numbers).all() or not (table.separator or len(numbers) > 2):
        return
    years = (numbers >= _YEARS[0]) & (numbers <= _YEARS[1]) & (numbers % 1 == 0)
    if years.all() or (table.separator and coded_dates(numbers, strict=False) is not None):
        warn(
            f"The counts in column {show(column.name)} look like years or dates, such as "
            f"{show(column.values[0])}. If they are, pass time={show(column.name)}; if they are "
            f"counts, count={show(column.name)}."
        )
