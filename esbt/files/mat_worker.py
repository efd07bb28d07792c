"""A script that reads a MATLAB file, and writes its pickled variables to standard output.

A damaged file can crash the readers, so they run in a separate process. SciPy's reader handles
plain arrays; mat-io's also reads objects and format 7.3, but costs a second to load.
"""

import contextlib
import importlib
import io
import math
import os
import pickle
import sys
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

TOO_LARGE, NO_MEMORY = 3, 4  # exit statuses
_COPIES = 3  # how many times the readers may hold the data at once


def _refuse_above(shapes: Iterable[tuple[tuple[int, ...], str]], most_bytes: int) -> None:
    """Refuse by the sizes that variables declare, before any is unpacked."""
    if 8 * sum(math.prod(shape) for shape, kind in shapes if kind == "double") > most_bytes:
        sys.exit(TOO_LARGE)


@contextlib.contextmanager
def _memory_capped(most_bytes: int) -> Iterator[None]:
    """Stop a file whose structures or cells hide their size. Only Linux enforces the cap."""
    status = NO_MEMORY
    if sys.platform == "linux":
        import resource

        with contextlib.suppress(OSError):
            pages = int(Path("/proc/self/statm").read_text().split()[0])
            cap = pages * resource.getpagesize() + _COPIES * most_bytes
            soft, hard = resource.getrlimit(resource.RLIMIT_AS)
            if soft == resource.RLIM_INFINITY or cap < soft:
                resource.setrlimit(resource.RLIMIT_AS, (cap, hard))
                status = TOO_LARGE
    try:
        yield
    except MemoryError:
        os._exit(status)  # an orderly exit needs memory too


def _by_scipy(path: str, most_bytes: int, lost: list[str]) -> dict[str, Any]:
    from scipy.io import loadmat, matlab, whosmat

    with contextlib.suppress(TypeError):  # it cannot size MATLAB objects
        _refuse_above([(shape, kind) for _, shape, kind in whosmat(path)], most_bytes)

    def plain(value: Any, name: str) -> Any:
        if isinstance(value, matlab.MatlabOpaque):
            lost.append(name)
            return None
        if isinstance(value, dict):
            return _kept({key: plain(value[key], f"{name}.{key}".lstrip(".")) for key in value})
        is_cells = isinstance(value, np.ndarray) and value.ndim > 0 and value.dtype.kind in "UO"
        if is_cells or isinstance(value, list):
            # The rows of a character matrix are padded with spaces.
            return [cell.rstrip() if isinstance(cell, str) else plain(cell, name) for cell in value]
        return value

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = loadmat(path, simplify_cells=True, mat_dtype=True)
    if any(issubclass(warning.category, np.exceptions.ComplexWarning) for warning in caught):
        found = _with_complex(found, loadmat(path, simplify_cells=True))
    if isinstance(found.get("None"), matlab.MatlabOpaque):
        del found["None"]
        lost += _names_of_objects(path)
    return dict(plain({key: found[key] for key in found if not key.startswith("__")}, ""))


def _with_complex(typed: Any, stored: Any) -> Any:
    """In giving each array its MATLAB class, SciPy drops the imaginary parts. Put them back."""
    if isinstance(typed, dict):
        return {key: _with_complex(typed[key], stored[key]) for key in typed}
    if isinstance(typed, list) or getattr(typed, "dtype", None) == np.dtype(object):
        return [_with_complex(*pair) for pair in zip(typed, stored, strict=True)]
    return stored if np.iscomplexobj(stored) else typed


def _names_of_objects(path: str) -> list[str]:
    """SciPy calls every object "None", so each variable has to be read by itself."""
    from scipy.io import loadmat, matlab

    readers: Any = matlab
    split = getattr(readers, "varmats_from_mat", None) or readers._mio5.varmats_from_mat
    parts = split(io.BytesIO(Path(path).read_bytes()))
    return [loadmat(part)["None"][0][0].decode() for name, part in parts if name == "None"]


def _by_matio(path: str, most_bytes: int, lost: list[str]) -> dict[str, Any]:
    import matio
    import pandas as pd
    from matio.utils.matconvert import MAT_TO_PY

    if pd.__version__.startswith("2."):  # mat-io turns it on, and then every table needs pyarrow
        pd.set_option("future.infer_string", False)

    in_utc = MAT_TO_PY["datetime"]

    def on_local_clock(properties: dict[str, Any], **options: Any) -> Any:
        """mat-io drops the time zone, which would make Tokyo's Monday a Sunday."""
        times = in_utc(properties, **options)
        zone = "".join(np.ravel(properties.get("tz", ""))).removesuffix("LeapSeconds")
        local = pd.DatetimeIndex(times.ravel(), tz="UTC").tz_convert(zone or "UTC")
        return local.tz_localize(None).to_numpy().reshape(times.shape)

    MAT_TO_PY["datetime"] = on_local_clock

    def plain(value: Any, name: str) -> Any:
        if isinstance(value, pd.DataFrame):
            for key in value.columns[value.dtypes == np.dtype(object)]:  # cell arrays
                cells = [plain(cell, f"{name}.{key}") for cell in value[key]]
                filled = [None if isinstance(c, list) and not c else c for c in cells]
                value[key] = pd.Series(filled, value.index)
            return value
        if isinstance(value, pd.Categorical):
            value = np.asarray(value, object)
        if type(value) is not np.ndarray:
            if value is None or isinstance(value, str | float) or hasattr(value, "toarray"):
                return value
            lost.append(name)
            return None
        value = value.squeeze()
        if value.dtype.names:
            records = [
                _kept({key: plain(record[key], f"{name}.{key}") for key in value.dtype.names})
                for record in value.ravel()
            ]
            return records if value.ndim else records[0]
        if value.dtype.kind not in "UTO":
            return value[()] if value.ndim or value.dtype.kind in "Mm" else value.item()
        if not value.ndim:
            return plain(value.item(), name)
        cells = [plain(cell, name) for cell in value]
        return [str(cell).rstrip() if isinstance(cell, str) else cell for cell in cells]

    _refuse_above(matio.whosmat(path).values(), most_bytes)
    found = matio.load_from_mat(path)
    return _kept({key: plain(found[key], key) for key in found if not key.startswith("__")})


def _kept(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None}


def _main(reader: str, path: str, limit: str) -> None:
    lost: list[str] = []
    read, library = (_by_matio, "matio") if reader == "matio" else (_by_scipy, "scipy.io")
    importlib.import_module(library)  # before the cap, which is for the data alone
    with _memory_capped(int(limit)):
        content = pickle.dumps(
            (read(path, int(limit), lost), list(dict.fromkeys(lost))), protocol=5
        )
    if len(content) > int(limit):
        sys.exit(TOO_LARGE)
    sys.stdout.buffer.write(content)


if __name__ == "__main__":
    _main(*sys.argv[1:])
