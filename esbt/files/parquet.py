"""Parquet files."""

import io

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.extras import require
from esbt.files.grid import Cells, Grid, clean_name
from esbt.files.limits import refuse_shape


def read_parquet(name: str, content: bytes) -> Grid:
    """The columns, with a stored index among them."""
    parquet = require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        stored = file.read(use_threads=False)
        stored.validate(full=True)
        frame = stored.to_pandas(ignore_metadata=True, use_threads=False)
    except InputError:
        raise
    except Exception as error:  # Arrow raises a different one for each kind of damage
        raise InputError(
            f"{name} is not a readable Parquet file ({error}). Save it again."
        ) from None
    names = ["" if column.startswith("__index_level_") else clean_name(column) for column in frame]
    if frame.empty:
        raise InputError(f"{name} is empty.")
    return Grid(names, [_cells(column) for _, column in frame.items()], np.arange(len(frame)) + 1)


def _cells(column: pd.Series) -> Cells:
    if column.dtype.kind == "M":
        return np.asarray(column.dt.tz_localize(None))
    if column.dtype.kind in "iuf":
        return column.to_numpy()
    nested = (np.ndarray, dict, list)
    return np.array([str(c) if isinstance(c, nested) else c for c in column.astype(object)], object)
