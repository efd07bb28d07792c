"""The formats of output, and the plain ones among them."""

import io
import json
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esbt.conclusions.conclusion import Outcome
from esbt.errors import InputError
from esbt.report.cells import shown
from esbt.report.contents import Contents
from esbt.report.pack.page import render_pack
from esbt.report.page import render_page
from esbt.report.workbook import render_workbook, report_sheets
from esbt.utils.atomic import refuse_protected, writing
from esbt.utils.extras import require

FORMAT_VERSION = 1
REPORT_ENDINGS = (".html", ".xlsx", ".json", ".csv")
TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".parquet")
_OF_DESKS = ("ranking", "errors", "conclusions", "data_checks", "warnings", "notes")
_NEEDS = {
    ".html": {"jinja2": "report", "matplotlib": "report"},
    ".parquet": {"pyarrow": "parquet"},
}


def check_output(path: Path, endings: Sequence[str], inputs: Iterable[Path]) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    if path.suffix.lower() not in endings:
        raise InputError(f"{path} must end in one of {', '.join(endings)}, which sets its format.")
    with writing(path):
        is_placed = path.parent.is_dir() and not path.is_dir()
        is_old = path.exists()
    if not is_placed:
        raise InputError(f"{path} is a folder, or its own folder does not exist. Check the name.")
    if is_old and any(os.path.exists(s) and path.samefile(s) for s in inputs):  # noqa: PTH110
        raise InputError(f"{path} is an input, and is never overwritten. Give another name.")
    refuse_protected(path)
    for module, extra in _NEEDS.get(path.suffix.lower(), {}).items():
        require(module, extra)


def render(contents: Contents, path: Path) -> bytes:
    """A report in the format of the path's ending."""
    ending = path.suffix.lower()
    if ending == ".html":
        return render_pack(contents, contents.pack) if contents.pack else render_page(contents)
    if ending == ".xlsx":
        sheets = report_sheets(contents)
        return render_workbook(contents.pack.sheets(sheets) if contents.pack else sheets)
    return _as_json(contents) if ending == ".json" else render_table(main_table(contents), path)


def render_table(table: pd.DataFrame, path: Path, sheet: str = "table") -> bytes:
    """One table in the format of the path's ending."""
    ending = path.suffix.lower()
    if ending == ".xlsx":
        return render_workbook({sheet: table})
    if ending == ".parquet":
        table.to_parquet(stream := io.BytesIO(), index=False)
        return stream.getvalue()
    guarded = pd.DataFrame({_as_text(name): _guarded(cells) for name, cells in table.items()})
    text = guarded.to_csv(index=False, sep="\t" if ending == ".tsv" else ",", lineterminator="\r\n")
    # Without the mark, Excel takes other letters for a legacy code page.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig", errors="replace")


def main_table(contents: Contents) -> pd.DataFrame:
    """The one table of a CSV. A book's failed desks are rows of it, so none is overlooked."""
    tables = contents.tables
    tables = (
        {n: tables[n] for n in ("status", "errors") if n in tables} if contents.pack else tables
    )
    main = tables.get(
        "verdicts", next((own for name, own in tables.items() if name not in _OF_DESKS), None)
    )
    if "errors" not in tables:
        assert main is not None
        return main
    failed = (
        tables["errors"].assign(Outcome=str(Outcome.UNTESTED))
        if "verdicts" in tables
        else tables["errors"]
    )
    if main is not None:  # counts stay whole numbers beside the failed desks' empty cells
        main = main.astype(dict.fromkeys(main.select_dtypes("integer"), "Int64"))
    whole = pd.concat([part for part in (main, failed) if part is not None], ignore_index=True)
    if "verdicts" in tables:  # where it stood before later columns were added
        whole.insert(list(whole).index("AdjustedPValue") + 1, "Error", whole.pop("Error"))
    return whole


def _guarded(cells: pd.Series) -> pd.Series:
    return cells if cells.dtype.kind in "iufbMm" else cells.astype(object).map(_as_text)


def _as_text(cell: Any) -> Any:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r")
    )
    return f"'{cell}" if is_formula else cell


def _as_json(contents: Contents) -> bytes:
    def plain(cell: Any) -> Any:
        cell = cell.item() if isinstance(cell, np.generic) else cell
        if isinstance(cell, float):
            return cell if math.isfinite(cell) else None if math.isnan(cell) else str(cell)
        return cell if isinstance(cell, str | int) else shown(cell) or None

    tables = {
        name: [
            dict(zip(table.columns, map(plain, row), strict=True))
            for row in table.itertuples(index=False)
        ]
        for name, table in contents.tables.items()
    }
    verdict = {"outcome": str(contents.outcome), "conclusion": " ".join(contents.paragraphs)}
    document = {
        "format_version": FORMAT_VERSION,
        "provenance": contents.provenance | verdict,
        "tables": tables,
    }
    return json.dumps(document, indent=1, allow_nan=False).encode()
