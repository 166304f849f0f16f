"""How each row of a table ended, from its result, its scores or its totals."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from srbayes._errors import InputError, counted, note, show, warn
from srbayes.io.layouts.rows import _results
from srbayes.io.layouts.rows._results import SKIP, Codes
from srbayes.io.layouts.rows._sides import Roles, called, kind_of_sides
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table
from srbayes.io.table._words import CELLS, HEADERS

_FEW, _ALWAYS_FEW = 0.1, 2  # as a share of the rows, and as a count


class Gaps(NamedTuple):
    """The rows that have no outcome."""

    unplayed: np.ndarray  # not yet
    void: np.ndarray  # and never will
    skipped: np.ndarray  # by the user's codes


def _resultless(table: Table, roles: Roles, codes: Codes) -> Gaps:
    assert roles.result is not None
    column = table.column(roles.result)
    coded = _decoded(table, roles, codes)
    unplayed = column.each(_results.is_unplayed, bool) & np.isnan(coded)
    void = column.each(_results.is_void, bool)
    is_chess = "white" in _headers.words((table.names[roles.first], table.names[roles.second]))
    if is_chess and set(map(_results.points_given, column.values)) <= {0, 1, None}:
        void |= column.each(lambda value: _results.points_given(value) == 0, bool)  # both forfeited
    void &= np.isnan(coded)
    if unplayed.any() or void.any():  # NA or NC may be the name of the winner
        sides = table.column(roles.first), table.column(roles.second)
        nameless = np.isnan(_results.by_name(column, *sides))
        unplayed, void = unplayed & nameless, void & nameless
    return Gaps(unplayed, void, coded == SKIP)


def _decoded(table: Table, roles: Roles, codes: Codes) -> np.ndarray:
    """What the user's codes say of each row. They skip no row whose result names its winner."""
    assert roles.result is not None
    column = table.column(roles.result)
    coded = column.each(_results.decoder(codes))
    if (coded == SKIP).any():
        named = _results.by_name(column, table.column(roles.first), table.column(roles.second))
        if _results.point_at_sides(codes):  # then a number is a code, though it be an id too
            named[column.each(_values.is_numeric, bool)] = np.nan
        coded = np.where((coded == SKIP) & (np.abs(named) == 1), named, coded)
    return coded


def name_a_side(table: Table, roles: Roles, at: int) -> bool:
    """Whether a column has some cells filled, each with the name of one of its row's sides."""
    column = table.column(at)
    filled = ~column.each(_values.is_blank, bool)
    named = _results.by_name(column, table.column(roles.first), table.column(roles.second))
    is_flag = all(_values.is_blank(x) or np.isfinite(_values.to_flag(x)) for x in column.values)
    return not is_flag and bool(np.all(np.abs(named[filled]) == 1))


def gaps(table: Table, roles: Roles, codes: Codes) -> Gaps:
    none = np.zeros(len(table), bool)
    if roles.ranked:
        return Gaps(none, none, none)
    found = Gaps(~none, none, none) if roles.result is None else _resultless(table, roles, codes)
    unplayed = found.unplayed
    totals = roles.first_wins, roles.second_wins
    for at in (roles.first_score, roles.second_score, *totals, roles.grade, roles.probability):
        if at is not None:
            unplayed = unplayed & table.column(at).each(_results.is_unplayed, bool)
    return found._replace(unplayed=unplayed)


def without_walkovers(table: Table, roles: Roles, options: Mapping[str, Any]) -> Table:
    """A walkover is no game, though it has a winner."""
    if options.get("walkovers") or not table.named:
        return table
    is_walkover = np.zeros(len(table), bool)
    coded: set[Any] = {roles.result} if "codes" in options else set()
    for at in called(table, HEADERS["status"], {roles.first, roles.second, *coded}):
        if table.frame.dtypes.iloc[at].kind != "O":
            continue
        cells = table.frame.iloc[:, at].astype(str).str.strip().str.lower()
        marked = cells.isin(CELLS["walkover"]).to_numpy()
        if marked.any() and at == roles.result:  # Wo may be the winner's name
            columns = (table.column(x) for x in (at, roles.first, roles.second))
            marked = marked & np.isnan(_results.by_name(*columns))
        is_walkover |= marked
    if is_walkover.all():
        raise InputError("The data has no comparisons: every row is a walkover.")
    if is_walkover.any():
        note(f"left out {counted(table.size_of(is_walkover), 'walkover')}")
    return table.keep(~is_walkover)


def played(table: Table, roles: Roles, codes: Codes) -> np.ndarray:
    """Which rows have an outcome. The others get a warning, unless the user said to skip them."""
    unplayed, void, skipped = gaps(table, roles, codes)
    kept = ~(unplayed | void | skipped)
    if not kept.any():
        table.check_cells(roles.used().values())
        raise InputError("The data has no comparisons: every row is unplayed or has no result.")
    if roles.first_score is None:
        unplayed, void = np.zeros_like(void), unplayed | void
    if unplayed.any():
        warn(
            f"Skipped {counted(table.size_of(unplayed), 'unplayed fixture')} with both scores "
            f"empty, from {table.where(int(unplayed.argmax()))}."
        )
    if void.any():
        row, remedy = int(void.argmax()), ""
        if roles.result is not None:
            cell = table.column(roles.result).cell(row)
            remedy = f" If that means a tie, pass codes={{{show(cell or '')}: 'tie'}}."
        count = counted(table.size_of(void), "row")
        warn(f"Skipped {count} with no result, from {table.where(row)}.{remedy}")
    return kept


def signs(table: Table, roles: Roles, codes: Codes, *, guessed: bool) -> np.ndarray | None:
    """+1, 0 or −1 for the first side, NaN where only the scores tell, or None if they always do."""
    if roles.result is not None:
        stated = _stated_signs(table, roles, codes, guessed)
        both_bad = table.column(roles.result).each(_is_both_bad, bool) & (stated == 0)
        if both_bad.any():
            note(f"both were called bad in {counted(table.size_of(both_bad), 'tie')}")
        if roles.tie is None:
            return stated
        return np.where(table.column(roles.tie).each(_values.is_blank, bool), stated, 0.0)
    if not roles.ranked:
        return None
    if roles.tie is None:
        return np.broadcast_to(1.0, len(table))
    column = table.column(roles.tie)
    if _headers.phrase(column.name) in HEADERS["tie"]:
        marked = table.keep(column.each(lambda value: value is not None, bool))
        _values.flags(marked.column(roles.tie))
        return 1.0 - (column.each(_values.to_flag) == 1)
    tied = column.each(lambda value: _results.is_tie(value) or _values.either_number(value) == 0.5)
    lost = column.each(lambda value: str(value).casefold() in ("l", "loss", "lost"), bool)
    column.reject(
        lost, "result", "says that the winner lost: name the sides with first= and second="
    )
    if not tied.any():
        roles.tie = None
    return 1.0 - tied


def _is_both_bad(value: Any) -> bool:
    return "bothbad" in _headers.phrase(value).replace(" ", "")


def _stated_signs(table: Table, roles: Roles, codes: Codes, guessed: bool) -> np.ndarray:
    assert roles.result is not None
    found = _decoded(table, roles, codes)
    uncoded = np.isnan(found) & ~_resultless(table, roles, codes).unplayed
    if not uncoded.any():
        return found
    rest = table.keep(uncoded)
    columns = [rest.column(at) for at in (roles.result, roles.first, roles.second)]
    if _results.point_at_sides(codes):
        # The user's codes replace ours: W must not stay a win once B is the first side.
        found[uncoded] = _results.by_name(*columns)
        columns[0].reject(np.isnan(found[uncoded]), "result", "is not in codes=")
    else:
        found[uncoded] = _results.results(*columns, guessed=guessed)
    return found


class PointsScored(NamedTuple):
    """Each row's two scores, as their difference and their sum."""

    leads: np.ndarray  # the first side's
    totals: np.ndarray


def scores(
    table: Table, roles: Roles, stated: np.ndarray | None, decimal: str, *, guessed: bool
) -> PointsScored | None:
    """The scores, if there are any. Those that were only guessed give way to a stated winner."""
    if roles.first_score is None or roles.second_score is None:
        return None
    ours, theirs = table.column(roles.first_score), table.column(roles.second_score)
    walkover = np.zeros(len(table), bool)
    if stated is not None:
        walkover = ours.each(_values.is_blank, bool) & theirs.each(_values.is_blank, bool)
        walkover &= ~np.isnan(stated)
    if walkover.all():
        roles.first_score = roles.second_score = None
        return None
    try:
        first, second = (_values.scores(column, decimal, walkover) for column in (ours, theirs))
        with np.errstate(over="ignore"):  # infinite ones are refused with other vast ones
            leads, sums = first - second, first + second
        found = _reconciled(table, roles, PointsScored(leads, sums), stated, walkover, guessed)
    except InputError as error:
        if stated is None or not guessed:
            raise
        if not roles.ranked:
            raise InputError(
                f"{error} Choose one: pass result={show(table.names[roles.result or 0])}, or "
                f"first_score={show(ours.name)} and second_score={show(theirs.name)}."
            ) from None
        if not _are_ranking_points(table, ours.name):
            warn(f"{error} The winners were kept, and the scores left out.")
        roles.first_score = roles.second_score = None
        return None
    return found


def _reconciled(
    table: Table,
    roles: Roles,
    found: PointsScored,
    stated: np.ndarray | None,
    walkover: np.ndarray,
    guessed: bool,
) -> PointsScored:
    """The scores, made to agree with the result that a column or the sides' headers state."""
    assert roles.first_score is not None and roles.second_score is not None
    (leads, sums), ours = found, table.column(roles.first_score)
    kind, direction = kind_of_sides(table, roles)
    if stated is None and kind != "ranked":
        return found
    winners = np.full(len(table), float(direction)) if stated is None else stated
    cut_short = (np.sign(leads) != winners) & (np.abs(winners) == 1) & ~walkover
    if cut_short.any() and (cut_short := cut_short & _retirements(table)).any():
        warn(
            f"In {counted(table.size_of(cut_short), 'retirement')}, from "
            f"{table.where(int(cut_short.argmax()))}, the winner was not ahead. Those count as "
            "wins with no margin."
        )
    no_margin = cut_short | walkover  # and so 1–0
    leads, sums = np.where(no_margin, winners, leads), np.where(no_margin, np.abs(winners), sums)
    if stated is None or (roles.ranked and "tie" in _headers.words(table.names[roles.first])):
        winners = np.where(leads == 0, 0.0, winners)  # as under `Winner/tie`

    odd = (np.sign(leads) != winners) & ~np.isnan(winners)
    if not odd.any():
        return PointsScored(leads, sums)
    if _are_ranking_points(table, ours.name) or not _are_few(table, odd, leads, guessed):
        problem = (
            f"against {show(table.names[roles.second_score])} disagrees with the stated result, in "
            f"{table.size_of(odd):,} of {counted(table.size_of(np.ones_like(odd)), 'row')}"
        )
        ours.reject(odd, "score", problem)
    return _as_stated(table, PointsScored(leads, sums), winners, odd)


def _are_few(table: Table, odd: np.ndarray, leads: np.ndarray, guessed: bool) -> bool:
    """Whether the rows whose scores disagree with their result are exceptions.

    If they are many, the columns are reversed or hold something else. Level scores do not suggest
    that, for a shoot-out may often follow them.
    """
    n_odd, n_others = table.size_of(odd), table.size_of(~odd)
    n_contrary = table.size_of(odd & (leads != 0))
    is_minority = n_odd <= n_others or (n_odd == 1 and not guessed)  # as in an update of one game
    return is_minority and n_contrary <= max(_ALWAYS_FEW, _FEW * (n_odd + n_others))


def _as_stated(
    table: Table, found: PointsScored, stated: np.ndarray, odd: np.ndarray
) -> PointsScored:
    """Give each `odd` row its stated result: a win by the least margin, or level scores."""
    least = np.abs(found.leads[found.leads != 0]).min(initial=1)
    warn(
        f"In {counted(table.size_of(odd), 'row')}, from {table.where(int(odd.argmax()))}, the "
        "scores disagree with the stated result. The stated result was kept, and a win there has "
        f"a margin of {least:g}."
    )
    margins = least * np.abs(stated)
    lower = (found.totals - np.abs(found.leads)) / 2
    leads = np.where(odd, least * stated, found.leads)
    return PointsScored(leads, np.where(odd, 2 * lower + margins, found.totals))


def _retirements(table: Table) -> np.ndarray:
    def says_so(value: Any) -> bool:
        return not CELLS["retired"].isdisjoint(str(value).casefold().strip("()").split())

    marks = [table.column(at).each(says_so, bool) for at in called(table, HEADERS["status"])]
    return np.any([np.zeros(len(table), bool), *marks], axis=0)


def _are_ranking_points(table: Table, name: str) -> bool:
    """Whether a side's points stand beside its rank, as `WPts` does beside `WRank`."""
    words = set(_headers.words(name))
    rank = words - {"pts", "points"} | {"rank"}
    return not words <= rank and any(set(_headers.words(other)) == rank for other in table.names)


def totals(table: Table, roles: Roles, decimal: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each win, tie or loss that has a total above zero: its row, its sign and that total."""
    tallies = np.zeros((len(table), 3))
    for kind, at in enumerate((roles.first_wins, roles.ties, roles.second_wins)):
        if at is not None:
            # Where ties are rare, people fill in only those that happened.
            parse = _values.tally_or_zero if at == roles.ties else _values.to_tally
            tallies[:, kind] = _values.counts(table.column(at), decimal, parse)
    empty = tallies.sum(axis=1) == 0
    if empty.any() and tallies.max() == 1:  # among one-hot winners, such rows may be the ties
        warn(
            f"Skipped {counted(table.size_of(empty), 'row')} with no winner, from "
            f"{table.where(int(empty.argmax()))}. If a column marks ties, name it with ties=."
        )
    rows, kinds = np.nonzero(tallies)
    return rows, 1.0 - kinds, tallies[rows, kinds]
