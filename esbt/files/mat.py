"""The variables of a MATLAB file."""

import io
import warnings
from typing import Any

import numpy as np

from esbt.errors import InputError, warn


def read_variables(name: str, content: bytes) -> dict[str, Any]:
    """Numbers, vectors, matrices, text and structures, with needless dimensions taken out."""
    from scipy.io import loadmat, matlab

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(f"{name} is in MATLAB's 7.3 format. Save it with: save(file, '-v7')")
    stream: Any = io.BytesIO(content)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = loadmat(stream, simplify_cells=True, mat_dtype=True)
    except Exception as error:  # SciPy raises a different one for each kind of damage
        raise InputError(
            f"{name} is not a readable MATLAB file ({error}). Save it again."
        ) from None
    opaque = [key for key, value in found.items() if isinstance(value, matlab.MatlabOpaque)]
    if opaque:
        warn(
            f"{name} holds MATLAB objects (string, datetime or table), which cannot be read and "
            "are left out. Convert them with cellstr, datenum or table2array before saving."
        )
    return {
        key: _plain(value)
        for key, value in found.items()
        if not key.startswith("__") and key not in opaque
    }


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(inner) for key, inner in value.items()}
    if isinstance(value, np.ndarray) and value.dtype.kind in "UO":
        # The rows of a character matrix are padded with spaces.
        return [cell.rstrip() if isinstance(cell, str) else _plain(cell) for cell in value.tolist()]
    return value
