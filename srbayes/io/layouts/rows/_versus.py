"""Two sides in one cell, as in `Ann vs. Bo`."""

import re
from dataclasses import replace

import pandas as pd

from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table

# What stands between the two names, and the headers that it amounts to.
_JOINTS = {
    r"vs?\.?|versus|[-–—]": ("first", "second"),
    r"@|at": ("away", "home"),
    r"beats?|def\.?|defeat(?:s|ed)|>": ("winner", "loser"),
}
_SAMPLE = 20  # rows that must mostly be of this form


def split_sides(table: Table) -> Table:
    """Make two columns of the first that holds both sides, unless the table has two already."""
    if table.named and any(sides.holds_items for sides in _headers.find_sides(table.names)):
        return table
    columns = [at for at in range(len(table.names)) if _holds_games(table, at)]
    sample = table.frame.iloc[:_SAMPLE, columns].to_numpy(object)
    for joint, names in _JOINTS.items():
        if table.separator == " " and not table.named and len(table.names) in (3, 4):
            words = table.column(1).values  # the spaces have split the cell already
            if all(re.fullmatch(joint, str(word), re.IGNORECASE) for word in words):
                headers = [names[0], None, names[1], "result"][: len(table.names)]
                return replace(table, names=headers, named=True)
        between = re.compile(rf"\s+(?:{joint})\s+", re.IGNORECASE)
        for at, cells in zip(columns, sample.T, strict=True):
            pairs = [between.split(cell) for cell in cells if isinstance(cell, str)]
            if 2 * sum(map(_are_sides, pairs)) > len(cells):
                return _split(table, at, between, names)
    return table


def _are_sides(parts: list[str]) -> bool:
    return len(parts) == 2 and not all(map(_values.is_numeric, parts))  # not a score


def _holds_games(table: Table, at: int) -> bool:
    """A name may hold a dash, as `GPT - 4` does. So a header must say so, or else a "vs"."""
    if table.named:
        return _headers.names_a_game(table.names[at])
    return len(table.names) == 2 and at == 0 and " vs" in str(table.frame.iat[0, at]).casefold()


def _split(table: Table, at: int, between: re.Pattern[str], names: tuple[str, str]) -> Table:
    column = table.column(at)
    pairs = [between.split(str(value)) for value in column.values]
    is_pair = pd.Series(list(map(len, pairs))).eq(2).to_numpy()[column.codes]
    column.reject(~is_pair, "game", "does not name two sides, as the others do")
    frame = table.frame.set_axis(range(len(table.names)), axis=1)
    frame[at], frame[len(table.names)] = pd.DataFrame(pairs).to_numpy(object)[column.codes].T
    headers = list(table.names) if table.named else [None, "result"]
    headers[at] = names[0]
    return replace(table, frame=frame, names=[*headers, names[1]], named=True)
