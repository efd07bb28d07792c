"""PITBacktest."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.classes.cache import Seeded
from esbt.backtests.declared.de_tests import METHODS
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
from esbt.backtests.tables import table
from esbt.core.simulation.settle import settle
from esbt.core.statistics.spectral import Conditional, Kernel, Shape, Spectral, Transform
from esbt.core.statistics.uniformity import Distance
from esbt.errors import InputError
from esbt.inputs.align import align
from esbt.inputs.daily import Daily, Data, read_outcomes, read_table
from esbt.inputs.labels import rows_between
from esbt.inputs.names import read_names
from esbt.inputs.options import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_level,
    check_number,
    check_scenarios,
    check_seed,
)
from esbt.inputs.pit import PITOptions, PITValues, read_pit
from esbt.inputs.sample import Names
from esbt.notices import recording, remembers, warnings_in
from esbt.pit import pit_tests
from esbt.pit.conclusion import PITCase
from esbt.pit.judgement import Judgement
from esbt.pit.pit_tests import SPECS, USUAL_SCENARIOS, WINDOWS, Draws, PITSeries

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LAGS = 20  # each scenario has a matrix of lags by lags to invert
_MOST_SCENARIOS_TO_SETTLE = 40_000
_UNNAMED = "Portfolio"


class PITBacktest(Reportable, Seeded):
    """Backtests of PIT values alone: the probability that the model gave to each day's outcome.

    Parameters
    ----------
    pit : array_like
        One value a day, from 0 to 1, with NaN for a missing day. A table has a column for each
        desk, and every result then has a row for each.
    num_model_scenarios : int or "none", optional
        The number m of scenarios, where each value is the share k / m of them that lie below the
        outcome, as in historical simulation. By default it is inferred from an evident grid, and
        `summary` shows it. "none" says that the values are continuous.
    loss_end : {"low", "high"}, optional
        Whether a large loss has a value near 0, which is assumed, or near 1.
    portfolio_id : str or sequence of str, default "Portfolio"
        The desk's name. For several desks, one each; by default, their columns' names.
    time : array_like, optional
        The date of each row, where ``pit`` has none.
    num_scenarios : int, default 10000
        The number of draws behind a simulated p-value.
    seed : int, numpy.random.Generator or None
        Source of the draws. Desks with the same seed, grid and number of days share theirs.

    Notes
    -----
    With u the value, turned so that losses are low, a right model's u are independent and
    uniform. That null has no parameter, so it is simulated, and
    ``p = (1 + #{T* >= T}) / (1 + num_scenarios)``. On a grid, u is ``(k + 0.5) / (m + 1)`` and the
    null is drawn on the same grid. Missing days are dropped, and the others close up.

    References
    ----------
    Gordy and McNeil (2020), Spectral backtests of forecast distributions with application to risk
    management, J. Banking & Finance 116.

    Examples
    --------
    >>> import esbt
    >>> pit = esbt.Normal().cdf(esbt.Normal(std=1.4).sample(250, seed=0))
    >>> esbt.PITBacktest(pit, seed=0).runtests()
      PortfolioID Spectral Conditional Uniformity
    0   Portfolio   reject      reject     reject
    """

    _desks: dict[str, PITValues]
    _draws: Draws
    _pnl = ""  # the kind of P&L that the values rank, where their desk has several

    @remembers
    def __init__(
        self,
        pit: Data,
        *,
        num_model_scenarios: int | str | None = None,
        loss_end: str | None = None,
        portfolio_id: str | Sequence[str] = _UNNAMED,
        time: Any = None,
        num_scenarios: int = USUAL_SCENARIOS,
        seed: Seed = None,
    ) -> None:
        options = PITOptions.checked(num_model_scenarios, loss_end)
        self._desks = {
            name: read_pit("PIT", series, options)
            for name, series in _by_desk(pit, portfolio_id, time).items()
        }
        if not any(map(len, self._desks.values())):
            raise InputError("pit has no value: every day is missing.")
        self._plan(check_scenarios("num_scenarios", num_scenarios), check_seed(seed))

    @property
    def portfolio_id(self) -> str | tuple[str, ...]:
        """The desk's name or, for several desks, each one's."""
        names = tuple(self._desks)
        return names[0] if len(names) == 1 else names

    @property
    def time(self) -> pd.Index:
        """The days, oldest first: dates if any were given, else row numbers."""
        return next(iter(self._desks.values())).time.copy(deep=True)

    def summary(self) -> pd.DataFrame:
        """Count the days in the tail of losses, and say how the values were read.

        Returns
        -------
        pandas.DataFrame
            ``Worst5`` and ``Worst1`` count the days with u below 5% and 1%, of which a right model
            has ``Expected5`` and ``Expected1``. ``ModelScenarios`` is m, or NaN with no grid.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.PITBacktest([k / 250 for k in range(251)])
        >>> test.summary()[["Observations", "Worst5", "Expected5", "ModelScenarios"]]
           Observations  Worst5  Expected5  ModelScenarios
        0           251      13       13.0             250
        """
        return table(case.summary() for case in self._cases())

    def runtests(self, test_level: float = 0.95, show_details: bool = False) -> pd.DataFrame:
        """The verdicts of `spectral`, `conditional` and `uniformity`, each with its defaults.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.PITBacktest([0.001] * 10 + [0.5] * 90, seed=0)
        >>> test.runtests(show_details=True).columns.tolist()
        ['PortfolioID', 'Spectral', 'Conditional', 'Uniformity', 'TestLevel']
        """
        level = check_level("test_level", test_level)
        details = {"TestLevel": level} if check_flag("show_details", show_details) else {}
        return table(
            case.ids
            | {
                spec.heading.removeprefix("PIT"): spec.run(case.series, level).verdict
                for spec in SPECS
            }
            | details
            for case in self._cases()
        )

    def spectral(
        self,
        test_level: float = 0.95,
        *,
        kernel: str = "probit-normal",
        window: str | tuple[float, float] = "wide",
        method: str = "simulation",
    ) -> pd.DataFrame:
        """Test that the values reach into the tail of losses as often and as far as they should.

        The test is two-sided. With fewer than 1 / b days it can reject, but not accept.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        kernel : {"probit-normal", "uniform", "linear-up", "linear-down", "linear"}
            The weight W of a day. With ``x = clip((b - u) / (b - a), 0, 1)``, "uniform" is x,
            "linear-up" is x^2, "linear-down" is x (2 - x), and "linear" is those two together.
            "probit-normal" is the two scores of a normal law for ``-Phi^-1(u)``, censored to
            the window.
        window : {"wide", "narrow", "tail"} or (a, b)
            [0.005, 0.05], [0.005, 0.015] or [0, 0.025]. A pair is in tail probabilities, at
            whichever end the losses were given.
        method : {"simulation", "large-sample"}
            The second gives the chi-square p-values of the authors' R package.

        Returns
        -------
        pandas.DataFrame
            ``TestStatistic`` is ``n w' C^-1 w``, where w is the mean of W - E W, and C is the
            covariance of W under the null. For a single weight, ``ZScore`` is its signed root,
            which is above 0 where risk is understated. "probit-normal" with a = 0 is infinite at
            u = 0, and then gives no verdict.

        References
        ----------
        Gordy and McNeil (2020): see `PITBacktest`.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.PITBacktest([0.001] * 10 + [0.5] * 90, seed=0)
        >>> test.spectral(kernel="uniform")[["Spectral", "ZScore"]].round(1)
          Spectral  ZScore
        0   reject     5.2
        """
        statistic = Spectral(_check_kernel(kernel, window))
        how = check_choice("method", method, METHODS)
        return self._test(pit_tests.SPECTRAL, test_level, statistic=statistic, method=how)

    def conditional(
        self,
        test_level: float = 0.95,
        *,
        kernel: str = "uniform",
        window: str | tuple[float, float] = "wide",
        transform: str = "V.4",
        num_lags: int = 4,
        method: str = "simulation",
    ) -> pd.DataFrame:
        """Test that the mean of `spectral`'s W is right, whatever the last days' values were.

        It detects a model that ignores spells of turbulence, and also one whose level is wrong.

        Parameters
        ----------
        test_level, kernel, window, method : optional
            As in `spectral`. The large-sample p-value rejects too often, above all with "EM".
        transform : {"V.4", "V.half", "V.BIN", "EM"}
            What is remembered of an earlier day: h(u) is ``|2u - 1|^4``, ``|2u - 1|^0.5``,
            whether ``|2u - 1| >= 0.98``, or whether ``u <= 0.01``.
        num_lags : int, default 4
            The number k of earlier days, at most 20.

        Notes
        -----
        With ``g = (1, h(u_(t-1)), ..., h(u_(t-k)))``, and means over the N days that have k before
        them, ``y = mean(g (W - E W))`` and ``S = C mean(g g')``. The statistic is
        ``N y' pinv(S) y``, with as many degrees of freedom as S has rank. The second weight of a
        pair meets only the constant.

        References
        ----------
        Gordy and McNeil (2020): see `PITBacktest`.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.PITBacktest([0.5] * 50 + [0.001] * 5 + [0.5] * 50, seed=0)
        >>> test.conditional()["Conditional"].item()
        'reject'
        """
        if (lags := check_count("num_lags", num_lags)) > _MOST_LAGS:
            raise InputError(f"num_lags is {lags:,}, above the limit of {_MOST_LAGS}. Use fewer.")
        remembered = Transform(check_choice("transform", transform, map(str, Transform)))
        statistic = Conditional(_check_kernel(kernel, window), remembered, lags)
        how = check_choice("method", method, METHODS)
        return self._test(pit_tests.CONDITIONAL, test_level, statistic=statistic, method=how)

    def uniformity(self, test_level: float = 0.95, *, statistic: str = "AD") -> pd.DataFrame:
        """Are the values uniform? Gains count too, so this judges the distribution, not the ES.

        Parameters
        ----------
        test_level : float, default 0.95
            Confidence level.
        statistic : {"AD", "KS", "CvM"}
            Anderson and Darling's, Kolmogorov and Smirnov's, or Cramer and von Mises's.

        Notes
        -----
        With u sorted, ``AD = -n - sum((2i - 1) (ln u_i + ln(1 - u_(n+1-i)))) / n``,
        ``KS = max(i / n - u_i, u_i - (i - 1) / n)`` and
        ``CvM = 1 / (12 n) + sum((u_i - (2i - 1) / (2 n))^2)``. The p-value is simulated. AD gives
        no verdict where a value off any grid is 0 or 1, and no test accepts fewer than 20 days.

        References
        ----------
        Anderson and Darling (1954), A test of goodness of fit, JASA 49.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.PITBacktest([0.4, 0.5, 0.6] * 20, seed=0)
        >>> test.uniformity(statistic="KS")[["Uniformity", "TestStatistic"]]
          Uniformity  TestStatistic
        0     reject            0.4
        """
        distance = Distance(check_choice("statistic", statistic, map(str, Distance)))
        return self._test(pit_tests.UNIFORMITY, test_level, statistic=distance)

    def simulate(self, num_scenarios: int | None = None, seed: Seed = None) -> Self:
        """Change the draws, in place, and return the backtest. Each test draws when next run.

        Parameters
        ----------
        num_scenarios : int, optional
            By default, as many as before.
        seed : int, numpy.random.Generator or None
            By default, one that follows from the current seed.

        Examples
        --------
        >>> import esbt
        >>> esbt.PITBacktest([0.4, 0.5, 0.6] * 20).simulate(2000, seed=1).num_scenarios
        2000
        """
        count = self.num_scenarios if num_scenarios is None else num_scenarios
        self._plan(check_scenarios("num_scenarios", count), self._fresh_seed(seed))
        return self

    def select(self, start: Any = None, end: Any = None, portfolio_id: Names = None) -> Self:
        """A new backtest of some of the days or desks, with the same options and seed.

        Parameters
        ----------
        start, end : date, str or number, optional
            The first and last day, both included. ``"2008"`` stands for the whole year.
        portfolio_id : str or sequence of str, optional
            The desks to keep.

        Examples
        --------
        >>> import esbt
        >>> esbt.PITBacktest([0.4, 0.5, 0.6] * 20).select(start=11)
        PITBacktest('Portfolio', 50 days)
        """
        rows, part = rows_between(self.time, start, end), copy.copy(self)
        names = self._desks if portfolio_id is None else read_names("portfolio_id", portfolio_id)
        if not names:
            raise InputError("portfolio_id is empty. Name at least one desk.")
        kept = (
            name if name in self._desks else check_choice("portfolio_id", name, self._desks)
            for name in names
        )
        part._desks = {name: self._desks[name].take(rows) for name in kept}
        return part

    def plot(self, ax: Axes | None = None, *, type: str = "histogram") -> Axes:
        """Draw one desk's values, with losses at 0. Needs the plot extra.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure by default.
        type : {"histogram", "tail", "series"}
            Their spread or a Q-Q plot of the worst days, each with the 95% range of a right
            model; or the values through time.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> import esbt
        >>> esbt.PITBacktest([0.4, 0.5, 0.6] * 20).plot().get_ylabel()
        'Days'
        """
        from esbt.plots.pit import plot_histogram, plot_series, plot_tail

        draws = {"histogram": plot_histogram, "tail": plot_tail, "series": plot_series}
        draw = draws[check_choice("type", type, draws)]
        (name, values), *others = self._desks.items()
        if others:
            raise InputError(
                f"A plot shows one desk, and there are {len(self._desks):,}. Choose one first, as "
                f"with select(portfolio_id={name!r})."
            )
        return draw(ax, values, f"{name}: PIT values")

    def __repr__(self) -> str:
        what = f"{len(self._desks):,} desks" if len(self._desks) > 1 else repr(self.portfolio_id)
        return f"PITBacktest({what}, {len(self.time)} days)"

    def _repr_html_(self) -> str:
        return self.summary().to_html(index=False, max_rows=20)

    @classmethod
    def _of(cls, name: str, values: PITValues, seed: int, pnl: str = "") -> Self:
        """A view of values that are checked already, such as a desk's."""
        view = cls.__new__(cls)
        view._desks, view._pnl = {name: values}, pnl
        view._plan(USUAL_SCENARIOS, seed)
        return view

    def _plan(self, num_scenarios: int, seed: int) -> None:
        self._num_scenarios, self._seed = num_scenarios, seed
        self._draws = Draws(num_scenarios, seed)

    def _labelled(self, name: str) -> Self:
        named, is_one = copy.copy(self), len(self._desks) == 1
        named._desks = {
            name if is_one else f"{name} / {desk}": own for desk, own in self._desks.items()
        }
        return named

    def _cases(self) -> list[PITCase]:
        series = (PITSeries(name, values, self._draws) for name, values in self._desks.items())
        return [PITCase.of(own, self._pnl) for own in series]

    def _test(self, spec: Spec, test_level: float, **options: Any) -> pd.DataFrame:
        level = check_level("test_level", test_level)
        return table_of(spec.result(case, case.series, level, **options) for case in self._cases())

    def _evidence(self, settings: Settings) -> Evidence:
        settled = [_settled(case, settings.test_level) for case in self._cases()]
        cases = tuple(results[0].case for results in settled)
        daily = (values.daily for values in self._desks.values())
        return Evidence(
            source=None if settings.in_book else source_of(self, *daily),
            order=TableOrder.PIT,
            cases=cases,
            results=tuple(result for results in settled for result in results),
            rows={"pit_summary": [(c, c.summary()) for c in cases if isinstance(c, PITCase)]},
        )


def _settled(case: PITCase, level: float) -> Sequence[Result]:
    """The usual tests, with more draws where what they come to could turn on the seed."""
    draws = case.series.draws

    def judged(count: int) -> Judgement:
        own = draws if count == draws.count else Draws(count, draws.seed)
        trial = attrs.evolve(case, series=attrs.evolve(case.series, draws=own))
        return Judgement(
            case.series.values, [_with_warnings(s, trial, level) for s in SPECS], level
        )

    # A handful of draws gives no verdict at all, which must not pass for a settled one.
    first = max(draws.count, USUAL_SCENARIOS)
    return settle(judged, lambda found: found.is_open, first, _MOST_SCENARIOS_TO_SETTLE).results


def _with_warnings(spec: Spec, case: PITCase, level: float) -> Result:
    with recording(hold=True) as issued:
        result = spec.result(case, case.series, level)
    return attrs.evolve(result, warnings=tuple(warnings_in(issued)))


def _by_desk(pit: Data, portfolio_id: str | Sequence[str], time: Any) -> dict[str, Daily]:
    """Each desk's values under its name, oldest first."""
    given = read_table("pit", pit)
    if given.constant or (len(given.values) == 1 and given.labels is None):
        given = read_outcomes("pit", pit)  # which refuses one number, and takes a row for a series
    (given,) = align([given], time)
    columns = given.values.reshape(len(given.values), -1).T
    names = read_names("portfolio_id", portfolio_id)
    if names == (_UNNAMED,) and len(columns) > 1:
        numbered = [f"{_UNNAMED} {number + 1}" for number in range(len(columns))]
        names = tuple(map(str, given.columns or numbered))
    if len(set(names)) != len(names) or len(names) != len(columns):
        raise InputError(
            f"pit has {len(columns):,} series, with {len(set(names)):,} different names. Give "
            "portfolio_id one for each."
        )
    days = given.time
    return {
        name: Daily("pit" if len(names) == 1 else f"pit of {name!r}", np.array(values), days)
        for name, values in zip(names, columns, strict=True)
    }


def _check_kernel(kernel: str, window: object) -> Kernel:
    shape = Shape(check_choice("kernel", kernel, map(str, Shape)))
    if isinstance(window, str):
        return Kernel(shape, *WINDOWS[check_choice("window", window, WINDOWS)])
    if not isinstance(window, Sequence | np.ndarray) or np.shape(window) != (2,):
        raise InputError(
            f"window is {window!r}, but it must be a name, such as 'wide', or a pair, such as "
            "(0.005, 0.05)."
        )
    lower, upper = (check_number("window", edge) for edge in window)
    if not 0 <= lower < upper <= 0.5:
        is_turned = 0.5 <= lower < upper <= 1
        raise InputError(
            f"window is ({lower:g}, {upper:g}), but it must be two rising tail probabilities from "
            "0 to 0.5." + (f" Did you mean ({1 - upper:g}, {1 - lower:g})?" if is_turned else "")
        )
    return Kernel(shape, lower, upper)
