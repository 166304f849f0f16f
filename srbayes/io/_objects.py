"""Turn Python objects into tables, without importing the libraries that made them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError
from srbayes.io.formats._json import flattened, is_keyed_by_row
from srbayes.io.table._headers import columns_won, find_sides
from srbayes.io.table._table import Places, Table, records_table


def plain(source: Any) -> Any:
    """A polars, Arrow or xarray object as a DataFrame or a Series. Anything else is unchanged."""
    library = type(source).__module__.partition(".")[0]
    if library == "polars" and hasattr(source, "collect"):
        source = source.collect()
    if library == "polars" and hasattr(source, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in source.get_columns()})
    if library == "pyarrow" and hasattr(source, "column_names"):
        return source.to_pandas()
    if library == "xarray" and hasattr(source, "data_vars"):
        return source.to_dataframe().reset_index()
    if library == "xarray" and hasattr(source, "to_pandas") and source.ndim == 2:
        return _from_xarray(source)
    return source


def _from_polars(column: Any) -> Any:
    """NumPy would spread a struct or a fixed-length list over a second axis."""
    if column.dtype.is_nested():
        return pd.Series(column.to_list(), dtype=object)
    return column.to_numpy()


def _from_xarray(array: Any) -> Any:
    frame = array.to_pandas()
    if array.indexes:
        return frame
    # With no labels it is a bare matrix, but the names of its axes still give the direction.
    return frame.to_numpy().T if columns_won(*array.dims) else frame.to_numpy()


def simplified(source: Any) -> Any:
    """Like `plain`, and also simplifies mappings, counts by pair and foreign arrays."""
    source = plain(source)
    if is_graph(source) or sparse.issparse(source):
        return source
    if isinstance(source, Mapping):
        return _from_mapping(source)
    if isinstance(source, pd.Series) and source.index.nlevels > 1:  # as from value_counts
        named = None not in source.index.names
        return source.reset_index(name="count") if named else _from_mapping(source.to_dict())
    if hasattr(source, "__array__") and not isinstance(source, pd.Series | pd.DataFrame):
        return np.asanyarray(source)
    return source


def _from_mapping(source: Mapping[Any, Any]) -> Any:
    """Counts keyed by (winner, loser), or columns keyed by name."""
    if all(isinstance(key, tuple) for key in source):
        return [(*pair, count) for pair, count in source.items()]
    if is_keyed_by_row(source):
        return pd.DataFrame(list(source.values()), list(source))
    inner = [list(value) for value in source.values() if isinstance(value, Mapping)]
    # Columns keyed by row, as pandas writes JSON, all have the same keys, and no key is a column.
    if inner and (
        any(keys != inner[0] for keys in inner) or set(inner[0]) & set(source) or len(inner) < 2
    ):
        raise InputError(
            "A mapping of mappings does not say whether the outer or the inner key won. Pass a "
            "list of (winner, loser, count)."
        )
    try:
        return pd.DataFrame(dict(source))
    except ValueError as error:
        raise InputError(f"The mapping is not a table of columns: {error}.") from error


def as_rows(source: Any, layout: str | None = None) -> tuple[Table, bool]:
    """A simplified source as a table, and whether its type says that it is no matrix."""
    if isinstance(source, Table):
        return source, False
    if isinstance(source, np.ndarray) and (source.dtype.names or source.ndim == 2):
        return Table.of_frame(pd.DataFrame(source)), True
    if isinstance(source, pd.DataFrame):
        grouped = any(name is not None for name in source.index.names)  # as from a groupby
        if layout in ("rankings", "scores"):  # the index names the contests
            return Table.of_frame(source), True
        if grouped and not any(sides.content != "wins" for sides in find_sides(source.columns)):
            source = source.reset_index(allow_duplicates=True)
        return Table.of_frame(source), False
    if not isinstance(source, Iterable) or isinstance(source, bytes):
        raise InputError(
            f"Cannot read {type(source).__name__}. Give a path, a DataFrame, a square matrix, a "
            "networkx digraph or a list of (winner, loser[, count])."
        )
    records = [list(row) if isinstance(row, np.ndarray) else row for row in source]
    table = records_table(records, Places("row", range(len(records))), counts=layout != "rankings")
    if layout == "tasks" and table.named:  # as the same records would be from a file
        table = flattened(table, (), layout)
    return table, all(isinstance(row, tuple) for row in records)


def is_graph(source: Any) -> bool:
    return hasattr(source, "is_directed") and hasattr(source, "edges")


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
