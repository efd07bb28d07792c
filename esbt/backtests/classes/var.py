"""VaRBacktest."""

from __future__ import annotations

from typing import Any, Self

import pandas as pd

from esbt.backtests.classes.base import Backtest
from esbt.backtests.declared import var_tests
from esbt.backtests.results import Spec, TableOrder
from esbt.backtests.tables import table
from esbt.errors import InputError
from esbt.inputs.append import append
from esbt.inputs.column import Column
from esbt.inputs.daily import Data
from esbt.inputs.horizon import with_horizon
from esbt.inputs.options import Levels, Seed, check_choice, check_flag, check_lags, check_seed
from esbt.inputs.sample import Names, read_sample
from esbt.notices import remembers

_MOST_SIMULATED_LAGS = 50
_MOST_SIMULATED_FAILURES = 500  # expected in a column of a report: the time grows with them


class VaRBacktest(Backtest):
    """Tests of how often, and when, a VaR fails.

    Parameters
    ----------
    returns : array_like
        Returns or P&L, one a day. Gains are positive.
    var : array_like
        Forecasts as positive losses, days by columns, each dated by the day it is for.
    var_level : float or sequence of float
        Confidence level, such as 0.99, for all columns or for each.
    portfolio_id, var_id, time : optional
        Names for the tables, and dates for returns that have none, as in `ESBacktestBySim`.
    horizon : int, default 1
        How many days each return spans, where the returns overlap: see `horizon`.

    Notes
    -----
    In the methods' formulas there are x failures in N days, and p = 1 - VaRLevel. All tests but
    the traffic light are two-sided, so they also reject a VaR that is too cautious.

    The default ``method="large-sample"`` gives MATLAB's chi-square p-values, which can reject a
    right model several times too often. The other method gives ``P(statistic >= observed)``
    where each day fails by itself with chance p, ties included:

    - ``"exact"``, for `pof`, `tuff`, `cci` and `cc`, sums the chances of all such samples.
    - ``"simulation"``, for `tbf`, `tbfi`, `duration` and `dq`, is ``(1 + k) / (1 + M)``. Of 9,999
      drawn samples, M have the statistic, and k have a large-sample p-value as low as the
      observed one. Its standard error near 0.05 is 0.002. With no ``seed`` the seed is 0.

    References
    ----------
    Kupiec (1995), Techniques for verifying the accuracy of risk measurement models,
    J. Derivatives 3.

    Christoffersen (1998), Evaluating interval forecasts, International Economic Review 39.

    Haas (2001), New methods in backtesting, Research Center Caesar.

    Christoffersen and Pelletier (2004), Backtesting value-at-risk: a duration-based approach,
    J. Financial Econometrics 2.

    Dufour (2006), Monte Carlo tests with nuisance parameters, J. Econometrics 133.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> test = esbt.VaRBacktest(data["return"], data["t10_var99"], var_level=0.99)
    >>> test.runtests().iloc[:, 3:]
           TL     Bin     POF    TUFF      CC     CCI     TBF    TBFI
    0  yellow  accept  accept  accept  reject  accept  reject  reject
    """

    _table_order = TableOrder.VAR
    _specs = (
        *var_tests.MATLAB_TESTS.values(),
        var_tests.DURATION,
        var_tests.DQ,
    )

    @remembers
    def __init__(
        self,
        returns: Data,
        var: Data,
        *,
        var_level: Levels,
        portfolio_id: str = "Portfolio",
        var_id: Names = None,
        time: Any = None,
        horizon: int = 1,
    ) -> None:
        sample, _ = read_sample(
            returns,
            {"var": var},
            var_level=var_level,
            portfolio_id=portfolio_id,
            var_id=var_id,
            time=time,
        )
        self._sample = with_horizon(sample, horizon)

    def runtests(self, test_level: float = 0.95, show_details: bool = False) -> pd.DataFrame:
        """The verdicts of MATLAB's eight tests. ``show_details`` adds ``TestLevel``.

        Examples
        --------
        >>> import esbt
        >>> esbt.VaRBacktest([-3] * 10 + [1] * 240, 2, var_level=0.99).runtests()["TL"].item()
        'red'
        """
        found = self._runtests(var_tests.MATLAB_TESTS.values(), test_level, show_details)
        if "TL" not in found:  # a horizon leaves the column empty
            found.insert(3, "TL", table([{"TL": var_tests.Light()}] * len(found))["TL"])
        return found

    def tl(self) -> pd.DataFrame:
        """The Basel traffic light, from ``Probability = P(Binomial(N, p) <= x)``.

        It is green up to 0.95, yellow up to 0.9999 and red above. ``TypeI`` is the chance of x or
        more. In the yellow zone ``Increase`` is ``3 (z(p) / z(x / N) - 1)``, within 0 and 1, for
        normal quantiles z; it is not Basel's rounded table.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([-3] * 5 + [1] * 245, 2, var_level=0.99).tl()["TL"].item()
        'yellow'
        """
        return self._test(var_tests.TL)

    def bin(self, test_level: float = 0.95) -> pd.DataFrame:
        """The binomial test: ``z = (x - N p) / sqrt(N p (1 - p))`` is standard normal.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([-3] * 5 + [1] * 245, 2, var_level=0.99).bin()["ZScoreBin"].item()
        1.589...
        """
        return self._test(var_tests.BIN, test_level)

    def pof(self, test_level: float = 0.95, *, method: str = "large-sample") -> pd.DataFrame:
        """Kupiec's proportion of failures; chi-square(1).

        ``LR = 2 (x ln(x / (N p)) + (N - x) ln((N - x) / (N (1 - p))))``.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([1] * 250, 2, var_level=0.99).pof()["LRatioPOF"].item()
        5.025167...
        >>> VaRBacktest([1] * 250, 2, var_level=0.99).pof(method="exact")["PValuePOF"].item()
        0.0947...
        """
        return self._test(var_tests.POF, test_level, **_exact(method))

    def tuff(self, test_level: float = 0.95, *, method: str = "large-sample") -> pd.DataFrame:
        """Kupiec's time until the first failure: `pof` of 1 failure in that many days.

        With no failure it rejects where a wait of N + 1 days would, and otherwise accepts
        with no p-value. The exact method scores no failure as that wait if N p > 1, else as 0.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([-3] + [1] * 249, 2, var_level=0.99).tuff()["TUFF"].item()
        'reject'
        """
        return self._test(var_tests.TUFF, test_level, **_exact(method))

    def cci(self, test_level: float = 0.95, *, method: str = "large-sample") -> pd.DataFrame:
        """Christoffersen's test that a failure does not make one on the next day likelier.

        ``LR = 2 sum(Nij ln(Nij / Eij))`` is chi-square(1). Nij counts state i followed by
        state j, and Eij is its expected value under independence.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([-3] * 5 + [1] * 245, 2, var_level=0.99).cci()["CCI"].item()
        'reject'
        """
        return self._test(var_tests.CCI, test_level, **_exact(method))

    def cc(self, test_level: float = 0.95, *, method: str = "large-sample") -> pd.DataFrame:
        """Christoffersen's conditional coverage: `pof` plus `cci`; chi-square(2).

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([1] * 250, 2, var_level=0.99).cc()["CC"].item()
        'accept'
        """
        return self._test(var_tests.CC, test_level, **_exact(method))

    def tbfi(
        self, test_level: float = 0.95, *, method: str = "large-sample", seed: Seed = None
    ) -> pd.DataFrame:
        """Haas's times between failures: the sum of `tuff` over the x waits; chi-square(x).

        With no failure it is `tuff`. ``TBFMin`` to ``TBFMax`` are the waits' quartiles.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest(([1] * 99 + [-3]) * 3, 2, var_level=0.99).tbfi()["TBFQ2"].item()
        100.0
        """
        return self._test(var_tests.TBFI, test_level, **_simulated(method, seed))

    def tbf(
        self, test_level: float = 0.95, *, method: str = "large-sample", seed: Seed = None
    ) -> pd.DataFrame:
        """Haas's mixed test: `pof` plus `tbfi`; chi-square(x + 1).

        With ``method="simulation"`` the table's ``PValuePOF`` is the exact one.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([-3] * 5 + [1] * 245, 2, var_level=0.99).tbf()["TBF"].item()
        'reject'
        """
        return self._test(var_tests.TBF, test_level, **_simulated(method, seed))

    def duration(
        self, test_level: float = 0.95, *, method: str = "large-sample", seed: Seed = None
    ) -> pd.DataFrame:
        """Christoffersen and Pelletier's test that the waits between failures have no memory.

        The statistic is the likelihood ratio of a Weibull law against the exponential, and is
        chi-square(1). A ``Shape`` below 1 means that failures cluster. It needs three failures.

        Examples
        --------
        >>> import esbt
        >>> data = esbt.datasets.matlab_example()
        >>> test = esbt.VaRBacktest(data["return"], data["t10_var95"], var_level=0.95)
        >>> bool(test.duration()["Shape"].item() < 1)
        True
        """
        return self._test(var_tests.DURATION, test_level, **_simulated(method, seed))

    def dq(
        self,
        test_level: float = 0.95,
        *,
        num_lags: int = 4,
        squared_return: bool = False,
        method: str = "large-sample",
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Engle and Manganelli's dynamic quantile test that failures cannot be predicted.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        num_lags : int, default 4
            How many earlier days' failures are regressors. The first that many days are left out.
        squared_return : bool, default False
            Adds the square of the last day's return, as R's GAS package does.
        method : {"large-sample", "simulation"}
            The simulation redraws the failures, and holds the VaR and the returns fixed.
        seed : int, numpy.random.Generator or None
            Source of the draws; 0 by default.

        Notes
        -----
        ``H = I - p``, where I marks the failures, is regressed on a constant, the day's VaR and
        its own lags. ``DQ = sum(fitted^2) / (p (1 - p))`` is chi-square. ``DegreesOfFreedom`` is
        the rank of the regressors, so a constant VaR loses one. It needs more days than that.

        References
        ----------
        Engle and Manganelli (2004), CAViaR, J. Business and Economic Statistics 22.

        Examples
        --------
        >>> import esbt
        >>> data = esbt.datasets.matlab_example()
        >>> test = esbt.VaRBacktest(data["return"], data["t10_var99"], var_level=0.99)
        >>> test.dq(method="simulation")[["DQ", "DegreesOfFreedom"]]
               DQ  DegreesOfFreedom
        0  reject                 6
        """
        options, lags = _simulated(method, seed), check_lags(num_lags)
        if options["method"] == var_tests.SIMULATION and lags > _MOST_SIMULATED_LAGS:
            raise InputError(
                f"num_lags is {lags}, but a simulation takes at most {_MOST_SIMULATED_LAGS}. "
                "Use fewer, or method='large-sample'."
            )
        squared = check_flag("squared_return", squared_return)
        return self._test(var_tests.DQ, test_level, lags=lags, squared_return=squared, **options)

    @remembers
    def append(self, returns: Data, var: Data, *, time: Any = None) -> Self:
        """A new backtest with more days. If this one has dates, so must they.

        Examples
        --------
        >>> from esbt import VaRBacktest
        >>> VaRBacktest([1, -1], 2, var_level=0.99).append(-3, 2)
        VaRBacktest('Portfolio', 3 days, var_level=[0.99])
        """
        return self._with(append(self._sample, returns, {"var": var}, time))

    def _declared(self) -> tuple[Spec, ...]:
        # Under a horizon every p-value is exact or simulated already.
        return (*self._specs, *var_tests.EXACT_TESTS) if self.horizon == 1 else self._specs

    def _slow_specs(self, column: Column) -> tuple[Spec, ...]:
        is_quick = len(column) * column.tail <= _MOST_SIMULATED_FAILURES
        return var_tests.SIMULATED_TESTS if is_quick and self.horizon == 1 else ()


def _exact(method: str) -> dict[str, Any]:
    return {"method": check_choice("method", method, [var_tests.LARGE_SAMPLE, var_tests.EXACT])}


def _simulated(method: str, seed: Seed) -> dict[str, Any]:
    chosen = check_choice("method", method, [var_tests.LARGE_SAMPLE, var_tests.SIMULATION])
    return {"method": chosen, "seed": 0 if seed is None else check_seed(seed)}
