"""Read square matrices, where entry [i, j] counts wins of i over j, and networkx graphs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, listing, show
from srbayes.data import _limits
from srbayes.data._comparisons import Comparisons, assemble, make_rows
from srbayes.data._labels import as_index, joined
from srbayes.io import _values
from srbayes.io._table import Places, Table, clean
from srbayes.io.layouts import _headers


def from_matrix(matrix: Any, labels: pd.Index | None = None, winner: str = "row") -> Comparisons:
    """Read a dense or sparse array. NaN on the diagonal is a blank."""
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise InputError(
            f"A matrix must be square, and this has shape {matrix.shape}. If each row is (winner, "
            "loser[, count]), pass layout='rows'."
        )
    if matrix.dtype.kind not in "biuf":
        raise InputError(
            f"A matrix must hold real numbers, not {matrix.dtype}. If each row is (winner, "
            "loser[, count]), pass layout='rows'."
        )
    n_items = matrix.shape[0]
    _limits.check_items(n_items)
    labels = pd.RangeIndex(n_items, name="item") if labels is None else labels
    if not sparse.issparse(matrix):
        matrix = sparse.coo_array(np.ma.filled(np.ma.asarray(matrix, float), np.nan))
    if matrix.format != "csr" or not matrix.has_canonical_format:
        matrix = matrix.tocoo()
        first, second, weights = matrix.row, matrix.col, matrix.data.astype(float)
        _check_entries(labels, first, second, weights)
        matrix = sparse.csr_array((weights, (first, second)), shape=matrix.shape)
    first = np.repeat(np.arange(n_items, dtype=np.int32), np.diff(matrix.indptr))
    second, weights = matrix.indices.astype(np.int32), matrix.data.astype(float)
    _check_entries(labels, first, second, weights)
    return assemble(
        labels,
        make_rows(first, second, weights),
        reading=f"a matrix with a {winner} for each winner",
        is_merged=True,
    )


def _check_entries(
    labels: pd.Index, first: np.ndarray, second: np.ndarray, weights: np.ndarray
) -> None:
    if weights.min(initial=0) >= 0 and weights.max(initial=0) < np.inf:
        return
    weights[np.isnan(weights) & (first == second)] = 0
    problems = {
        "missing (NaN)": np.isnan(weights),
        "infinite": np.isinf(weights),
        "negative": weights < 0,
    }
    for problem, bad in problems.items():
        if bad.any():
            at = bad.argmax()
            raise InputError(
                f"Row {show(labels[first[at]])}, column {show(labels[second[at]])}: the count "
                f"{weights[at]:g} is {problem}."
            )


def _folded(label: Any) -> str:
    return str(clean(label)).casefold()


def same_labels(rows: Sequence[Any], columns: Sequence[Any]) -> bool:
    """Whether a table's rows and columns name the same items, in any order and any case."""
    return len(rows) == len(columns) > 1 and (
        {_folded(label) for label in rows} == {_folded(label) for label in columns}
    )


def from_cells(
    table: Table,
    row_labels: Sequence[Any],
    columns: Sequence[int],
    decimal: str | None,
    corner: Any = None,
) -> Comparisons:
    """Read the given `columns` of a table as a matrix, matching them to rows by label.

    `corner` is what the rows, and then the columns, are called.
    """
    names = [table.names[at] for at in columns]
    spelt = {_folded(label): label for label in row_labels}
    if len(spelt) == len(row_labels):  # the header may be in another case
        names = [spelt.get(_folded(name), name) for name in names]
    for side in (row_labels, names):
        index = as_index(map(clean, side))
        if index.has_duplicates or index.hasnans:
            wrong = index[index.duplicated() | index.isna()]
            raise InputError(f"The matrix has missing or repeated labels: {listing(wrong)}.")
    labels, positions = joined(as_index(map(clean, row_labels)), as_index(map(clean, names)))
    decimal = _values.decimal_mark(map(table.column, columns), table.separator, decimal)
    matrix = np.zeros((len(labels), len(labels)))
    for at, position in zip(columns, positions, strict=True):
        column = table.column(at)
        codes = column.codes.copy()
        if position < len(codes) and not _values.is_numeric(column.values[codes[position]]):
            codes[position] = len(column.values)  # a blank, a dash or an x on the diagonal
        blanked = type(column)(column.name, codes, [*column.values, 0], column.where)
        blanked.reject(blanked.each(lambda value: value is None, bool), "count (0 for no wins)", "")
        matrix[: len(codes), position] = _values.counts(blanked, decimal)
    suspect = matrix[-1, -1] > 0 or _folded(labels[-1]) in ("total", "totals", "sum", "all")
    if suspect and all(
        np.allclose(x[-1, :-1], x[:-1, :-1].sum(axis=0)) for x in (matrix, matrix.T)
    ):
        raise InputError(f"The row and column {show(labels[-1])} hold totals. Remove them.")
    axes = [word for word in _headers.words(str(corner)) if word in ("winner", "loser")]
    by_column = axes[:1] == ["loser"] or (axes == ["winner"] and str(corner).startswith("None "))
    return from_matrix(matrix.T, labels, "column") if by_column else from_matrix(matrix, labels)


def graph_table(graph: Any) -> tuple[Table, list[Any]]:
    """A networkx graph's edges, each from winner to loser, and its nodes."""
    if not graph.is_directed():
        raise InputError("The graph is undirected, so it does not say who won. Use a DiGraph.")
    edges = list(graph.edges(data=True))
    frame = pd.DataFrame([attributes for _, _, attributes in edges], dtype=object)
    if "weight" in frame:  # by networkx's convention, an edge with no weight has weight 1
        frame["weight"] = pd.Series([edge[2].get("weight", 1) for edge in edges], dtype=object)
    for side, name in enumerate(("winner", "loser")):
        frame[name] = pd.Series([edge[side] for edge in edges], dtype=object)
    where = Places("edge", pd.Index([edge[:2] for edge in edges], tupleize_cols=False))
    return Table(frame, frame.columns, where), list(graph)
