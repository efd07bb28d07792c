"""Limits on the size of an input file. Each is checked before memory is allocated."""

import stat
from pathlib import Path

from esbt.errors import InputError

MAX_BYTES = 2_000_000_000
MAX_UNPACKED = 1_000_000_000
MAX_COLUMNS = 20_000
MAX_CELLS = 200_000_000
# Real data packs to a tenth or so. A small file may swell further, up to a size that does no harm.
MAX_SWELLING = 100
HARMLESS_BYTES = 100_000_000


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


def most_unpacked(size: int, harmless: int = HARMLESS_BYTES) -> int:
    """The most bytes that a file of ``size`` bytes may take once it is unpacked."""
    return max(MAX_SWELLING * size, harmless)


def refuse_swelling(name: object, size: int, unpacked: int, harmless: int = HARMLESS_BYTES) -> None:
    """Refuse a small file that would take a great deal of memory."""
    if unpacked > most_unpacked(size, harmless):
        raise swelling_error(name, size, harmless)


def swelling_error(name: object, size: int, harmless: int = HARMLESS_BYTES) -> InputError:
    """The error for a file that unpacks to more than `most_unpacked`."""
    return InputError(
        f"{name} unpacks to more than {most_unpacked(size, harmless):,} bytes, the limit for a "
        "file of its size. Save only the columns and rows that are needed, or save it as CSV."
    )


def refuse_above(name: object, amount: int, limit: int, unit: str) -> None:
    """Refuse an amount above its limit."""
    if amount > limit:
        raise InputError(f"{name} has {amount:,} {unit}, above the limit of {limit:,}. Split it.")
