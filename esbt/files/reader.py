"""`esbt.read`: detect a file's format, and read its table."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from esbt.files.delimited import read_delimited
from esbt.files.foreign import refuse_foreign
from esbt.files.json_table import is_json, read_json
from esbt.files.limits import read_bytes
from esbt.files.mat import read_mat
from esbt.files.names import find_column, listed
from esbt.files.options import FileOptions
from esbt.files.parquet import read_parquet
from esbt.files.sheet import Sheet
from esbt.files.workbook import read_workbook
from esbt.hints import option
from esbt.inputs.names import read_names
from esbt.notices import notes_in, recording, warn

_FIRST_ROWS = 10_000


def read(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    date: str | None = None,
    date_order: str | None = None,
    missing: str | Sequence[str] = (),
    text: str | Sequence[str] = (),
    time_zone: str | None = None,
) -> pd.DataFrame:
    r"""Read a table from CSV, TSV, JSON, xlsx, Parquet or .mat, as people save it.

    No option is needed unless the file is ambiguous, and then an `InputError` says which to give.

    Parameters
    ----------
    path : str or path
        The file. Its content tells its format. xlsx needs the report extra, and Parquet the
        parquet extra. MATLAB's tables, datetimes, strings and format 7.3 need the mat extra.
    sheet : str, optional
        The workbook's sheet, or the .mat file's variable, where several have data.
    header_row : int, optional
        The row of column names, counted from 1; 0 if there is none.
    encoding, separator : str, optional
        The character encoding and the cell separator of a text file.
    decimal : {".", ","}, optional
        The decimal mark.
    date : str, optional
        The column of dates, or "none".
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates such as 01/02/2024.
    missing : str or sequence of str, optional
        More markers of a missing value, such as "-999".
    text : str or sequence of str, optional
        Columns to keep as text, such as desk codes.
    time_zone : str, optional
        The zone whose days the times belong to, such as "Europe/Berlin". Times that are stored
        without a zone are then taken to be in UTC. Plain dates stay as they are.

    Returns
    -------
    pandas.DataFrame
        Indexed by date, oldest first, or numbered from 1. If dates repeat, rows are not sorted.
        Numbers keep their signs. ``attrs["notes"]`` lists what was assumed or left out.

    Examples
    --------
    >>> import esbt, pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "desk.csv")
    ...     _ = file.write_text("Date;P&L\n31.12.2025;(1.200,50)\n30.12.2025;#N/A\nTotal;-1.200,5")
    ...     esbt.read(file)
                   P&L
    Date
    2025-12-30     NaN
    2025-12-31 -1200.5
    """
    options = FileOptions(
        sheet,
        header_row,
        encoding,
        separator,
        decimal,
        date,
        date_order,
        read_names("missing", missing, ordered=False),
        read_names("text", text, ordered=False),
        time_zone,
    )
    with recording() as noticed:
        frame = _as_frame(open_sheet(Path(path), options)[0], options.text)
    # Repeated dates usually show in the first rows, which are much cheaper to check.
    if frame.index[:_FIRST_ROWS].is_unique and frame.index.is_unique:
        frame = frame.sort_index()
    frame.attrs["notes"] = notes_in(noticed)
    return frame


def _as_frame(table: Sheet, text: Sequence[str]) -> pd.DataFrame:
    texts = [find_column(option("text"), name, table.names) for name in text]
    if aside := table.side_table:
        warn(
            f"Left out {listed(aside)} of {table.name}: a side table, whose rows go beyond the "
            "dates. If it belongs to the main table, give every row a date."
        )
    names = [name for name in table.names if name not in aside]
    numeric = [name for name in names if name not in texts and table.is_numeric(name)]
    return table.frame(numeric, [name for name in names if name not in numeric])[names]


def open_sheet(path: Path, options: FileOptions) -> tuple[Sheet, bytes]:
    """The file's table, and the bytes that it came from."""
    content, name = read_bytes(path), str(path)
    refuse_foreign(name, content)
    if content.startswith(b"PK\x03\x04"):
        grid, options = read_workbook(name, content, options)
    elif content.startswith(b"PAR1") and b"\0" in content:
        grid = read_parquet(name, content)
    elif (
        content.startswith(b"MATLAB ") and b"MAT-file" in content[:30]
    ) or path.suffix.lower() == ".mat":
        grid, options = read_mat(name, content, options)
    elif is_json(content):
        grid, options = read_json(name, content, options)
    else:
        grid, options = read_delimited(name, content, options)
    return Sheet(name, grid, options), content


def fingerprint(path: Path, content: bytes) -> dict[str, object]:
    """What an audit trail says of an input file."""
    return {"path": str(path), "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
