"""ESBacktestByDE."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.classes.simulated import DistributionBacktest, derive_sample
from esbt.backtests.declared.de_tests import (
    CONDITIONAL_DE,
    METHODS,
    SIMULATION,
    UNCONDITIONAL_DE,
    RankedColumn,
)
from esbt.backtests.declared.rank_tests import BERKOWITZ, BERKOWITZ_TAIL, MULTINOMIAL
from esbt.backtests.results import TableOrder
from esbt.core.simulation.violations import violation_blocks
from esbt.core.statistics.violations import (
    box_pierce,
)
from esbt.distributions.resolve import resolve_distribution
from esbt.errors import InputError
from esbt.inputs.daily import Data
from esbt.inputs.horizon import with_horizon
from esbt.inputs.options import (
    Levels,
    Seed,
    check_choice,
    check_count,
    check_lags,
    check_level,
    check_scenarios,
)
from esbt.inputs.sample import Names, Sample
from esbt.notices import remembers
from esbt.utils.arrays import Floats, read_only

_USUAL_LAGS = 5
_MOST_LEVELS = 1000


class ESBacktestByDE(DistributionBacktest):
    """Du and Escanciano's ES backtests, and others that need only returns and a distribution.

    Parameters
    ----------
    returns : array_like
        Returns or P&L, one a day. Gains are positive.
    distribution : {"normal", "t"}, Distribution or frozen scipy.stats distribution
        The model's predictive distribution for each day. VaR and ES are taken from it.
    var_level : float or sequence of float
        Confidence levels, such as 0.975. Each gives a row.
    portfolio_id, var_id, time, num_scenarios, seed, horizon, **parameters : optional
        As in `ESBacktestBySim`. The parameters are those of "normal" or "t".

    Notes
    -----
    With U the return's rank under the day's distribution and p = 1 - VaRLevel, the cumulative
    violation is ``H = max(1 - U / p, 0)``. Under a right model the H are independent, with mean
    p / 2 and variance ``p (1/3 - p/4)``.

    References
    ----------
    Du and Escanciano (2017), Backtesting expected shortfall: accounting for tail risk,
    Management Science 63.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> model = esbt.StudentT(df=10, scale=data["t10_scale"])
    >>> esbt.ESBacktestByDE(data["return"], model, var_level=[0.95, 0.99]).runtests().iloc[:, 2:]
       VaRLevel ConditionalDE UnconditionalDE
    0      0.95        reject          accept
    1      0.99        reject          reject
    """

    _table_order = TableOrder.BY_DE
    _specs = (UNCONDITIONAL_DE, CONDITIONAL_DE, BERKOWITZ, BERKOWITZ_TAIL, MULTINOMIAL)
    _num_lags = _USUAL_LAGS
    _matlab_stream: np.random.RandomState | None = None

    @remembers
    def __init__(
        self,
        returns: Data,
        distribution: Any,
        *,
        var_level: Levels,
        portfolio_id: str = "Portfolio",
        var_id: Names = None,
        time: Any = None,
        num_scenarios: int = 1000,
        seed: Seed = None,
        horizon: int = 1,
        **parameters: Data,
    ) -> None:
        sample, model = derive_sample(
            returns,
            resolve_distribution(distribution, **parameters),
            var_level=var_level,
            portfolio_id=portfolio_id,
            var_id=var_id,
            time=time,
        )
        self._start(with_horizon(sample, horizon), model, num_scenarios, seed)

    def runtests(
        self,
        test_level: float = 0.95,
        show_details: bool = False,
        *,
        critical_value_method: str = "large-sample",
        num_lags: int = 1,
    ) -> pd.DataFrame:
        """The verdicts of Du and Escanciano's two tests. ``show_details`` adds their options.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestByDE([-4] * 20 + [1] * 80, "normal", var_level=0.95)
        >>> test.runtests()["ConditionalDE"].item()
        'reject'
        """
        level, method = _check_options(test_level, critical_value_method)
        lags = check_lags(num_lags)
        results = [
            self._results(CONDITIONAL_DE, level, method=method, lags=lags),
            self._results(UNCONDITIONAL_DE, level, method=method),
        ]
        method = method if self.horizon == 1 else SIMULATION
        details = {"CriticalValueMethod": method, "NumLags": lags, "TestLevel": level}
        return self._verdicts(results, show_details, details)

    def unconditional_de(
        self, test_level: float = 0.95, *, critical_value_method: str = "large-sample"
    ) -> pd.DataFrame:
        """Is ``mean(H)`` near p / 2? The test is two-sided: a larger mean is understated risk.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        critical_value_method : {"large-sample", "simulation"}
            Whether the null is normal, with ``MeanLS`` and ``StdLS``, or simulated.

        Examples
        --------
        >>> from esbt import ESBacktestByDE, Normal
        >>> test = ESBacktestByDE([-3] * 5 + [1] * 95, Normal(), var_level=0.975)
        >>> test.unconditional_de()["UnconditionalDE"].item()
        'reject'
        """
        level, method = _check_options(test_level, critical_value_method)
        return self._test(UNCONDITIONAL_DE, level, method=method)

    def conditional_de(
        self,
        test_level: float = 0.95,
        *,
        critical_value_method: str = "large-sample",
        num_lags: int = 1,
    ) -> pd.DataFrame:
        """Do violations cluster? The statistic is ``N sum(rho_j^2)``, about the mean p / 2.

        With no violation there is no verdict.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        critical_value_method : {"large-sample", "simulation"}
            Whether the null is chi-square(num_lags) or simulated. Simulate in short samples.
        num_lags : int, default 1
            How many autocorrelations rho_j to sum. ``AutoCorrelation`` is the last.

        Examples
        --------
        >>> from esbt import ESBacktestByDE, Normal
        >>> test = ESBacktestByDE([-3] * 5 + [1] * 95, Normal(), var_level=0.975, seed=0)
        >>> test.conditional_de(critical_value_method="simulation")["ConditionalDE"].item()
        'reject'
        """
        level, method = _check_options(test_level, critical_value_method)
        return self._test(CONDITIONAL_DE, level, method=method, lags=check_lags(num_lags))

    def berkowitz(self, test_level: float = 0.95, *, num_lags: int = 1) -> pd.DataFrame:
        """Berkowitz's test that the scores ``z = Phi^-1(U)`` are independent and standard normal.

        It sees only their mean, variance and autocorrelation, so a model with too thin a tail can
        pass. It does not depend on ``VaRLevel``.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        num_lags : int, default 1
            How many earlier scores z is regressed on. ``AutoRegression`` is the first's slope.

        Notes
        -----
        Over the n days after the first lags, with mean squared residual S,
        ``LR = sum(z^2) - n (1 + ln S)`` is chi-square(num_lags + 2). ``Std`` is sqrt(S).
        A return whose tail has a chance below 1e-300 is given that chance, with a warning. Under
        `Normal` no limit is needed.

        References
        ----------
        Berkowitz (2001), Testing density forecasts, with applications to risk management,
        J. Business and Economic Statistics 19.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.Normal(std=1.3).sample(250, seed=0)
        >>> test = esbt.ESBacktestByDE(returns, esbt.Normal(), var_level=0.975)
        >>> test.berkowitz()["Berkowitz"].item()
        'reject'
        """
        return self._test(BERKOWITZ, test_level, lags=check_lags(num_lags))

    def berkowitz_tail(self, test_level: float = 0.95) -> pd.DataFrame:
        """Berkowitz's two-sided test of the scores of `berkowitz` below ``k = Phi^-1(p)``.

        Notes
        -----
        A normal law with ``Mean`` m and ``Std`` s is fitted to the x scores below k, and to the
        count of the others: ``l = (N - x) ln Phi((m - k) / s) + sum(ln(phi((z - m) / s) / s))``.
        ``LR = 2 (max l - l(0, 1))`` is chi-square(2). With no failure it is ``-2 N ln(1 - p)``,
        and with nothing else there is no verdict. For scenario vectors, p is the exact chance of
        a rank in the tail.

        References
        ----------
        Berkowitz (2001): see `berkowitz`.

        Examples
        --------
        >>> from esbt import ESBacktestByDE, Normal
        >>> test = ESBacktestByDE([-6] + [1] * 99, Normal(), var_level=0.975)
        >>> test.berkowitz_tail()["BerkowitzTail"].item()
        'reject'
        """
        return self._test(BERKOWITZ_TAIL, test_level)

    def multinomial(self, test_level: float = 0.95, *, num_levels: int = 4) -> pd.DataFrame:
        """Kratz, Lok and McNeil's two-sided test of the VaR at several levels in the tail.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        num_levels : int, default 4
            The number K of equal cells into which the tail is cut. The other days make one more.

        Notes
        -----
        With P the cells' chances, Pearson's ``S = sum((count - N P)^2 / (N P))`` has variance
        ``V = 2 K + (sum(1 / P) - K^2 - 4 K - 1) / N``. The statistic is Nass's ``c S``, with
        ``c = 2 K / V``, and is chi-square(c K). For scenario vectors, P is the exact chance of a
        rank in the cell, and a cell that can hold none is left out.

        References
        ----------
        Kratz, Lok and McNeil (2018), Multinomial VaR backtests, J. Banking & Finance 88.

        Examples
        --------
        >>> from esbt import ESBacktestByDE, Normal
        >>> test = ESBacktestByDE([-3] * 6 + [1] * 244, Normal(), var_level=0.975)
        >>> test.multinomial()["Multinomial"].item()
        'reject'
        """
        if (cells := check_count("num_levels", num_levels)) > _MOST_LEVELS:
            raise InputError(
                f"num_levels is {cells:,}, above the limit of {_MOST_LEVELS:,}. Use fewer."
            )
        return self._test(MULTINOMIAL, test_level, num_levels=cells)

    def simulate(
        self, num_scenarios: int | None = None, seed: Seed = None, *, num_lags: int = _USUAL_LAGS
    ) -> Self:
        """Draw afresh, in place, and return the backtest.

        The first two arguments are as in `ESBacktestBySim.simulate`. ``num_lags`` is how many lags
        to keep; a test that asks for more goes through the same scenarios again.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestByDE([-4] * 20 + [1] * 80, "normal", var_level=0.95)
        >>> test.simulate(5000, seed=1).num_scenarios
        5000
        """
        fresh = copy.copy(self)
        fresh._num_lags, fresh._matlab_stream = check_lags(num_lags), None
        fresh._redraw("num_scenarios", num_scenarios, seed, fresh._width())
        vars(self).update(vars(fresh))
        return self

    def simulated(self, test: str, *, num_lags: int = 1) -> Floats:
        """The statistics of "unconditional_de" or "conditional_de", VaR columns by scenarios.

        The array is read-only. The conditional statistic is NaN in a scenario with no violation.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestByDE([-4] * 20 + [1] * 80, "normal", var_level=0.95)
        >>> test.simulated("conditional_de", num_lags=2).shape
        (1, 1000)
        """
        if check_choice("test", test, ["unconditional_de", "conditional_de"]) == "unconditional_de":
            return np.asarray(self._moments(0)[0])
        return read_only(box_pierce(self._moments(check_lags(num_lags))[1:], len(self._ranks)))

    def _moments(self, num_lags: int) -> Floats:
        """The simulated mean and ``num_lags`` autocorrelations, by columns by scenarios."""
        if num_lags > self._num_lags:
            check_scenarios("num_scenarios", self.num_scenarios, self._width(num_lags))
            self._num_lags, self._cached = num_lags, None
        return self._null()[: num_lags + 1]

    def _tested(self, index: int) -> RankedColumn:
        column = self._sample.column(index)
        return RankedColumn(
            column, self._ranking, self._ranks, lambda lags: self._moments(lags)[:, index]
        )

    def _case(self, index: int) -> ColumnCase:
        return ColumnCase.of(self._sample, index, self.seed, self._distribution, is_derived=True)

    def _prepare(self) -> None:
        used = np.asarray(self._sample.present[:, 0])  # the columns differ only in their level
        self._ranking = self._distribution._law(used).ranking()
        self._ranks = self._ranking.ranks(self._sample.returns[used])

    def _with(self, sample: Sample) -> Self:
        derived, _ = derive_sample(
            self.returns,
            self._distribution,
            var_level=sample.levels,
            portfolio_id=sample.portfolio_id,
            var_id=sample.var_ids,
            time=None,
        )
        return super()._with(attrs.evolve(derived, horizon=sample.horizon))

    def _width(self, num_lags: int = 0) -> int:
        """The memory that a scenario takes, in columns of five statistics."""
        return len(self.var_level) * math.ceil((num_lags or self._num_lags) / _USUAL_LAGS)

    def _reserve(self, stream: np.random.RandomState) -> None:
        """Take the ranks from ``stream`` as MATLAB would, and move it past them."""
        self._matlab_stream, self._cached = copy.deepcopy(stream), None
        for _ in range(self.num_scenarios):
            stream.random_sample(len(self._ranks))

    def _blocks(self, seed: int) -> Iterator[Floats]:
        rng = copy.deepcopy(self._matlab_stream) or np.random.default_rng(seed)
        columns = [(np.ones(len(column), bool), column.tail) for column in self._sample]
        return violation_blocks(rng, columns, self._num_lags, self._ranking)


def _check_options(test_level: float, method: str) -> tuple[float, str]:
    level = check_level("test_level", test_level)
    return level, check_choice("critical_value_method", method, METHODS)
