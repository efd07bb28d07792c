"""Array types that every layer shares."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """Lock ``array`` against writing, and return it."""
    array.flags.writeable = False
    return array


def slice_if_unbroken(rows: Ints | Flags | slice) -> Ints | Flags | slice:
    """Rows that follow one another as a slice, which takes them without making a copy."""
    if isinstance(rows, slice):
        return rows
    places = np.flatnonzero(rows) if rows.dtype == bool else rows
    if len(places) and places[0] >= 0 and (places[1:] - places[:-1] == 1).all():
        return slice(int(places[0]), int(places[-1]) + 1)
    return rows
