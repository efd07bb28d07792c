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


def slice_if_unbroken(rows: Ints) -> Ints | slice:
    """Rows that follow one another as a slice, which takes them without making a copy."""
    is_unbroken = len(rows) > 0 and rows[0] >= 0 and (np.diff(rows) == 1).all()
    return slice(int(rows[0]), int(rows[-1]) + 1) if is_unbroken else rows
