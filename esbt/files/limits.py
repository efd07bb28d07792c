"""Limits on the size of an input file. Each is checked before memory is allocated."""

import stat
from pathlib import Path

from esbt.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_UNPACKED = 1_000_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000


def read_bytes(path: Path) -> bytes:
    """The content of an ordinary file."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Give the name of a file.")
        refuse_above(path, status.st_size, MAX_BYTES, "bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be opened: {error.strerror}. Check its name.") from None


def refuse_shape(name: object, rows: int, columns: int) -> None:
    """Refuse a table that is too wide, or too large."""
    refuse_above(name, columns, MAX_COLUMNS, "columns")
    refuse_above(name, rows * columns, MAX_CELLS, "cells")


def refuse_above(name: object, amount: int, limit: int, unit: str) -> None:
    """Refuse an amount above its limit."""
    if amount > limit:
        raise InputError(f"{name} has {amount:,} {unit}, above the limit of {limit:,}. Split it.")
