"""Backtests of Expected Shortfall, Value-at-Risk and systemic-risk forecasts.

Gains are positive, VaR and ES are positive losses, and a failure is ``return < -VaR``.
"""

# The public names are listed in _public.py. They are loaded together when one is first used, so
# that `esbt --help` does not wait for pandas.
import importlib as _importlib
import importlib.util as _importlib_util
import typing as _typing

from esbt.version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from esbt._public import *  # noqa: F403
else:

    def _load() -> None:
        if "__all__" in globals():
            return
        public = vars(_importlib.import_module("esbt._public"))
        named = {name: item for name, item in public.items() if not name.startswith("_")}
        globals().update(named, __all__=sorted([*named, "__version__"]))

    def __getattr__(name: str) -> object:
        if name.isidentifier() and _importlib_util.find_spec(f"esbt.{name}"):
            return _importlib.import_module(f"esbt.{name}")
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'esbt' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals())
