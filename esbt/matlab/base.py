"""What MATLAB's classes share: a core backtest behind MATLAB's names."""

import copy
from collections.abc import Callable
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs.labels import rows_between
from esbt.inputs.options import check_count
from esbt.matlab.options import as_time, read_options, snake_case
from esbt.utils.arrays import Floats, read_only

ID_OPTIONS = "PortfolioID VaRID VaRLevel"
DEFAULT_LEVEL: dict[str, Any] = {"var_level": 0.95}


def method(options: str = "TestLevel", *, simulated: bool = False) -> Callable[..., Any]:
    """Declare a method that passes its options to the core method of the same name."""
    declared: Any = _Method(options, simulated)
    function: Callable[..., Any] = declared  # what it becomes, once it has a name
    return function


@attrs.frozen
class _Method:
    options: str
    simulated: bool

    def __set_name__(self, owner: type, name: str) -> None:
        core_name = snake_case(name)

        def call(backtest: "Port", *pairs: Any, nargout: int = 1, **keywords: Any) -> Any:
            options = read_options(self.options, pairs, keywords)
            if check_count("nargout", nargout) > 1 + self.simulated:
                raise InputError(
                    f"nargout is {nargout}, but {name} allows at most {1 + self.simulated}."
                )
            result = getattr(backtest._core, core_name)(**options)
            if nargout == 1:
                return result
            lags = {key: options[key] for key in options.keys() & {"num_lags"}}
            return result, backtest._core.simulated(core_name, **lags).copy()

        call.__name__, call.__qualname__ = name, f"{owner.__name__}.{name}"
        call.__doc__ = (
            f"esbt's `{core_name}`. Options: {', '.join(self.options.split()) or 'none'}."
            + (" With nargout=2 it also gives SimTestStatistic." if self.simulated else "")
        )
        setattr(owner, name, call)


class _FixedList(list[str]):
    """A list that refuses item assignment, which would change only this copy."""

    def __setitem__(self, index: Any, value: Any) -> None:
        raise InputError("VaRID cannot be set by element. Assign the whole list.")


class Port:
    """The properties that all four classes have. They are set whole, never by element."""

    __slots__ = ("_core",)  # so that a misspelt property is an error, not a new attribute
    _core: Any

    summary = method("")
    runtests = method("TestLevel ShowDetails")

    @property
    def PortfolioData(self) -> Floats:
        """The returns, oldest first."""
        return read_only(np.array(self._core.returns))

    @property
    def VaRData(self) -> Floats:
        """The VaR, days by columns."""
        return read_only(np.array(self._core.var))

    @property
    def PortfolioID(self) -> str:
        """The portfolio's name."""
        return str(self._core.portfolio_id)

    @PortfolioID.setter
    def PortfolioID(self, name: str) -> None:
        self._rename(name, self.VaRID, self.VaRLevel)

    @property
    def VaRID(self) -> list[str]:
        """The VaR columns' names."""
        return _FixedList(self._core.var_id)

    @VaRID.setter
    def VaRID(self, names: Any) -> None:
        self._rename(self.PortfolioID, names, self.VaRLevel)

    @property
    def VaRLevel(self) -> Floats:
        """The VaR columns' levels."""
        return read_only(np.array(self._core.var_level))

    @VaRLevel.setter
    def VaRLevel(self, levels: Any) -> None:
        self._rename(self.PortfolioID, self.VaRID, levels)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({repr(self._core).partition('(')[2]}"

    def _repr_html_(self) -> str:
        return str(self._core._repr_html_())

    def _rename(self, portfolio_id: str, var_id: Any, var_level: Any) -> None:
        self._core = self._core._with(self._core._sample.renamed(portfolio_id, var_id, var_level))

    def _around(self, core: Any) -> Self:
        changed = copy.copy(self)
        changed._core = core
        return changed


class WithES(Port):
    """A class that has ES forecasts."""

    __slots__ = ()

    @property
    def ESData(self) -> Floats:
        """The ES, days by columns."""
        return read_only(np.array(self._core.es))


class WithTime(Port):
    """A class that has dates, and the methods that use them."""

    __slots__ = ()

    exceptions = method("VaRID VaRLevel SeverityThreshold")
    plot = method("Type")

    @property
    def Time(self) -> pd.Index:
        """The dates, or 1, 2, 3, ..."""
        time: pd.Index = self._core.time
        return time

    def select(self, *pairs: Any, **keywords: Any) -> Self:
        """A part, as a new object. Options: TimeRange, VaRID, VaRLevel, NewPortfolioID.

        TimeRange is [start, end], both included, or a true or false for each entry of `Time`.
        """
        options = read_options("TimeRange VaRID VaRLevel NewPortfolioID", pairs, keywords)
        columns = self._core._sample.find(options.get("var_id"), options.get("var_level"))
        part = self._around(self._core._part(self._rows(options.get("time_range")), columns))
        part.PortfolioID = options.get("new_portfolio_id", self.PortfolioID)
        return part

    def _rows(self, time_range: Any) -> Any:
        if time_range is None:
            return slice(None)
        given = np.ravel(time_range)
        if given.dtype == bool and len(given) == len(self.Time) and given.any():
            return np.flatnonzero(given)
        if given.dtype == bool or len(given) != 2:
            raise InputError(
                f"TimeRange must be [start, end], or {len(self.Time)} logical values of which "
                f"some are true, but it has {len(given)} entries."
            )
        return rows_between(
            self.Time, *(as_time(given) if self.Time.dtype.kind == "M" else given.tolist())
        )
