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
from esbt.backtests.diagnosis.monitor import ALARM_DAYS, Monitor, check_alarm_days
from esbt.backtests.diagnosis.questions import Examination
from esbt.backtests.results import (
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
from esbt.notices import Kind, note, recording, remember, remembered, warn, warnings_in
from esbt.utils.arrays import Flags, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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
        The questions are whether VaR fails too often (``Frequency``), whether the losses beyond
        it add up to more than ES allows (``Size``), whether the typical failure is too deep
        (``Depth``), and whether failures follow turbulent days (``Timing``). With m the least of
        their p-values, and G the null law of the least of the first three,
        ``PValue = 1 - (1 - G(m)) (1 - m)``.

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
            is_open = diagnosis.joint.lower < 1 - level < diagnosis.joint.upper
            if is_open and diagnosis.case.days.expects_a_failure:
                warn(
                    f"After {diagnosis.num_scenarios:,} scenarios, the diagnosis of "
                    f"{diagnosis.case} is still too close to {1 - level:.4g} to settle. "
                    "Report it as borderline."
                )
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

    def monitor(self, alarm_days: float = ALARM_DAYS) -> pd.DataFrame:
        """Evidence against the forecasts on each day, which holds however often one looks.

        Parameters
        ----------
        alarm_days : float, default 5000
            A right model runs at least this many days, on average, between alarms.

        Returns
        -------
        pandas.DataFrame
            A row for each column and day. ``Evidence`` (M) asks whether the model has been wrong
            since the first day; ``PValue`` is one over its highest value so far. ``Score`` (R)
            asks whether it has gone wrong lately; ``Alarm`` marks a day on which it reaches
            ``alarm_days``, after which it starts again at 0. R has no p-value.

        Notes
        -----
        The day's e-statistic is ``max(-X - VaR, 0) / (p (ES - VaR))`` or, with no ES, ``I / p``.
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
        return pd.concat([own.frame() for own in self._monitors(alarm_days)], ignore_index=True)

    def plot_monitor(self, ax: Axes | None = None, *, alarm_days: float = ALARM_DAYS) -> Axes:
        """Draw the evidence and the score of `monitor`, with the alarms. Needs the plot extra.

        Examples
        --------
        >>> import esbt
        >>> esbt.VaRBacktest([0.5, -3, 1], 2, var_level=0.95).plot_monitor().get_yscale()
        'log'
        """
        from esbt.plots.monitor import plot_monitors

        monitors = self._monitors(alarm_days)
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

    def _monitors(self, alarm_days: float) -> list[Monitor]:
        days = check_alarm_days("alarm_days", alarm_days)
        return [Monitor.of(case, days) for case in self._cases()]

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
