"""JSON and JSON Lines: records, columns, or rows as lists."""

import json
import re
from collections.abc import Collection, Mapping
from typing import Any

import pandas as pd

from srbayes._errors import InputError, show
from srbayes.data._limits import MAX_DEPTH
from srbayes.data._numbers import is_numeric
from srbayes.io.formats._grid import names_columns
from srbayes.io.table._headers import find_sides, is_telling
from srbayes.io.table._table import Places, Table, records_table

# Comments and code fences are allowed for here, so that the error is about JSON.
_PREAMBLE = rb"(?:\s*+(?:#|//|```)[^\n]*+\n){0,9}\s*+"
_START = re.compile(_PREAMBLE + rb'(\{\s*["}]|\[\s*[\[{\]])')
# A whole line that is one flat list. `[1] Ann,[2] Bo` is a row of a text table.
_VALUE = rb'\s*(?:"(?>(?:[^"\\\n]|\\.)*)"|[-+.\deE]++|true|false|null)\s*'
_FLAT_LIST = re.compile(_PREAMBLE + rb"\[%s(?>(?:,%s)+)\][ \t]*(?:\n|\Z)" % (_VALUE, _VALUE))


def is_json(text: bytes) -> bool:
    return bool(_START.match(text) or _FLAT_LIST.match(text))


def _documents(text: str) -> tuple[list[Any], list[int]]:
    """Each document in the text, and the line on which it starts."""
    decoder, space = json.JSONDecoder(), re.compile(r"\s*")
    documents, lines, position, line = [], [], 0, 1
    try:
        while (gap := space.match(text, position)) and gap.end() < len(text):
            line += gap[0].count("\n")
            document, position = decoder.raw_decode(text, gap.end())
            documents.append(document)
            lines.append(line)
            line += text.count("\n", gap.end(), position)
    except json.JSONDecodeError as error:
        excerpt = show(text.split("\n")[error.lineno - 1][max(error.colno - 40, 0) :][:80])
        raise InputError(
            f"Line {error.lineno} is not valid JSON ({error.msg}): {excerpt}."
        ) from error
    except (RecursionError, ValueError) as error:
        raise InputError(
            f"Line {line} is nested too deeply, or holds too long a number."
        ) from error

    return documents, lines


def read_json(text: str, wanted: Collection[Any], layout: str | None) -> Any:
    """One document, or one on each line."""
    documents, lines = _documents(text)
    content = documents[0]
    cells = content.values() if isinstance(content, dict) else content
    is_flat = [not isinstance(cell, list | dict) for cell in cells]
    is_record = any(is_flat) if isinstance(content, dict) else bool(is_flat) and all(is_flat)
    if len(documents) == 1 and isinstance(content, dict):
        if "columns" in content and isinstance(content.get("data"), list):
            return _split_frame(content)
        nested = [
            value
            for value in content.values()
            if isinstance(value, list) and value and isinstance(value[0], list | dict)
        ]
        if is_keyed_by_row(content, wanted):
            where = Places("record", pd.Index(list(content)))
            return _table(list(content.values()), where, wanted, layout)
        if len(nested) == 1:
            content, is_record = nested[0], False
    if len(documents) > 1 or is_record:
        return _table(documents, Places("line", pd.Index(lines)), wanted, layout)
    if isinstance(content, list) and content:
        first = content[0]
        if isinstance(first, dict) or (isinstance(first, list) and names_columns(first, wanted)):
            return _table(content, Places("record", range(1, len(content) + 1)), wanted, layout)
    return content


def is_keyed_by_row(content: Mapping[Any, Any], wanted: Collection[Any] = ()) -> bool:
    """Whether this maps each row's label to its record, as pandas' "index" form does."""
    if not content or not all(isinstance(record, dict) for record in content.values()):
        return False
    outer, inner = list(content)[:50], list(next(iter(content.values())))[:50]
    if names_columns(outer, wanted) or not set(inner).isdisjoint(content):
        return False
    only_rows_are_numbers = all(map(is_numeric, outer)) and not any(map(is_numeric, inner))
    return names_columns(inner, wanted) or only_rows_are_numbers


def _split_frame(content: dict[str, Any]) -> pd.DataFrame:
    """pandas' "split" form."""
    if len({len(row) for row in content["data"] if isinstance(row, list)}) > 1:
        raise InputError("The rows under the JSON's 'data' differ in length.")
    try:
        return pd.DataFrame(content["data"], content.get("index"), content["columns"], object)
    except (TypeError, ValueError, AssertionError) as error:
        raise InputError(f"The JSON's data and columns do not match: {error}.") from error


def flattened(table: Table, wanted: Collection[Any], layout: str | None) -> Table:
    """Spread nested fields over columns such as `score.ft.0`.

    Only those that were asked for, that speak of the sides or the outcome, or that may hold the
    marks of a grid of tasks: a vote's record may hold a whole conversation.
    """
    columns, may_be_grid = [], layout is None and not find_sides(table.names)
    for name, cells in table.frame.items():
        is_wanted = any(str(column).startswith(f"{name}.") for column in wanted)
        is_wanted |= layout == "tasks" or (may_be_grid and _are_marks(cells.iloc[0]))
        if (is_wanted or is_telling(name)) and any(isinstance(x, list | dict) for x in cells):
            fields = pd.json_normalize([{name: _keyed(cell)} for cell in cells])
            columns.append(fields.dropna(axis=1, how="all").convert_dtypes().astype(object))
        else:
            columns.append(cells)
    frame = pd.concat(columns, axis=1) if columns else table.frame
    return Table(frame, frame.columns, table.where)


def _are_marks(field: Any) -> bool:
    return isinstance(field, dict) and all(mark in (0, 1, None) for mark in field.values())


def _keyed(value: Any, depth: int = 0) -> Any:
    """Lists as mappings from position, which pandas then flattens too."""
    if depth > MAX_DEPTH:
        raise InputError(f"A field is nested too deeply, over the limit of {MAX_DEPTH} levels.")
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        return {str(key): _keyed(inner, depth + 1) for key, inner in value.items()}
    return value


def _table(records: list[Any], where: Places, wanted: Collection[Any], layout: str | None) -> Table:
    """Among rows given as lists, the first may be a header."""
    names = records[0]
    if isinstance(names, dict) and all(isinstance(record, dict) for record in records):
        return flattened(records_table(records, where), wanted, layout)
    if not (isinstance(names, list) and names_columns(names, wanted)):
        return records_table(records, where, counts=layout != "rankings")
    for row, record in enumerate(records):
        if not isinstance(record, list) or len(record) != len(names):
            raise InputError(f"{where(row).capitalize()} does not fit the header: {show(record)}.")
    frame = pd.DataFrame(records[1:], columns=range(len(names)), dtype=object)
    return Table(frame, list(map(str, names)), Places(where.unit, where.marks[1:]))
