"""Optional packages, imported when first needed."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import ``module``, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise ImportError(
            f"This needs {module.partition('.')[0]}, which comes with esbt's '{extra}' extra. "
            f'In a clone of esbt, run: pip install ".[{extra}]"'
        ) from error
