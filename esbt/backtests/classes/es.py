"""ESBacktest."""

from __future__ import annotations

from typing import Any, Self

import pandas as pd

from esbt.backtests.classes.base import ShortfallBacktest
from esbt.backtests.declared.es_tests import CALIBRATION, UNCONDITIONAL_NORMAL, UNCONDITIONAL_T
from esbt.backtests.declared.regression import INTERCEPT, REGRESSION, VERSIONS, is_reliable
from esbt.backtests.results import Spec, TableOrder
from esbt.errors import InputError
from esbt.inputs.align import align_late
from esbt.inputs.append import append
from esbt.inputs.column import Column
from esbt.inputs.daily import Data, read_above
from esbt.inputs.horizon import with_horizon
from esbt.inputs.options import (
    Levels,
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_scenarios,
    check_seed,
)
from esbt.inputs.sample import Names, read_sample
from esbt.notices import remembers


class ESBacktest(ShortfallBacktest):
    """ES backtests that need no distribution.

    Parameters
    ----------
    returns : array_like
        Returns or P&L, one a day. Gains are positive.
    var, es : array_like
        Forecasts as positive losses, days by columns, each dated by the day it is for.
    var_level : float or sequence of float
        Confidence level, such as 0.975, for all columns or for each.
    portfolio_id, var_id, time : optional
        Names for the tables, and dates for returns that have none, as in `ESBacktestBySim`.
    horizon : int, default 1
        How many days each return spans, where the returns overlap: see `horizon`.

    Notes
    -----
    The unconditional statistic is ``Z = 1 + sum(X I / ES) / (N p)``, where I marks the failures
    and p = 1 - VaRLevel. Its law depends little on the returns' distribution, so it is judged
    against a thin tail and a heavy one. Both laws are computed for the sample's own N and p.

    References
    ----------
    Acerbi and Szekely (2014), Backtesting expected shortfall, Risk, December.

    Nolde and Ziegel (2017), Elicitability and backtesting, Annals of Applied Statistics 11.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> test = esbt.ESBacktest(
    ...     data["return"], data["normal_var975"], data["normal_es975"], var_level=0.975
    ... )
    >>> test.runtests(test_level=0.99).iloc[:, 3:]
      UnconditionalNormal UnconditionalT
    0              reject         accept
    """

    _table_order = TableOrder.ES
    _specs = (UNCONDITIONAL_NORMAL, UNCONDITIONAL_T, CALIBRATION)

    @remembers
    def __init__(
        self,
        returns: Data,
        var: Data,
        es: Data,
        *,
        var_level: Levels,
        portfolio_id: str = "Portfolio",
        var_id: Names = None,
        time: Any = None,
        horizon: int = 1,
    ) -> None:
        sample, _ = read_sample(
            returns,
            {"var": var, "es": es},
            var_level=var_level,
            portfolio_id=portfolio_id,
            var_id=var_id,
            time=time,
        )
        self._sample = with_horizon(sample, horizon)

    def runtests(self, test_level: float = 0.95, show_details: bool = False) -> pd.DataFrame:
        """The verdicts of both unconditional tests. ``show_details`` adds ``TestLevel``.

        Examples
        --------
        >>> import esbt
        >>> esbt.ESBacktest([-3] * 20 + [1] * 230, 2, 2.4, var_level=0.975).runtests().iloc[0, 4]
        'reject'
        """
        return self._runtests([UNCONDITIONAL_NORMAL, UNCONDITIONAL_T], test_level, show_details)

    def unconditional_normal(self, test_level: float = 0.95) -> pd.DataFrame:
        """Z against its exact law for normal returns: the stricter of the two.

        Examples
        --------
        >>> from esbt import ESBacktest
        >>> test = ESBacktest([-3] * 10 + [1] * 240, 2, 2.4, var_level=0.975)
        >>> test.unconditional_normal()["UnconditionalNormal"].item()
        'reject'
        """
        return self._test(UNCONDITIONAL_NORMAL, test_level)

    def unconditional_t(self, test_level: float = 0.95) -> pd.DataFrame:
        """Z against its exact law for Student's t with 3 degrees of freedom.

        Examples
        --------
        >>> from esbt import ESBacktest
        >>> test = ESBacktest([-3] * 10 + [1] * 240, 2, 2.4, var_level=0.975)
        >>> round(test.unconditional_t()["TestStatistic"].item(), 6)
        -1.0
        """
        return self._test(UNCONDITIONAL_T, test_level)

    def calibration(self, sigma: Data | None = None, test_level: float = 0.95) -> pd.DataFrame:
        """Nolde and Ziegel's two-sided test that VaR and ES are right together.

        Parameters
        ----------
        sigma : array_like, optional
            Each day's volatility forecast. It selects the general test in place of the simple one.
        test_level : float, default 0.95
            Confidence level.

        Notes
        -----
        For a daily vector g with mean G and mean outer product W, ``N G' W^-1 G`` is chi-square.
        The simple test has ``g = (p - I, VaR - ES - I (VaR + X) / p)``, and the general one
        ``g = I (ES + X) / sigma``. The simple test rejects a right model too often in short
        samples, and warns below 50 expected failures.

        Examples
        --------
        >>> import esbt
        >>> data = esbt.datasets.matlab_example()
        >>> test = esbt.ESBacktest(
        ...     data["return"], data["normal_var975"], data["normal_es975"], var_level=0.975
        ... )
        >>> test.calibration(sigma=data["normal_scale"])["Calibration"].item()
        'reject'
        """
        sample, daily = self._sample, None
        if sigma is not None:
            daily = align_late(read_above("sigma", sigma, 0), sample.time, sample.given_time)
        return self._test(CALIBRATION, test_level, sigma=daily)

    def regression(
        self,
        test_level: float = 0.95,
        *,
        version: str = "strict",
        one_sided: bool = False,
        n_boot: int = 0,
        seed: Seed = None,
    ) -> pd.DataFrame:
        """Bayer and Dimitriadis's test that the true ES follows the forecast one for one.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        version : {"strict", "auxiliary", "intercept"}
            Which lines are fitted. Only "auxiliary" uses the VaR.
        one_sided : bool, default False
            For "intercept": reject only an ES that is too low. It needs ``n_boot`` to have power.
        n_boot : int, default 0
            Resamples of the days, each fitted again. 0 gives the large-sample p-value.
        seed : int, numpy.random.Generator or None
            Source of the resamples; 0 by default.

        Returns
        -------
        pandas.DataFrame
            With the ES line's ``Intercept``, in the data's units, and its ``Slope``. There is no
            verdict for a constant forecast, or below 146 days at 97.5% and 347 at 99%. It warns
            below 25 expected failures.

        Notes
        -----
        A quantile line Q and an ES line E are fitted to a loss y, less its least value, by
        minimizing ``mean((Q + max(y - Q, 0) / p) / E + ln E)``.

        In "strict", y is minus the return and both lines are in the ES. "auxiliary" has Q in the
        VaR. Both test for an intercept of 0 and a slope of 1, by a Wald statistic that is
        chi-square(2). In "intercept", y is the loss less the ES and E is a constant. Its t ratio
        is standard normal, and is positive where risk is understated.

        The covariance allows for a wrong quantile line. The bootstrap's p-value is
        ``(1 + k) / (1 + B)``, where k of B resamples are as far from the sample's line as that
        is from the hypothesis.

        References
        ----------
        Bayer and Dimitriadis (2022), Regression-based expected shortfall backtesting,
        J. Financial Econometrics 20.

        Examples
        --------
        >>> import esbt
        >>> data = esbt.datasets.matlab_example()
        >>> test = esbt.ESBacktest(
        ...     data["return"], data["normal_var975"], data["normal_es975"], var_level=0.975
        ... )
        >>> test.regression()[["Regression", "Intercept", "Slope"]].round(3)
          Regression  Intercept  Slope
        0     reject      0.022  0.347
        """
        chosen = check_choice("version", version, VERSIONS)
        if (is_one_sided := check_flag("one_sided", one_sided)) and chosen != INTERCEPT:
            raise InputError(
                f"one_sided is True, but version {chosen!r} has no direction. "
                "Pass version='intercept'."
            )
        count = check_count("n_boot", n_boot, 0) and check_scenarios("n_boot", n_boot)
        options = {"version": chosen, "one_sided": is_one_sided, "n_boot": count}
        source = 0 if seed is None else check_seed(seed)
        return self._test(REGRESSION, test_level, seed=source, **options)

    @remembers
    def append(self, returns: Data, var: Data, es: Data, *, time: Any = None) -> Self:
        """A new backtest with more days. If this one has dates, so must they.

        Examples
        --------
        >>> from esbt import ESBacktest
        >>> ESBacktest([1, -1], 2, 2.4, var_level=0.975).append([-3, 0], 2, 2.4)
        ESBacktest('Portfolio', 4 days, var_level=[0.975])
        """
        return self._with(append(self._sample, returns, {"var": var, "es": es}, time))

    def _slow_specs(self, column: Column) -> tuple[Spec, ...]:
        return (REGRESSION,) if is_reliable(column) and self.horizon == 1 else ()
