"""Parquet files."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.files.grid import Grid, cells_of, clean_name
from esbt.files.limits import refuse_shape
from esbt.utils.extras import require


def read_parquet(name: str, content: bytes) -> Grid:
    """The columns, with a stored index among them."""
    parquet = require("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(content))
        refuse_shape(name, file.metadata.num_rows, file.metadata.num_columns)
        stored = file.read(use_threads=False)
        stored.validate(full=True)
        frame = stored.to_pandas(ignore_metadata=True, use_threads=False)
        for column, kind in _period_types(stored.schema).items():
            if frame[column].dtype.kind in "if":  # counts of periods since 1970
                counts = frame[column].astype("Int64").to_numpy(np.int64, na_value=pd.NaT.value)
                frame[column] = pd.arrays.PeriodArray(counts, dtype=kind)
    except InputError:
        raise
    except Exception as error:  # Arrow raises a different one for each kind of damage
        raise InputError(
            f"{name} is not a readable Parquet file ({error}). Save it again."
        ) from None
    names = ["" if column.startswith("__index_level_") else clean_name(column) for column in frame]
    if frame.empty:
        raise InputError(f"{name} has no rows of data.")
    return Grid(names, [cells_of(column) for _, column in frame.items()], np.arange(len(frame)) + 1)


def _period_types(schema: Any) -> dict[str, Any]:
    """The columns of pandas' periods. Arrow knows that type only once pandas has registered it."""
    described = (schema.pandas_metadata or {}).get("columns", [])
    kinds = {c.get("field_name") or c["name"]: str(c["numpy_type"]) for c in described}
    for field in schema:
        if (field.metadata or {}).get(b"ARROW:extension:name") == b"pandas.period":
            frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
            kinds[field.name] = f"period[{frequency}]"
    return {
        column: pd.PeriodDtype(kind)
        for column, kind in kinds.items()
        if kind.startswith("period[") and column in schema.names
    }
