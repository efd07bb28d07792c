"""The methods as functions, which is how MATLAB scripts call them."""

from collections.abc import Callable
from typing import Any

from esbt.errors import InputError
from esbt.matlab.classes import esbacktest, esbacktestbyde, esbacktestbysim, varbacktest


def _function(name: str) -> Callable[..., Any]:
    classes = (varbacktest, esbacktest, esbacktestbysim, esbacktestbyde)
    owners = tuple(owner for owner in classes if hasattr(owner, name))
    listed = " or ".join(owner.__name__ for owner in owners)

    def call(backtest: Any, /, *arguments: Any, **keywords: Any) -> Any:
        if not isinstance(backtest, owners):
            raise InputError(
                f"{name} takes an object made by {listed}, not a {type(backtest).__name__}."
            )
        return getattr(backtest, name)(*arguments, **keywords)

    call.__name__ = call.__qualname__ = name
    call.__doc__ = f"``{name}(backtest, ...)`` is ``backtest.{name}(...)``.\n\n" + "\n".join(
        f"{owner.__name__}: {getattr(owner, name).__doc__}" for owner in owners
    )
    return call


append = _function("append")
bin = _function("bin")
cc = _function("cc")
cci = _function("cci")
conditional = _function("conditional")
conditionalDE = _function("conditionalDE")
exceptions = _function("exceptions")
minBiasAbsolute = _function("minBiasAbsolute")
minBiasRelative = _function("minBiasRelative")
plot = _function("plot")
pof = _function("pof")
quantile = _function("quantile")
runtests = _function("runtests")
select = _function("select")
simulate = _function("simulate")
summary = _function("summary")
tbf = _function("tbf")
tbfi = _function("tbfi")
tl = _function("tl")
tuff = _function("tuff")
unconditional = _function("unconditional")
unconditionalDE = _function("unconditionalDE")
unconditionalNormal = _function("unconditionalNormal")
unconditionalT = _function("unconditionalT")
