"""Run as a script: a MATLAB file on standard input gives its pickled variables on standard output.

SciPy's reader can crash its process on a damaged file, so it gets one of its own.
"""

import io
import math
import pickle
import sys
from typing import Any


def _main(max_cells: int) -> None:
    from scipy.io import loadmat, matlab, whosmat

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            kept = (key for key in value if not isinstance(value[key], matlab.MatlabOpaque))
            return {key: plain(value[key]) for key in kept if not key.startswith("__")}
        if getattr(value, "ndim", 0) and value.dtype.kind in "UO":
            # The rows of a character matrix are padded with spaces.
            return [cell.rstrip() if isinstance(cell, str) else plain(cell) for cell in value]
        return value

    stream: Any = io.BytesIO(sys.stdin.buffer.read())
    try:
        cells = sum(math.prod(shape) for _, shape, _ in whosmat(stream))
    except TypeError:  # it cannot size MATLAB objects
        cells = 0
    if cells > max_cells:
        sys.exit(f"it has {cells:,} cells, above the limit of {max_cells:,}")
    found = loadmat(stream, simplify_cells=True, mat_dtype=True)
    has_objects = any(isinstance(value, matlab.MatlabOpaque) for value in found.values())
    pickle.dump((plain(found), has_objects), sys.stdout.buffer)


if __name__ == "__main__":
    _main(int(sys.argv[1]))
