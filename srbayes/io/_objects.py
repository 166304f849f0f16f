"""Turn other libraries' containers into pandas', without importing those libraries."""

from typing import Any

import pandas as pd

from srbayes.io.layouts._headers import columns_won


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
        return source.to_dataframe()
    if library == "xarray" and source.ndim == 2:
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
