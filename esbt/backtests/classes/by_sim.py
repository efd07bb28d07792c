"""ESBacktestBySim."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Literal, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.classes.simulated import MOST_SCENARIOS, DistributionBacktest, derive_sample
from esbt.backtests.declared import sim_tests, var_tests
from esbt.backtests.declared.overlap import refuse
from esbt.backtests.declared.p_value_table import p_value_rows
from esbt.backtests.declared.power import check_share, power_rows
from esbt.backtests.declared.sim_tests import MATLAB_TESTS, SimulatedColumn
from esbt.backtests.results import Evidence, Settings, TableOrder
from esbt.backtests.tables import heading, table
from esbt.core.simulation.engine import TESTS, ColumnModel, Engine
from esbt.distributions.resolve import resolve_distribution
from esbt.inputs.daily import Data
from esbt.inputs.horizon import with_horizon
from esbt.inputs.mismatch import find_mismatch
from esbt.inputs.options import (
    Levels,
    Seed,
    check_choice,
    check_flag,
    check_level,
)
from esbt.inputs.sample import Names, Sample, read_sample
from esbt.notices import issue, remembers
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AUTO_START = 1000


class ESBacktestBySim(DistributionBacktest):
    """Acerbi and Szekely's five ES backtests, with p-values simulated from the model itself.

    Parameters
    ----------
    returns : array_like
        Returns or P&L, one a day. Gains are positive.
    var, es : array_like
        Forecasts as positive losses, days by columns, each dated by the day it is for.
    distribution : {"normal", "t"}, Distribution or frozen scipy.stats distribution
        The model's predictive distribution for each day.
    var_level : float or sequence of float
        Confidence level, such as 0.975, for all columns or for each.
    mean, standard_deviation : float or array_like, optional
        Parameters of "normal"; 0 and 1 by default.
    degrees_of_freedom, location, scale : float or array_like, optional
        Parameters of "t"; the last two are 0 and 1 by default.
    portfolio_id : str, default "Portfolio"
        The portfolio's name in tables.
    var_id : str or sequence of str, optional
        The columns' names in tables; by default those of ``var``.
    time : array_like, optional
        Dates for the rows of ``returns``, where it has none.
    num_scenarios : int, default 1000
        Scenarios to simulate when a test first needs them.
    seed : int, numpy.random.Generator or None
        Source of the draws. The `seed` attribute repeats them.
    horizon : int, default 1
        How many days each return spans, where the returns overlap: see `horizon`.

    Notes
    -----
    Each statistic has mean 0 under a right model and is negative where risk is understated.
    Its p-value is the share of simulated statistics at or below the observed one. In the
    methods' formulas, X is the return, p = 1 - VaRLevel, I marks ``X < -VaR``, N counts the days
    and F the failures.

    References
    ----------
    Acerbi and Szekely (2014), Backtesting expected shortfall, Risk, December.

    Acerbi and Szekely (2019), The minimally biased backtest for ES, Risk, September.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> test = esbt.ESBacktestBySim(
    ...     data["return"], data["t10_var99"], data["t10_es99"], "t",
    ...     degrees_of_freedom=10, scale=data["t10_scale"], var_level=0.99, seed=0,
    ... )
    >>> test.quantile()[["Quantile", "TestStatistic"]].round(3)
      Quantile  TestStatistic
    0   reject         -0.265
    """

    _table_order = TableOrder.BY_SIM
    _specs = (
        sim_tests.CONDITIONAL,
        sim_tests.COVERAGE,
        sim_tests.UNCONDITIONAL,
        sim_tests.QUANTILE,
        sim_tests.MIN_BIAS_ABSOLUTE,
        sim_tests.MIN_BIAS_RELATIVE,
    )

    @remembers
    def __init__(
        self,
        returns: Data,
        var: Data,
        es: Data,
        distribution: Any,
        *,
        var_level: Levels,
        mean: Data | None = None,
        standard_deviation: Data | None = None,
        degrees_of_freedom: Data | None = None,
        location: Data | None = None,
        scale: Data | None = None,
        portfolio_id: str = "Portfolio",
        var_id: Names = None,
        time: Any = None,
        num_scenarios: int = 1000,
        seed: Seed = None,
        horizon: int = 1,
    ) -> None:
        model = resolve_distribution(
            distribution,
            mean=mean,
            standard_deviation=standard_deviation,
            degrees_of_freedom=degrees_of_freedom,
            location=location,
            scale=scale,
        )
        sample, parameters = read_sample(
            returns,
            {"var": var, "es": es},
            model._parameters,
            var_level=var_level,
            portfolio_id=portfolio_id,
            var_id=var_id,
            time=time,
        )
        self._start(with_horizon(sample, horizon), model._with(parameters), num_scenarios, seed)
        self._warn_if_far()

    @classmethod
    @remembers
    def from_distribution(
        cls,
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
    ) -> Self:
        """Test a distribution's own VaR and ES, with a column for each level.

        The arguments are the constructor's, without ``var`` and ``es``.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=[0.95, 0.99])
        ESBacktestBySim('Portfolio', 3 days, var_level=[0.95, 0.99])
        """
        sample, model = derive_sample(
            returns,
            resolve_distribution(distribution, **parameters),
            var_level=var_level,
            portfolio_id=portfolio_id,
            var_id=var_id,
            time=time,
        )
        return cls._simulating(with_horizon(sample, horizon), model, num_scenarios, seed)

    def runtests(self, test_level: float = 0.95, show_details: bool = False) -> pd.DataFrame:
        """The verdicts of all five tests. ``show_details`` adds the ``TestLevel`` column.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> test.runtests()["Quantile"].item()
        'reject'
        """
        level = check_level("test_level", test_level)
        rows = [case.ids for case in self._cases()]
        for key, spec in MATLAB_TESTS.items():
            for row, result in zip(rows, self._results(spec, level), strict=True):
                row[heading(key)] = result.row[heading(key)]
        details = {"TestLevel": level} if check_flag("show_details", show_details) else {}
        return table(row | details for row in rows)

    def conditional(self, test_level: float = 0.95, var_test: str = "pof") -> pd.DataFrame:
        """Are the failures as deep as the ES says? ``Z = 1 + sum(X I / ES) / F``.

        Z takes the VaR for granted, so ``Conditional`` rejects when either ``ConditionalOnly`` or
        the VaR test does. With no failure Z is NaN and ``ConditionalOnly`` accepts.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level of both tests.
        var_test : {"pof", "tl", "bin", "tuff", "cc", "cci", "tbf", "tbfi"}
            The test of `VaRBacktest` to run. "tl" rejects where the chance of so few failures
            exceeds ``test_level``: at 0.95, in the yellow and red zones.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> round(test.conditional()["TestStatistic"].item(), 3)
        -0.942
        """
        var_test = check_choice("var_test", var_test, var_tests.MATLAB_TESTS)
        self._allowed([var_tests.MATLAB_TESTS[var_test]], refuse)
        return self._test(sim_tests.CONDITIONAL, test_level, var_test=var_test)

    def unconditional(self, test_level: float = 0.95) -> pd.DataFrame:
        """Are the failures too many or too deep? ``Z = 1 + sum(X I / ES) / (N p)``.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> round(test.unconditional()["TestStatistic"].item(), 3)
        -2.495
        """
        return self._test(sim_tests.UNCONDITIONAL, test_level)

    def quantile(self, test_level: float = 0.95) -> pd.DataFrame:
        """Is the distribution's tail right? ``Z = 1 - mean(S(P_t^-1(U)) / E_t)``.

        U holds the returns' ranks under their days' distributions P_t, S is minus the mean of
        the ``max(1, floor(N p))`` smallest values, and E_t is the mean of S under P_t. The VaR
        and ES supplied play no part.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> round(test.quantile()["TestStatistic"].item(), 3)
        -0.982
        """
        return self._test(sim_tests.QUANTILE, test_level)

    def min_bias_absolute(self, test_level: float = 0.95) -> pd.DataFrame:
        """Is the ES too low, in money? ``Z = mean(ES - VaR + (X + VaR) I / p)``.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> round(test.min_bias_absolute()["TestStatistic"].item(), 3)
        -3.828
        """
        return self._test(sim_tests.MIN_BIAS_ABSOLUTE, test_level)

    def min_bias_relative(self, test_level: float = 0.95) -> pd.DataFrame:
        """Is the ES too low, in proportion? ``Z = mean((ES - VaR + (X + VaR) I / p) / ES)``.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> round(test.min_bias_relative()["TestStatistic"].item(), 3)
        -1.858
        """
        return self._test(sim_tests.MIN_BIAS_RELATIVE, test_level)

    def pvalues(self, test_level: float = 0.95) -> pd.DataFrame:
        """Every p-value, with its Monte Carlo error and its adjustment for running many tests.

        Returns
        -------
        pandas.DataFrame
            A row for each VaR column and test. ``PValueLower`` and ``PValueUpper`` bound the
            p-value of an endless simulation (Clopper-Pearson, 99.9%). ``Settled`` says that they
            exclude ``1 - test_level``, so that another seed would not change the verdict.
            ``AdjustedPValue`` is the share of scenarios whose smallest p-value, over the whole
            table, is at most the row's. The ``Conditional`` rows leave out the VaR test.
            Under a horizon the adjustment is Holm's.

        References
        ----------
        Westfall and Young (1993), Resampling-Based Multiple Testing.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> test.pvalues().shape
        (5, 9)
        """
        level = check_level("test_level", test_level)
        results = [r for spec in MATLAB_TESTS.values() for r in self._results(spec, level)]
        return table(p_value_rows(results, level))

    def power(self, understated_by: float = 0.2, test_level: float = 0.95) -> pd.DataFrame:
        """How often each test would catch an understated ES, on these days and this model.

        It uses the forecasts and the distribution, and never the returns.

        Parameters
        ----------
        understated_by : float, default 0.2
            The share u by which the ES falls short: the truth is ``k = 1 / (1 - u)`` times it.
        test_level : float, default 0.95
            Confidence level of the tests.

        Returns
        -------
        pandas.DataFrame
            A row for each column, alternative and test. ``Power`` is the share of 20,000
            scenarios that are rejected. ``Detectable`` is the least u that is caught four times in
            five: infinite where that is above 0.5, and missing for the conditional test, whose
            power need not rise with u. ``Frequency`` is the exact one-sided count of failures,
            and ``Conditional`` leaves out the VaR test.

        Notes
        -----
        Under "scale" every return is k times the model's. Under "tail" the VaR is right, and each
        loss beyond it lies ``(k ES - VaR) / (ES - VaR)`` times as far beyond. Under a horizon, the
        figures are those of the first sub-series by itself.

        References
        ----------
        Acerbi and Szekely (2014), who compare the tests' power under such alternatives.

        Examples
        --------
        >>> import esbt
        >>> model = esbt.Normal()
        >>> test = esbt.ESBacktestBySim.from_distribution(
        ...     model.sample(250, seed=0), model, var_level=0.975, seed=0
        ... )
        >>> test.power().query("Test == 'MinBiasRelative'")[["Alternative", "Power"]].round(1)
           Alternative  Power
        5        scale    0.9
        11        tail    0.6
        """
        level, share = check_level("test_level", test_level), check_share(understated_by)
        rows = []
        for case in self._cases():
            first = next(iter(self._sub_series(case.index).values()))
            found = power_rows(first._sample.column(0), first._models[0], share, level, self.seed)
            rows += [case.ids | row for row in found]
        return table(rows)

    def simulate(
        self,
        num_scenarios: int | Literal["auto"] | None = None,
        seed: Seed = None,
        *,
        test_level: float = 0.95,
    ) -> Self:
        """Draw afresh, in place, and return the backtest.

        Parameters
        ----------
        num_scenarios : int or "auto", optional
            As many as before by default. "auto" starts at 1000 and doubles until every verdict is
            settled (see `pvalues`); at 1,000,000 it stops with a warning.
        seed : int, numpy.random.Generator or None
            By default, the next seed is derived from the current one.
        test_level : float, default 0.95
            The level at which "auto" settles the verdicts.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> bool(test.simulate("auto", seed=0).pvalues()["Settled"].all())
        True
        """
        level = check_level("test_level", test_level)
        if isinstance(num_scenarios, str):
            check_choice("num_scenarios", num_scenarios, ["auto"])
            self._settle(self._fresh_seed(seed), level, _AUTO_START, MOST_SCENARIOS)
        else:
            self._redraw("num_scenarios", num_scenarios, seed, len(self.var_level))
        return self

    def simulated(self, test: str) -> Floats:
        """A test's simulated statistics: a read-only array, VaR columns by scenarios.

        ``test`` is a method's name, such as "quantile". The conditional statistic is NaN in a
        scenario with no failure.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> test.simulated("quantile").shape
        (1, 1000)
        """
        row = TESTS.index(check_choice("test", test, MATLAB_TESTS))
        return np.asarray(self._null()[row])

    def plot_null(
        self,
        test: str,
        ax: Axes | None = None,
        *,
        var_id: str | None = None,
        var_level: float | None = None,
        test_level: float = 0.95,
    ) -> Axes:
        """Draw a test's null distribution, with its critical and observed values.

        Parameters
        ----------
        test : str
            A method's name, such as "quantile".
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default. Needs the plot extra.
        var_id, var_level : optional
            The VaR column, by name or level; the first by default.
        test_level : float, default 0.95
            Sets the critical value.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktestBySim([-4] * 9 + [1] * 91, 1.64, 2.06, "normal", var_level=0.95)
        >>> test.plot_null("quantile").get_xlabel()
        'Test statistic'
        """
        from esbt.plots.null import plot_null

        test = check_choice("test", test, MATLAB_TESTS)
        index = self._sample.find_one(var_id, var_level)
        found = MATLAB_TESTS[test].run(self._tested(index), check_level("test_level", test_level))
        return plot_null(
            self.simulated(test)[index],
            observed=found.statistic,
            critical=found.row["CriticalValue"],
            p_value=found.p_value,
            title=f"{heading(test)} test: {self.var_id[index]}",
            ax=ax,
        )

    def _prepare(self) -> None:
        """Work out the observed statistics, and the models from which the engine draws."""
        sample = self._sample
        # A day that every column lacks is left out, so that it changes no draw.
        used = np.asarray(sample.present.any(axis=1))
        self._law = self._distribution._law(used)
        self._models = [
            ColumnModel.build(self._law, column.present[used], var, es, column.tail)
            for column, var, es in zip(sample, sample.var[used].T, sample.es[used].T, strict=True)
        ]
        self._observed = [model.observed(sample.returns[used]) for model in self._models]

    def _warn_if_far(self) -> None:
        for column, model in zip(self._sample, self._models, strict=True):
            if mismatch := find_mismatch(column, model.quantile_test.law):
                issue(mismatch.notice)

    def _with(self, sample: Sample) -> Self:
        changed = super()._with(sample)
        changed._warn_if_far()
        return changed

    def _blocks(self, seed: int) -> Iterator[Floats]:
        return Engine(self._law, self._models).blocks(seed)

    def _tested(self, index: int) -> SimulatedColumn:
        column, simulated = self._sample.column(index), self._null()[:, index]
        return SimulatedColumn(column, self._models[index], self._observed[index], simulated)

    def _case(self, index: int) -> ColumnCase:
        return ColumnCase.of(self._sample, index, self.seed, self._distribution)

    def _evidence(self, settings: Settings) -> Evidence:
        found = super()._evidence(settings)
        own = [result for result in found.results if result.spec.key in MATLAB_TESTS]
        cases = [case for case in found.cases for _ in MATLAB_TESTS]
        rows = zip(cases, p_value_rows(own, settings.test_level), strict=True)
        return attrs.evolve(found, rows={"pvalues": list(rows)})
