"""What the VaR and ES backtests share: a checked sample, and all that needs nothing more."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.declared.overlap import joined_result, refusal
from esbt.backtests.diagnosis.bounds import bounds_of
from esbt.backtests.diagnosis.materiality import check_tolerance, materiality_of
from esbt.backtests.diagnosis.monitor import ALARM_DAYS, Monitor, check_alarm_days, check_measure
from esbt.backtests.diagnosis.questions import Examination
from esbt.backtests.diagnosis.recalibration import Remedy, check_correction, recalibrated
from esbt.backtests.diagnosis.remedies import explained_remedies
from esbt.backtests.results import (
    TOLERANCE,
    Evidence,
    Reportable,
    Result,
    Settings,
    Spec,
    TableOrder,
    source_of,
    table_of,
)
from esbt.backtests.summary import exception_columns, summary_row
from esbt.backtests.tables import Row, table
from esbt.errors import InputError
from esbt.inputs.column import Column
from esbt.inputs.labels import rows_between
from esbt.inputs.options import (
    Levels,
    Seed,
    check_choice,
    check_flag,
    check_level,
    check_number,
    check_seed,
)
from esbt.inputs.sample import Names, Sample
from esbt.notices import Kind, note, recording, remember, remembered, remembers, warn, warnings_in
from esbt.utils.arrays import Flags, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from esbt.backtests.classes.es import ESBacktest
    from esbt.backtests.classes.var import VaRBacktest


class Backtest(Reportable):
    """Returns and forecasts for one portfolio. Every table has a row for each VaR column."""

    _sample: Sample
    _specs: tuple[Spec, ...]
    _table_order: TableOrder
    _split: list[dict[int, Self]] | None = None  # of `_sub_series`, once they are needed

    @property
    def portfolio_id(self) -> str:
        """The portfolio's name."""
        return self._sample.portfolio_id

    @property
    def var_id(self) -> tuple[str, ...]:
        """The name of each VaR column."""
        return self._sample.var_ids

    @property
    def var_level(self) -> tuple[float, ...]:
        """The confidence level of each VaR column."""
        return self._sample.levels

    @property
    def horizon(self) -> int:
        """How many days each return spans.

        Above 1, each row holds the sum of that many days, and the forecast made before the first
        of them. Every test then runs on each sub-series of rows i, i + h, ..., with an exact or
        simulated p-value, and their sorted p-values are joined by Simes's rule,
        ``min(h p_(i) / i)``. A table gains ``Horizon``, ``SubSeries`` and ``BonferroniPValue``, and
        its statistics and counts are those of the sub-series that decided it.

        References
        ----------
        Simes (1986), An improved Bonferroni procedure for multiple tests of significance,
        Biometrika 73.

        Examples
        --------
        >>> import esbt
        >>> sums = esbt.datasets.sp500().pct_change().rolling(10).sum()["2008":"2009"]
        >>> test = esbt.VaRBacktest(sums, 0.07, var_level=0.99, horizon=10)
        >>> test.pof()[["POF", "Observations", "Horizon"]]
              POF  Observations  Horizon
        0  reject            50       10
        """
        return self._sample.horizon

    @property
    def time(self) -> pd.Index:
        """The days, oldest first: dates if any were given, else row numbers."""
        return self._sample.time.copy(deep=True)

    @property
    def returns(self) -> pd.Series:
        """A copy of the returns, as aligned."""
        return pd.Series(self._sample.returns.copy(), self.time, name=self.portfolio_id)

    @property
    def var(self) -> pd.DataFrame:
        """A copy of the VaR forecasts, as aligned."""
        return pd.DataFrame(self._sample.var.copy(), self.time, list(self.var_id))

    def summary(self) -> pd.DataFrame:
        """Count the failures: the days on which ``return < -VaR``.

        Returns
        -------
        pandas.DataFrame
            With x failures in N days and p = 1 - VaRLevel: ``ObservedLevel`` is 1 - x / N,
            ``Expected`` is N p and ``Ratio`` is x / (N p). Where there is an ES,
            ``ExpectedSeverity`` and ``ObservedSeverity`` are the means of ES / VaR and of
            loss / VaR over the failures. Otherwise ``FirstFailure`` is the position of the
            first failure, counted from 1, or 0 if there is none.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.summary()[["Observations", "Failures", "Expected"]]
           Observations  Failures  Expected
        0             3         1      0.15
        """
        return table(case.ids | summary_row(case) for case in self._cases())

    def exceptions(
        self,
        var_id: str | None = None,
        severity_threshold: float = 1,
        *,
        var_level: float | None = None,
    ) -> pd.DataFrame:
        """List the days on which ``loss > severity_threshold * VaR``.

        Parameters
        ----------
        var_id : str, optional
            The VaR column; the first by default.
        severity_threshold : float, default 1
            1 lists the failures, and 0 every loss.
        var_level : float, optional
            Chooses the column by its level.

        Returns
        -------
        pandas.DataFrame
            ``Time, Loss, VaR, SeverityRatio`` (loss / VaR), then, where there is an ES,
            ``ES, ExpectedSeverityRatio`` (ES / VaR).

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.exceptions().round(2)
           Time  Loss   VaR  SeverityRatio    ES  ExpectedSeverityRatio
        0     2   3.0  1.64           1.82  2.06                   1.25
        """
        threshold = check_number("severity_threshold", severity_threshold)
        if threshold < 0:
            raise InputError(f"severity_threshold is {threshold:g}, but it cannot be negative.")
        case = self._case(self._sample.find_one(var_id, var_level))
        return pd.DataFrame(exception_columns(case, threshold))

    def diagnose(self, test_level: float = 0.95, *, seed: Seed = None) -> pd.DataFrame:
        """Is risk understated, and why? One p-value from four one-sided questions.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        seed : int, numpy.random.Generator or None
            Source of the draws; by default the backtest's own seed, or else 0. Scenarios are
            added until another seed would give the same verdict.

        Returns
        -------
        pandas.DataFrame
            ``Diagnosis`` and its ``PValue``; the ``Cause`` of a rejection, which is "level",
            "tail" or "timing"; and the p-value of each question that can be asked. There is no
            verdict where the units seem to differ, nor an accept where no failure is expected.

        Notes
        -----
        With L the loss, four statistics decide. None can fall when VaR and ES are cut together.

        - ``Frequency``: the number of failures, by its binomial tail.
        - ``Size``: ``sum(max(L - VaR, 0) / ES)``.
        - ``BeyondES``: ``sum(max(L - ES, 0) / ES)``.
        - ``Turbulent``: the number of failures on the fifth of the days that follow the largest
          moves, by its binomial tail.

        ``PValue`` is the chance that a right model's least p-value is as low as the least of these
        four, and is at most four times that. With VaR alone it joins the two counts, exactly.

        Two more questions only name the cause: whether the typical failure is too deep
        (``Depth``), and whether the failures, however many, follow turbulent days (``Timing``).

        The null is that the reported VaR and ES are right. A distribution lends only the shape
        of its tail; without one, the tail is as heavy as t(3)'s. A day with a return and no
        forecast is judged against the last forecast before it.

        References
        ----------
        Acerbi and Szekely (2014, 2019), for size and depth: see `ESBacktestBySim`.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.datasets.sp500().pct_change()
        >>> test = esbt.forecast.rolling(returns, "normal").backtest(seed=0).select("2008", "2008")
        >>> test.diagnose()[["VaRID", "Diagnosis", "Cause"]]
                  VaRID Diagnosis   Cause
        0  normal 97.5%    reject  timing
        """
        level = check_level("test_level", test_level)
        source = self._own_seed() if seed is None else check_seed(seed)
        found = [Examination(case, source).settled(level) for case in self._cases()]
        for diagnosis in found:
            diagnosis.warn_if_borderline(level)
        return table(diagnosis.row(level) for diagnosis in found)

    def bounds(self, test_level: float = 0.95) -> pd.DataFrame:
        """How wrong are the forecasts? The factor by which each would have to be scaled.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level of ``Lower`` and of ``Upper``, each by itself.

        Returns
        -------
        pandas.DataFrame
            A ``Multiplier`` above 1 is understated risk. ``Upper`` is infinite where the days are
            too few to bound it. Each column has a row for each ``Method`` that it allows.

        Notes
        -----
        "ranks" is for VaR: the ``floor(N p) + 1``-th largest of loss / VaR, with binomial bounds.

        "model" is for ES, and needs a distribution: the factor on VaR and ES at which the relative
        minimally biased statistic is 0. Its bounds are exact if only the scale is wrong.

        "heavy-tail" is for ES too: the mean of the N p largest of loss / ES. Its bounds hold for
        independent days whose tails are no heavier than t(3)'s.

        Under a horizon, a multiplier comes from all the days, and each bound is the median of
        those of the sub-series.

        References
        ----------
        Acerbi and Szekely (2019), The minimally biased backtest for ES, Risk, September.

        Examples
        --------
        >>> import esbt
        >>> data = esbt.datasets.matlab_example()
        >>> test = esbt.ESBacktest(
        ...     data["return"], data["normal_var975"], data["normal_es975"], var_level=0.975
        ... )
        >>> test.bounds()[["Measure", "Method", "Multiplier", "Lower", "Upper"]].round(2)
          Measure      Method  Multiplier  Lower  Upper
        0     VaR       ranks        1.06   0.97   1.14
        1      ES  heavy-tail        1.24   1.06   1.45
        """
        level = check_level("test_level", test_level)
        return table(
            case.ids | bound.row(level)
            for case in self._cases()
            for bound in bounds_of(Examination(case, case.seed), level)
        )

    def materiality(self, tolerance: float = TOLERANCE, test_level: float = 0.95) -> pd.DataFrame:
        """Does the error matter? The bounds of the multipliers, against a tolerance.

        Parameters
        ----------
        tolerance : float, default 0.2
            The share by which the forecasts may be off: 0.2 allows multipliers up to 1.2.
        test_level : float, default 0.95
            Confidence level of each bound.

        Returns
        -------
        pandas.DataFrame
            ``Materiality`` is "material", "unproven", "immaterial" or "overstated". ``Lower`` is
            the greatest lower bound of three multipliers: the "ranks" and "heavy-tail" ones of
            `bounds`, and ``TurbulentMultiplier``, the VaR's on the turbulent fifth of the days.
            ``Multiplier`` and ``Upper`` are the estimate and the bound that belong to ``Lower``.

        Notes
        -----
        With t the tolerance, and U the greater of the "ranks" and "heavy-tail" upper bounds, the
        first of these that holds is given:

        - material: ``Lower > 1 + t``.
        - overstated: ``U < 1 / (1 + t)``.
        - immaterial: U and ``TurbulentMultiplier`` are below ``1 + t``, and the "ranks" lower
          bound is above ``1 / (1 + t)``.
        - unproven: the days show neither. This is the usual answer for one year.

        With no ES, it speaks of the VaR alone, and the depth of the losses is untested.

        References
        ----------
        Schuirmann (1987), A comparison of the two one-sided tests procedure and the power approach
        for assessing the equivalence of average bioavailability, J. Pharmacokinetics and
        Biopharmaceutics 15, for showing by one-sided bounds that an error is small.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.datasets.sp500().pct_change()
        >>> test = esbt.forecast.rolling(returns, "normal").backtest(seed=0)
        >>> test.materiality()[["Materiality", "Multiplier", "Lower", "Upper"]].round(2)
          Materiality  Multiplier  Lower  Upper
        0    material        1.48   1.34   1.72
        """
        share = check_tolerance("tolerance", tolerance)
        level = check_level("test_level", test_level)
        return table(materiality_of(case, share, level).row() for case in self._cases())

    def remedies(self, test_level: float = 0.95) -> pd.DataFrame:
        """What would mend the forecasts? Each correction of `recalibrate`, tried and costed.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level of each ``Diagnosis``.

        Returns
        -------
        pandas.DataFrame
            For each column, a row for each ``Remedy``: "none", "scale" and "follow". All are judged
            on the days after the first 250. ``Diagnosis`` and ``PValue`` are those of `diagnose`.
            ``VaRCost`` and ``ESCost`` are the mean forecasts over those of "none". ``Recommended``
            marks "none" if that passes, else the passing remedy with the least ``MeanLoss``, and
            no row if all three are rejected. Where `recalibrate` would refuse a column, its figures
            are missing, and a warning says why.

        Notes
        -----
        ``MeanLoss`` is the mean of ``(max(-X - VaR, 0) / p + VaR) / ES + ln(ES) - 1``, known as
        FZ0, or with no ES that of the pinball loss, ``(p - I) (X + VaR)``.

        "none" keeps the backtest's distribution. A corrected forecast has none, so its tail is
        taken to be as heavy as t(3)'s.

        References
        ----------
        Patton, Ziegel and Chen (2019), Dynamic semiparametric models for expected shortfall (and
        value-at-risk), J. Econometrics 211.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.datasets.sp500().pct_change()["2005":"2010"]
        >>> test = esbt.forecast.rolling(returns, "normal").backtest(seed=0)
        >>> test.remedies()[["Remedy", "Diagnosis", "Failures", "VaRCost", "Recommended"]].round(2)
           Remedy Diagnosis  Failures  VaRCost  Recommended
        0    none    reject        59     1.00        False
        1   scale    reject        26     1.43        False
        2  follow    accept        23     1.23         True
        """
        level = check_level("test_level", test_level)
        return table(
            row for case in self._cases() for row in explained_remedies(case, level).rows()
        )

    def recalibrate(self, remedy: str = "follow") -> VaRBacktest | ESBacktest:
        """A new backtest of these forecasts, corrected each day from earlier days alone.

        Parameters
        ----------
        remedy : {"follow", "scale"}
            "scale" multiplies the VaR by the factor that earlier days needed. "follow" also
            follows the size of the recent errors, and so mends a model that is slow to react.

        Returns
        -------
        VaRBacktest or ESBacktest
            With the same names, on the days with a positive VaR after the first 250 of them. It
            has an ES if this backtest has one, and no distribution.

        Raises
        ------
        InputError
            If a column has fewer than 500 such days, a level above 99.6%, too few losses, or
            numbers that seem to be in different units; or under a horizon.

        Notes
        -----
        Let y = X / VaR. For "scale", ``s_t = 1``. For "follow", ``s_t = 0.85 f_t + 0.15 m_t``,
        where ``f_(t+1) = 0.92 f_t + 0.08 |y_t|`` and m_t is the mean of ``|y|`` before t. Of the
        last n <= 1,000 values of ``-y / s`` before t, let v be the k-th largest, interpolated, with
        ``k = p (n + 1)``. Let e be the mean of the ``floor(k)`` largest, and at least 1.01 v. The
        new VaR is ``VaR s_t v``, and the new ES is ``VaR s_t e``.

        References
        ----------
        Hull and White (1998), Incorporating volatility updating into the historical simulation
        method for value-at-risk, J. Risk 1. Here that idea is applied to a model's own errors.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.datasets.sp500().pct_change()["2005":"2010"]
        >>> test = esbt.forecast.rolling(returns, "normal").backtest(seed=0)
        >>> test.recalibrate("follow").summary()[["Observations", "Failures"]]
           Observations  Failures
        0          1011        23
        """
        return _recalibrated_backtest(self._cases(), check_correction("remedy", remedy))

    def monitor(
        self, alarm_days: float = ALARM_DAYS, *, measure: str | None = None
    ) -> pd.DataFrame:
        """Evidence against the forecasts on each day, which holds however often one looks.

        Parameters
        ----------
        alarm_days : float, default 5000
            A right model runs at least this many days, on average, between alarms.
        measure : {"VaR", "ES"}, optional
            What to watch; by default the ES, if there is one. A VaR that is too low can hide
            under a right ES, so it is worth watching both.

        Returns
        -------
        pandas.DataFrame
            A row for each column and day. ``Evidence`` (M) asks whether the model has been wrong
            since the first day; ``PValue`` is one over its highest value so far. ``Score`` (R)
            asks whether it has gone wrong lately; ``Alarm`` marks a day on which it reaches
            ``alarm_days``, after which it starts again at 0. R has no p-value.

        Notes
        -----
        The day's e-statistic is ``max(-X - VaR, 0) / (p (ES - VaR))`` for ES and ``I / p`` for VaR.
        Six bets ``b = min(p 2^j, 1/2)``, for j from -3 to 2, each win ``f = 1 + b (e - 1)``. M and
        R are the means over the bets of ``M_t = M_(t-1) f`` and ``R_t = (R_(t-1) + 1) f``, from 1
        and 0. A day is skipped if it lacks an input or its ES is its VaR. Under a horizon h, they
        are those of the highest sub-series, divided by h.

        Keep the first day fixed: M's guarantee is lost if it is moved.

        References
        ----------
        Wang, Wang and Ziegel (2022), E-backtesting, arXiv 2209.00991.

        Shin, Ramdas and Rinaldo (2022), E-detectors, arXiv 2203.03532.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESBacktest([0, -3, 1, -2.5, 0], 2, 2.5, var_level=0.975)
        >>> test.monitor()[["Evidence", "PValue", "Score", "Alarm"]].tail(1).round(3)
           Evidence  PValue   Score  Alarm
        4     9.302     0.1  24.513  False
        """
        monitors = self._monitors(alarm_days, measure)
        return pd.concat([own.frame() for own in monitors], ignore_index=True)

    def plot_monitor(
        self, ax: Axes | None = None, *, alarm_days: float = ALARM_DAYS, measure: str | None = None
    ) -> Axes:
        """Draw the evidence and the score of `monitor`, with the alarms. Needs the plot extra.

        Examples
        --------
        >>> import esbt
        >>> esbt.VaRBacktest([0.5, -3, 1], 2, var_level=0.95).plot_monitor().get_yscale()
        'log'
        """
        from esbt.plots.monitor import plot_monitors

        monitors = self._monitors(alarm_days, measure)
        return plot_monitors(ax, monitors, f"{monitors[0].case.portfolio}: daily monitor")

    def select(
        self,
        start: Any = None,
        end: Any = None,
        var_id: Names = None,
        *,
        var_level: Levels | None = None,
    ) -> Self:
        """A new backtest of some of the days or columns, with the same options and seed.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``"2008"`` stands for the whole year.
        var_id : str or sequence of str, optional
            The VaR columns to keep, by name.
        var_level : float or sequence of float, optional
            The VaR columns to keep, by level.

        Examples
        --------
        >>> from esbt import ESBacktestBySim, Normal
        >>> test = ESBacktestBySim.from_distribution([0.5, -3, 1], Normal(), var_level=0.95)
        >>> test.select(start=2).returns.tolist()
        [-3.0, 1.0]
        """
        rows = rows_between(self._sample.time, start, end)
        return self._part(rows, self._sample.find(var_id, var_level))

    def plot(self, ax: Axes | None = None, *, type: str = "line") -> Axes:
        """Draw the returns against minus the VaR, and mark the failures. Needs the plot extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        type : {"line", "bar"}
            "bar" gives each VaR column a row, with a bar on each of its failures.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import esbt
        >>> esbt.VaRBacktest([0.5, -3, 1], 2, var_level=0.95).plot().get_ylabel()
        'Return'
        """
        from esbt.plots.series import plot_failure_bars, plot_failures

        is_bar = check_choice("type", type, ["line", "bar"]) == "bar"
        return (plot_failure_bars if is_bar else plot_failures)(self._sample, ax)

    def __repr__(self) -> str:
        horizon = f", horizon={self.horizon}" if self.horizon > 1 else ""
        return (
            f"{type(self).__name__}({self.portfolio_id!r}, {len(self._sample.time)} days, "
            f"var_level={list(self.var_level)}{horizon})"
        )

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False)

    @classmethod
    def _of(cls, sample: Sample) -> Self:
        """A view of a sample that is checked already, such as a desk's."""
        view = cls.__new__(cls)
        view._sample = sample
        return view

    def _labelled(self, name: str) -> Self:
        named = copy.copy(self)
        named._sample = attrs.evolve(self._sample, portfolio_id=name)
        return named

    def _part(self, rows: slice | Ints, columns: list[int]) -> Self:
        part = copy.copy(self)
        part._restrict(rows, columns)
        # Doubts about the data are worked out afresh from the part.
        subjects = {None, *map(str, part._sample)}
        kept = (n for n in remembered(self) if n.kind is Kind.WARNING and n.subject in subjects)
        remember(part, kept)
        return part

    def _with(self, sample: Sample) -> Self:
        """A copy that holds ``sample``, with all that depends on it made afresh."""
        changed = copy.copy(self)
        changed._sample = sample
        return changed._part(slice(None), list(range(len(sample.levels))))

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        """Cut a fresh copy down to these rows and columns."""
        self._sample, self._split = self._sample.take(rows, columns), None

    def _sub_series(self, index: int) -> dict[int, Self]:
        """A backtest for each sub-series of a column that has a day, the earliest first."""
        if self._split is None:
            sample, daily = self._sample, copy.copy(self)
            daily._sample = attrs.evolve(sample, horizon=1)
            self._split = [
                {
                    phase: daily._sub_backtest(used & (sample.phases == phase), place, self.horizon)
                    for phase in dict.fromkeys(sample.phases[used].tolist())
                }
                for place, used in enumerate(sample.present.T)
            ]
        return self._split[index]

    def _sub_backtest(self, rows: Flags, index: int, horizon: int) -> Self:
        with recording(hold=True):  # the joined test speaks for them all
            return self._part(np.flatnonzero(rows), [index])

    def _monitors(self, alarm_days: float, measure: str | None) -> list[Monitor]:
        days = check_alarm_days("alarm_days", alarm_days)
        return [Monitor.of(case, days, check_measure("measure", measure)) for case in self._cases()]

    def _own_seed(self) -> int:
        """The seed of a diagnosis for which none is given."""
        return 0

    def _case(self, index: int) -> ColumnCase:
        return ColumnCase.of(self._sample, index, self._own_seed())

    def _cases(self) -> list[ColumnCase]:
        return [self._case(index) for index in range(len(self.var_level))]

    def _declared(self) -> tuple[Spec, ...]:
        """The tests that a report runs."""
        return self._specs

    def _slow_specs(self, column: Column) -> tuple[Spec, ...]:
        """The tests of a column that a report adds, and a book leaves out."""
        return ()

    def _tested(self, index: int) -> object:
        """What this class hands to its tests' functions, for one column."""
        return self._sample.column(index)

    def _result(self, spec: Spec, case: ColumnCase, level: float, **options: Any) -> Result:
        if self.horizon == 1:
            return spec.result(case, self._tested(case.index), level, **options)
        tested = {phase: own._tested(0) for phase, own in self._sub_series(case.index).items()}
        return joined_result(spec, case, tested, self.horizon, level, options)

    def _results(self, spec: Spec, level: float, **options: Any) -> list[Result]:
        return [self._result(spec, case, level, **options) for case in self._cases()]

    def _allowed(self, specs: Iterable[Spec], tell: Callable[[str], None] = note) -> list[Spec]:
        """The tests that the horizon allows. ``tell`` gets the reason for each of the others."""
        allowed = []
        for spec in specs:
            if self.horizon == 1 or spec.overlapping is not None:
                allowed.append(spec)
            else:
                tell(refusal(spec, self.horizon))
        return allowed

    def _test(self, spec: Spec, test_level: float = 0.95, **options: Any) -> pd.DataFrame:
        """The table of one test."""
        return table_of(self._results(spec, check_level("test_level", test_level), **options))

    def _runtests(
        self, specs: Iterable[Spec], test_level: float, show_details: bool
    ) -> pd.DataFrame:
        level = check_level("test_level", test_level)
        results = [self._results(spec, level) for spec in self._allowed(specs, warn)]
        return self._verdicts(results, show_details, {"TestLevel": level})

    def _verdicts(
        self, tests: list[list[Result]], show_details: bool, details: Row
    ) -> pd.DataFrame:
        """The table of runtests, from each test's results."""
        shown = details if check_flag("show_details", show_details) else {}
        return table(
            own[0].case.ids | {result.spec.heading: result.verdict for result in own} | shown
            for own in zip(*tests, strict=True)
        )

    def _source(self) -> Row:
        return source_of(self, self._sample.returns, self._sample.var, self._sample.es)

    def _evidence(self, settings: Settings) -> Evidence:
        cases = self._cases()
        tests = [(spec, case) for spec in self._allowed(self._declared()) for case in cases]
        if not settings.in_book:
            tests += [(spec, case) for case in cases for spec in self._slow_specs(case.column)]
        return Evidence(
            source=None if settings.in_book else self._source(),
            order=self._table_order,
            cases=tuple(cases),
            results=tuple(self._with_warnings(*test, settings.test_level) for test in tests),
        )

    def _with_warnings(self, spec: Spec, case: ColumnCase, level: float) -> Result:
        """A result that keeps the warnings about its test, which decides no conclusion."""
        with recording(hold=True) as issued:
            result = self._result(spec, case, level)
        texts = [
            n.text for n in remembered(self) if n.test == spec.heading and n.subject == str(case)
        ]
        texts += warnings_in(issued) if issued else []
        return attrs.evolve(result, warnings=tuple(dict.fromkeys(texts))) if texts else result


class ShortfallBacktest(Backtest):
    """A backtest that has ES forecasts too."""

    @property
    def es(self) -> pd.DataFrame:
        """A copy of the ES forecasts, as aligned."""
        return pd.DataFrame(self._sample.es.copy(), self.time, list(self.var_id))


@remembers
def _recalibrated_backtest(cases: list[ColumnCase], remedy: Remedy) -> VaRBacktest | ESBacktest:
    """It keeps the warnings of its own making. The old ones were about other forecasts."""
    # These two derive from the classes above, so they cannot be imported before them.
    from esbt.backtests.classes.es import ESBacktest
    from esbt.backtests.classes.var import VaRBacktest

    sample = recalibrated(cases, remedy)
    return ESBacktest._of(sample) if sample.has_es else VaRBacktest._of(sample)
