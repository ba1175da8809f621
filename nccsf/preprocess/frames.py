"""Any table or column that a user may hold, as pandas with NumPy's types."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from nccsf.core.errors import InputError


def as_frame(table: Any, argument: str) -> pd.DataFrame:
    """Any table or single column as a DataFrame; unnamed columns have integer labels."""
    table = as_pandas(table)
    if isinstance(table, pd.Series):
        table = table.to_frame()
    elif sparse.issparse(table):
        table = _sparse_frame(table)
    elif not isinstance(table, pd.DataFrame):
        # As objects, a list of rows holding both text and numbers keeps its numbers.
        values = np.asarray(table, dtype=object if isinstance(table, list | tuple) else None)
        if values.ndim not in (1, 2):
            raise InputError(
                f"{argument} must be a table or a column; its shape is {values.shape}."
            )
        table = pd.DataFrame(values)
    repeated = table.columns[table.columns.duplicated()]
    if len(repeated):
        raise InputError(f"{argument} has more than one column named {repeated[0]!r}.")
    arrow = [at for at, dtype in enumerate(table.dtypes) if isinstance(dtype, pd.ArrowDtype)]
    table = table.copy(deep=False) if arrow else table
    for at in arrow:
        table.isetitem(at, as_pandas(table.iloc[:, at].array.__arrow_array__()).array)
    return table


def as_pandas(table: Any) -> Any:
    """What offers the Arrow interface, as polars does, with its names; anything else as it is."""
    stream = hasattr(table, "__arrow_c_stream__")
    if isinstance(table, pd.DataFrame | pd.Series) or not (
        stream or hasattr(table, "__arrow_c_array__")
    ):
        return table
    import pyarrow as pa

    chunks = pa.chunked_array(table if stream else [pa.array(table)])
    if not pa.types.is_struct(chunks.type):
        return chunks.to_pandas().rename(getattr(table, "name", None) or None)
    columns = pa.Table.from_arrays(chunks.flatten(), [field.name for field in chunks.type])
    # A table that came from pandas holds its index as a column.
    return columns.to_pandas().drop(columns="__index_level_0__", errors="ignore")


def with_flags(rows: pd.DataFrame, flags: Any, names: list[str]) -> pd.DataFrame:
    """`rows` and a sparse column for each of a matrix of 0 and 1, none of which is ever dense."""
    frame: Any = pd.DataFrame
    own = frame.sparse.from_spmatrix(flags.astype(np.int8), index=rows.index, columns=names)
    return pd.concat([rows, own], axis="columns")


def _sparse_frame(matrix: Any) -> pd.DataFrame:
    """Column by column, since some versions of pandas would take the zeros for gaps."""
    matrix = sparse.csc_array(matrix.reshape(-1, 1) if matrix.ndim == 1 else matrix, copy=True)
    matrix.sum_duplicates()
    columns = {}
    for number, span in enumerate(map(slice, matrix.indptr[:-1], matrix.indptr[1:])):
        values = np.zeros(matrix.shape[0], np.result_type(matrix.dtype, float))
        values[matrix.indices[span]] = matrix.data[span]
        columns[number] = pd.arrays.SparseArray(values, fill_value=0.0)
    return pd.DataFrame(columns, index=pd.RangeIndex(matrix.shape[0]))
