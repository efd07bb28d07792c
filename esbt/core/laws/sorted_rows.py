"""One sorted copy of a table of scenario vectors, for all the tests that use its days.

Each test builds its own law from the same table, which may fill much of the memory.
"""

import weakref

import numpy as np

from esbt.utils.arrays import Floats, read_only

# By the table's id. A copy is listed only for as long as some law holds on to it.
_COPIES: weakref.WeakValueDictionary[int, Floats] = weakref.WeakValueDictionary()


def sorted_rows(rows: Floats) -> Floats:
    """``np.sort(rows, axis=1)``, which is shared where they are a run of a read-only table."""
    table = rows if rows.base is None else rows.base
    if not (isinstance(table, np.ndarray) and _is_run_of(rows, table)):
        return np.sort(rows, axis=1)
    if (whole := _COPIES.get(id(table))) is None:
        if 2 * len(rows) < len(table):  # a few days are not worth sorting all
            return np.sort(rows, axis=1)
        whole = read_only(np.sort(table, axis=1))
        # This keeps the table alive, so that no other can get its id while the copy is listed.
        weakref.finalize(whole, lambda _table: None, table)
        _COPIES[id(table)] = whole
    first = (rows.ctypes.data - table.ctypes.data) // table.strides[0]
    return whole[first : first + len(rows)]


def _is_run_of(rows: Floats, table: Floats) -> bool:
    """Whether they are whole rows that follow one another, in a table that cannot change."""
    return (
        not table.flags.writeable
        and table.flags.c_contiguous
        and (rows.shape[1:], rows.strides) == (table.shape[1:], table.strides)
    )
