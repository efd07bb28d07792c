"""Parquet files."""

import io
import json
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.files.grid import Grid, cells_of, clean_name, leave_out
from esbt.files.limits import most_unpacked, refuse_shape, refuse_swelling
from esbt.utils.extras import require

_LONGEST_BATCH = 65_536


def read_parquet(name: str, content: bytes) -> Grid:
    """The columns, with a stored index among them."""
    parquet = require("pyarrow.parquet", "parquet")
    try:
        stored = _flat_columns(name, content, parquet)
        stored.validate(full=True)
        frame = stored.to_pandas(ignore_metadata=True, use_threads=False)
        for column, kind in _period_types(stored.schema).items():
            if frame[column].dtype.kind in "if":  # counts of periods since 1970
                counts = frame[column].astype("Int64").to_numpy(np.int64, na_value=pd.NaT.value)
                frame[column] = pd.arrays.PeriodArray(counts, dtype=kind)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Arrow raises a different one for each kind of damage
        raise InputError(
            f"{name} is not a readable Parquet file ({error}). Save it again."
        ) from None
    names = ["" if column.startswith("__index_level_") else clean_name(column) for column in frame]
    if frame.empty:
        raise InputError(f"{name} has no rows of data.")
    columns = [cells_of(column) for _, column in frame.items()]
    zones = {place: kind.tz for place, kind in enumerate(frame.dtypes) if hasattr(kind, "tz")}
    return Grid(names, columns, np.arange(len(frame)) + 1, zones=zones)


def _flat_columns(name: str, content: bytes, parquet: Any) -> Any:
    """An Arrow table without the nested columns, and without text that would swell."""
    arrow = require("pyarrow", "parquet")
    file = parquet.ParquetFile(io.BytesIO(content))
    rows, room = file.metadata.num_rows, most_unpacked(len(content))
    fields = list(file.schema_arrow)
    kinds = [getattr(field.type, "storage_type", field.type) for field in fields]
    flat = [field for field, kind in zip(fields, kinds, strict=True) if not kind.num_fields]
    refuse_shape(name, rows, len(flat))
    refuse_swelling(name, len(content), 8 * rows * len(flat))
    for field, kind in zip(fields, kinds, strict=True):
        if kind.num_fields:
            leave_out(field.name, "is nested", [str(kind)])
    leaves = [file.schema.column(place) for place in range(file.metadata.num_columns)]
    flat_names = {field.name for field in flat}
    kept = []
    for place, leaf in enumerate(leaves):
        if leaf.path != leaf.name or leaf.name not in flat_names or leaf.max_repetition_level:
            continue
        is_text = leaf.physical_type.endswith("BYTE_ARRAY")
        size = _size_of_text(parquet, content, file.metadata, place, room) if is_text else 0
        if size > room:
            leave_out(leaf.name, f"unpacks to more than the limit of {room:,} bytes")
        else:
            kept.append(place)
            room -= size
    if not kept:
        return arrow.table({})
    return file.reader.read_all(column_indices=kept, use_threads=False)


def _size_of_text(parquet: Any, content: bytes, metadata: Any, place: int, room: int) -> int:
    """The bytes that a column of text would take. Counting stops once they exceed ``room``."""
    leaf = metadata.schema.column(place)
    if leaf.physical_type == "FIXED_LEN_BYTE_ARRAY":
        return int(leaf.length * metadata.num_rows)
    chunks = [metadata.row_group(group).column(place) for group in range(metadata.num_row_groups)]
    stored = sum(chunk.total_uncompressed_size for chunk in chunks)
    if stored > room:
        return int(stored)
    # A value may be stored once for many rows, so a batch is as long as is safe if all share it.
    longest = max((chunk.total_uncompressed_size for chunk in chunks), default=1)
    batch = min(max(room // (4 * longest + 1), 1), _LONGEST_BATCH)
    file, size = parquet.ParquetFile(io.BytesIO(content), metadata=metadata), 0
    for part in file.iter_batches(batch, columns=[leaf.name], use_threads=False):
        if (size := size + _size_in_full(part.column(0))) > room:
            break
    return size


def _size_in_full(values: Any) -> int:
    is_coded = hasattr(values, "dictionary")
    return int((values.dictionary_decode() if is_coded else values).nbytes)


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
