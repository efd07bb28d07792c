"""Read the body of a large, regular text file with pandas' fast parser."""

import io
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.files.grid import Grid
from esbt.files.limits import MAX_CELLS, refuse_shape
from esbt.files.names import STACKED
from esbt.files.numbers import looks_like_number


def read_regular(
    name: str,
    content: bytes,
    offset: int,
    head: Grid,
    separator: str,
    mark: str,
    text: Sequence[str],
) -> Grid | None:
    """The rows from byte ``offset``, with the column types of ``head``; None if any differs."""
    if separator in (" ", mark) or not separator.isascii():
        return None
    width, wanted = len(head.names), {column.casefold() for column in text}
    if len(content) > MAX_CELLS:
        refuse_shape(name, content.count(b"\n"), width)
    kinds: dict[Any, Any] = {}
    for place, (column, cells) in enumerate(zip(head.names, head.columns, strict=True)):
        is_numeric = any(map(looks_like_number, map(str, cells)))
        is_text = wanted & {column.casefold(), column.casefold().rpartition(STACKED)[2]}
        kinds[place] = object if is_text else float if is_numeric else "category"
    markers: Any = {place: ["", "NA", "NaN", "#N/A"] for place in kinds if kinds[place] is float}
    (stream := io.BytesIO(content)).seek(offset)
    try:
        frame = pd.read_csv(
            stream,
            sep=separator,
            header=None,
            decimal=mark,
            dtype=kinds,
            keep_default_na=False,
            na_values=markers,
            skip_blank_lines=False,
        )
    except (ValueError, TypeError):
        return None
    if frame.shape[1] != width or not _is_whole(frame, content, offset, separator):
        return None
    columns: list[Any] = [
        cells.array if kinds[place] == "category" else cells.to_numpy()
        for place, cells in frame.items()
    ]
    lines = head.lines[0] + np.arange(len(frame))
    return attrs.evolve(head, columns=columns, lines=lines, short=None, decimal=mark)


def _is_whole(frame: pd.DataFrame, content: bytes, offset: int, separator: str) -> bool:
    """Whether no row is short, blank or inside an unclosed quote, and no text became a number."""
    for _, cells in frame.select_dtypes("category").items():
        if not all(isinstance(text, str) for text in cells.cat.categories):
            return False
    last = frame.iloc[:, -1]
    if b'"' not in content and not (last.isna().any() or (last == "").any()):
        return True
    lines = content.count(b"\n", offset) + (not content.endswith(b"\n"))
    has_all_separators = content.count(separator.encode(), offset) == lines * (frame.shape[1] - 1)
    return lines == len(frame) and has_all_separators and not frame.isna().all(axis=1).any()
