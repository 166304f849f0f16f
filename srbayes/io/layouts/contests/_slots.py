"""Read a contest on each row, with its entrants in slots side by side."""

import string
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from srbayes._errors import listing
from srbayes.data._comparisons import Comparisons
from srbayes.io.layouts.contests._long import from_long
from srbayes.io.layouts.contests._wide import row_names, stacked
from srbayes.io.layouts.rows._id_column import guess_id
from srbayes.io.layouts.rows._sides import position
from srbayes.io.table import _headers, _values
from srbayes.io.table._table import Table, as_text

_ROW = "row of the table"  # a header that no table has


def _picked(table: Table, at: int, slots: list[int], role: str) -> np.ndarray:
    """Each row's slot, from a name, or a slot's header, letter or number; −1 if blank."""
    column, found = table.column(at), np.full(len(table), -1)
    texts = column.each(as_text, object)
    for slot, source in enumerate(slots):
        found[(texts == table.column(source).each(as_text, object)) & (texts != "")] = slot
    is_left = (found < 0) & (texts != "")
    if is_left.any() and not np.mean(found[texts != ""] >= 0) > 0.5:  # so they are not names
        pointers = {str(number + 1): number for number in range(len(slots))}
        pointers |= dict(zip(string.ascii_lowercase, range(len(slots)), strict=False))
        pointers |= {as_text(table.names[x]).casefold(): slot for slot, x in enumerate(slots)}
        found = column.each(
            lambda x: pointers.get(as_text(x).casefold().removesuffix(".0"), -1), int
        )
    names = listing(table.names[slot] for slot in slots)
    column.reject((found < 0) & (texts != ""), role, f"is in none of {names}")
    return found


def from_slots(table: Table, options: Mapping[str, Any]) -> Comparisons:
    """Give each entrant a row, and read that."""
    slots = {o: [position(table, o, name) for name in names] for o, *names in options["slots"]}
    picks = {o: position(table, o, options[o]) for o in ("best", "worst") if o in options}
    width, taken = len(slots["item"]), {*picks.values()}.union(*slots.values())
    rows = np.repeat(np.arange(len(table)), width)
    columns = {o: stacked(table, at, o).frame[0].to_numpy() for o, at in slots.items()}
    if picks:
        chosen = np.zeros((len(table), width), int)
        for role, at in picks.items():
            slot = _picked(table, at, slots["item"], role)
            is_there = (slot[:, None] == np.arange(width)) & (slot[:, None] >= 0)
            table.column(at).reject((is_there & (chosen != 0)).any(axis=1), role, "is the best too")
            chosen += is_there * (1 if role == "best" else -1)
        columns["chosen"] = chosen.ravel()
    table.check_cells(picks.values())
    taken |= {at for at, name in enumerate(table.names) if _headers.phrase(name) in columns}
    long = table.take(rows)
    long = replace(long, frame=long.frame.reset_index(drop=True))
    added = {**columns, _ROW: row_names(table)[rows]}
    long = long.with_columns(
        taken, {name: pd.Series(x, dtype=x.dtype) for name, x in added.items()}
    )
    long = long.keep(~long.column(long.names.index("item")).each(_values.is_blank, bool))
    rest = {o: value for o, value in options.items() if o not in ("slots", "best", "worst")}
    if rest.keys().isdisjoint({"id", "contest"}) and (ids := guess_id(table, taken)) is not None:
        rest["id"] = table.names[ids]
    parts = {o: o for o in columns} | {"item": ("item",), "team": False}
    data = from_long(long, {"contest": (_ROW,)} | rest | parts)
    of_picks = {o: x for o, x in data.origin.roles.items() if o == "picks"}
    data.origin = replace(
        data.origin, options=options, roles=of_picks, has_ids="contest" in options
    )
    listed = [f"{o}=[{listing(names)}]" for o, *names in options["slots"]]
    data.reading = ", ".join([*listed, *(f"{o}={options[o]!r}" for o in picks)])
    return data
