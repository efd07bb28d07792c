"""MATLAB's four classes."""

from __future__ import annotations

import copy
from typing import Any, Self

from esbt.backtests.classes.by_de import ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.classes.var import VaRBacktest
from esbt.distributions import Normal, StudentT
from esbt.inputs.daily import Data
from esbt.inputs.options import check_count, check_flag, check_lags, check_scenarios
from esbt.matlab.base import DEFAULT_LEVEL, ID_OPTIONS, WithES, WithTime, method
from esbt.matlab.options import check_test_list, read_options
from esbt.matlab.workspace import STREAM, Struct, next_seed

_STRUCTURES = {
    Normal: "normal Mean StandardDeviation",
    StudentT: "t DegreesOfFreedom Location Scale",
}
_PARAMETERS = "Mean StandardDeviation DegreesOfFreedom Location Scale"


class varbacktest(WithTime):
    """`esbt.VaRBacktest` in MATLAB's spelling.

    Options: PortfolioID, VaRID, VaRLevel (0.95 by default), Time.

    Examples
    --------
    >>> from esbt.matlab import tl, varbacktest
    >>> tl(varbacktest([-3] * 5 + [1] * 245, 2, "VaRLevel", 0.99)).TL.item()
    'yellow'
    """

    __slots__ = ()

    def __init__(self, PortfolioData: Data, VaRData: Data, *pairs: Any, **keywords: Any) -> None:
        options = DEFAULT_LEVEL | read_options(f"{ID_OPTIONS} Time", pairs, keywords)
        self._core = VaRBacktest(PortfolioData, VaRData, **options)

    tl = method("")
    bin = method()
    pof = method()
    tuff = method()
    cc = method()
    cci = method()
    tbf = method()
    tbfi = method()

    def append(self, PortfolioData: Data, VaRData: Data, *pairs: Any, **keywords: Any) -> Self:
        """A new object with more days. Option: Time."""
        options = read_options("Time", pairs, keywords)
        return self._around(self._core.append(PortfolioData, VaRData, **options))


class esbacktest(WithTime, WithES):
    """`esbt.ESBacktest` in MATLAB's spelling.

    Options: PortfolioID, VaRID, VaRLevel (0.95 by default), Time.

    Examples
    --------
    >>> from esbt.matlab import esbacktest
    >>> ebt = esbacktest([-3] * 10 + [1] * 240, 2, 2.4, VaRLevel=0.975)
    >>> ebt.unconditionalNormal().UnconditionalNormal.item()
    'reject'
    """

    __slots__ = ()

    def __init__(
        self, PortfolioData: Data, VaRData: Data, ESData: Data, *pairs: Any, **keywords: Any
    ) -> None:
        options = DEFAULT_LEVEL | read_options(f"{ID_OPTIONS} Time", pairs, keywords)
        self._core = ESBacktest(PortfolioData, VaRData, ESData, **options)

    unconditionalNormal = method()
    unconditionalT = method()

    def append(
        self, PortfolioData: Data, VaRData: Data, ESData: Data, *pairs: Any, **keywords: Any
    ) -> Self:
        """A new object with more days. Option: Time."""
        options = read_options("Time", pairs, keywords)
        return self._around(self._core.append(PortfolioData, VaRData, ESData, **options))


class _WithDistribution(WithES):
    __slots__ = ()

    @property
    def Distribution(self) -> Any:
        """The Name and the parameters of a normal or t model; any other model as it is."""
        model = self._core.distribution
        if type(model) not in _STRUCTURES:
            return model
        name, *fields = _STRUCTURES[type(model)].split()
        values = (float(p.values[0]) if p.constant else p.values for p in model._parameters)
        return Struct(zip(["Name", *fields], [name, *values], strict=True))

    @staticmethod
    def _constructor_options(pairs: Any, keywords: Any) -> tuple[dict[str, Any], bool]:
        options = read_options(f"{_PARAMETERS} {ID_OPTIONS} Simulate", pairs, keywords)
        simulates = check_flag("Simulate", options.pop("simulate", True))
        return DEFAULT_LEVEL | options, simulates

    def _planned(self, options: dict[str, Any], tests: str) -> Any:
        """A copy of the core backtest, which will simulate again when a test first needs it."""
        check_count("BlockSize", options.get("block_size", 1000))
        check_test_list(options.get("test_list", []), tests.split())
        count = options.get("num_scenarios", 1000)
        core = copy.copy(self._core)
        core._plan(check_scenarios("NumScenarios", count, len(self.VaRID)), core.seed)
        return core


class esbacktestbysim(_WithDistribution):
    """`esbt.ESBacktestBySim` in MATLAB's spelling.

    Options: Mean, StandardDeviation; or DegreesOfFreedom, Location, Scale; PortfolioID, VaRID,
    VaRLevel (0.95 by default), Simulate. `rng` makes its draws repeatable, but not MATLAB's.

    Examples
    --------
    >>> from esbt.matlab import esbacktestbysim, quantile
    >>> ebts = esbacktestbysim([-3] * 10 + [1] * 240, 1.645, 2.063, "normal")
    >>> TestResults, SimTestStatistic = quantile(ebts, "TestLevel", 0.99, nargout=2)
    >>> SimTestStatistic.shape
    (1, 1000)
    """

    __slots__ = ()

    def __init__(
        self,
        PortfolioData: Data,
        VaRData: Data,
        ESData: Data,
        DistributionName: Any,
        *pairs: Any,
        **keywords: Any,
    ) -> None:
        options, _ = self._constructor_options(pairs, keywords)
        options["seed"] = next_seed()
        self._core = ESBacktestBySim(PortfolioData, VaRData, ESData, DistributionName, **options)

    conditional = method("TestLevel VaRTest", simulated=True)
    unconditional = method(simulated=True)
    quantile = method(simulated=True)
    minBiasAbsolute = method(simulated=True)
    minBiasRelative = method(simulated=True)

    def simulate(self, *pairs: Any, **keywords: Any) -> Self:
        """A new object with fresh draws. Options: NumScenarios (1000), BlockSize, TestList."""
        options = read_options("NumScenarios BlockSize TestList", pairs, keywords)
        core = self._planned(
            options, "conditional unconditional quantile minBiasAbsolute minBiasRelative"
        )
        core._plan(core.num_scenarios, next_seed())
        return self._around(core)


class esbacktestbyde(_WithDistribution):
    """`esbt.ESBacktestByDE` in MATLAB's spelling, with the options of `esbacktestbysim`.

    After the same `rng`, its draws are MATLAB's.

    Examples
    --------
    >>> from esbt.matlab import esbacktestbyde, runtests
    >>> runtests(esbacktestbyde([-3] * 20 + [1] * 80, "normal")).UnconditionalDE.item()
    'reject'
    """

    __slots__ = ()

    def __init__(
        self, PortfolioData: Data, DistributionName: Any, *pairs: Any, **keywords: Any
    ) -> None:
        options, simulates = self._constructor_options(pairs, keywords)
        self._core = ESBacktestByDE(PortfolioData, DistributionName, **options)
        self._core._reserve(STREAM if simulates else copy.deepcopy(STREAM))

    runtests = method("CriticalValueMethod NumLags TestLevel ShowDetails")
    unconditionalDE = method("CriticalValueMethod TestLevel", simulated=True)
    conditionalDE = method("CriticalValueMethod NumLags TestLevel", simulated=True)

    def simulate(self, *pairs: Any, **keywords: Any) -> Self:
        """A new object with the stream's next draws.

        Options: NumScenarios (1000), NumLags, BlockSize, TestList.
        """
        options = read_options("NumLags NumScenarios BlockSize TestList", pairs, keywords)
        check_lags(options.get("num_lags", 5))
        core = self._planned(options, "conditionalDE unconditionalDE")
        core._reserve(STREAM)
        return self._around(core)
