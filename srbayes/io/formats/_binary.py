"""Parquet, and matrices saved by NumPy or SciPy. Nothing is unpickled."""

import io

import numpy as np
import pandas as pd
from scipy import sparse

from srbayes._errors import InputError, show
from srbayes.data import _limits


def read_parquet(raw: bytes) -> pd.DataFrame:
    import pyarrow
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pyarrow.BufferReader(raw))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        cells = file.metadata.num_rows * file.metadata.num_columns
        _limits.check_bytes(max(sum(group.total_byte_size for group in groups), 4 * cells))
        return file.read().to_pandas()
    except InputError:
        raise
    except Exception as error:  # from Arrow, or from the notes that pandas keeps in the file
        raise InputError(f"The Parquet file is damaged: {show(str(error))}.") from error


def read_array(raw: bytes) -> np.ndarray:
    try:
        return np.load(io.BytesIO(raw), allow_pickle=False)
    except Exception as error:  # NumPy parses the header as Python, with all its errors
        raise InputError(f"The file is not a readable NumPy array: {show(str(error))}.") from error


def read_sparse(raw: bytes) -> sparse.sparray:
    try:
        matrix = sparse.load_npz(io.BytesIO(raw))
        if hasattr(matrix, "check_format"):  # compiled code trusts the indices
            matrix.check_format(full_check=True)
    except Exception as error:  # from zip, NumPy or SciPy
        raise InputError(f"The file is not a readable SciPy matrix: {show(str(error))}.") from error
    return matrix
