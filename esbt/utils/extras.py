"""Optional packages, imported when first needed."""

import importlib
import importlib.util
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with esbt's '{extra}' extra. "
            f"{how_to_install(extra)}"
        ) from error


def is_installed(package: str) -> bool:
    """Whether a package could be imported, without the cost of doing so."""
    return importlib.util.find_spec(package) is not None


def how_to_install(extra: str) -> str:
    """The sentence that says how to get an extra."""
    return f'In a clone of esbt, run: pip install ".[{extra}]"'
