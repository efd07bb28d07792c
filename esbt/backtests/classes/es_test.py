"""ESTest."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.classes.simulated import SimulatedBacktest
from esbt.backtests.results import Reading, Result, Role, Spec, TableOrder
from esbt.backtests.tables import ACCEPT, REJECT, Row, judge, too_few
from esbt.core.laws.tails import tail_count
from esbt.core.simulation.pvalues import LowerTail, Null, Side
from esbt.core.simulation.residual_bootstrap import bootstrap_blocks, t_statistic
from esbt.inputs.align import align
from esbt.inputs.column import Column
from esbt.inputs.daily import Data, read_above, read_outcomes, read_series
from esbt.inputs.horizon import with_horizon
from esbt.inputs.mistakes import as_positive_losses
from esbt.inputs.options import (
    Seed,
    check_alpha,
    check_flag,
    check_level,
    check_scenarios,
    check_seed,
)
from esbt.inputs.sample import Sample, build_sample
from esbt.notices import about_test, remembers, warn
from esbt.utils.arrays import Floats, Ints

_DECISIONS: dict[str, str] = {REJECT: "Reject H0", ACCEPT: "Fail to Reject H0"}


def _statistic_of(residuals: Floats, column: Column) -> float:
    if len(residuals) < 2:
        return too_few("McNeil-Frey", column, len(residuals), 2, "failures")
    statistic = float(t_statistic(residuals, float(np.abs(residuals).max())))
    if math.isinf(statistic) or not residuals.any():
        warn(
            f"All {len(residuals)} failures of {column} differ from the ES by the same amount, "
            "so the McNeil-Frey test divides by a spread of 0 and cannot be bootstrapped."
        )
        return statistic or math.nan
    return statistic


def _large_sample(test: ESTest, level: float) -> Reading:
    more: Row = {}
    if test._boot:
        more = {"Bootstrap": judge(test.boot_p_value, level), "BootPValue": test.boot_p_value}
    more |= {"Failures": test.actual_exceed, "Observations": len(test._sample.column(0))}
    return Reading.of("ESTest", test.p_value, test.statistic, level, more)


def _bootstrap(test: ESTest, level: float) -> Reading:
    null = test._bootstrap_null()
    return Reading.of("Bootstrap", null.p_value_with_observed, test.statistic, level, {}, null)


def _bootstrap_alone(test: ESTest, level: float) -> Reading:
    """The released row, with the bootstrap's p-value in place of the large-sample one."""
    found, row = _bootstrap(test, level), _large_sample(test, level).row
    if math.isnan(test.statistic):
        too_few("McNeil-Frey", "a sub-series", test.actual_exceed, 2, "failures")
    return attrs.evolve(found, row=row | {"ESTest": found.verdict, "PValue": found.p_value})


_LARGE_SAMPLE = Spec(
    key="es_test",
    heading="ESTest",
    name="McNeil and Frey's test",
    question="Are the failures no deeper than the ES, by the normal approximation?",
    role=Role.COUNTED,
    run=_large_sample,
)
_BOOTSTRAP = Spec(
    key=None,
    heading="Bootstrap",
    name="McNeil and Frey's test, bootstrapped",
    question="Are the failures no deeper than the ES, by the bootstrap?",
    role=Role.COUNTED,
    run=_bootstrap,
)
_OVERLAPPING = attrs.evolve(
    _BOOTSTRAP, key="es_test", heading="ESTest", run=_bootstrap_alone, overlapping={}
)


class ESTest(SimulatedBacktest):
    """McNeil and Frey's test that failures are no deeper than the ES says, as in R's rugarch.

    Parameters
    ----------
    alpha : float
        Tail probability, such as 0.025.
    actual : array_like
        Returns, one a day. Gains are positive.
    es, var : array_like
        One series each: negative returns, as in R, or positive losses. The sign of ES shows which.
    conf_level : float, default 0.95
        Confidence level of `decision`.
    boot : bool, default False
        Whether to give a bootstrap p-value too.
    n_boot : int, default 1000
        Number of resamples.
    sigma : array_like, optional
        Each day's volatility forecast, by which the residuals are then divided, as in the paper.
    seed : int, numpy.random.Generator or None
        Source of the resamples.
    portfolio_id, var_id, time : optional
        Names for the tables, and dates for returns that have none, as in `ESBacktestBySim`.
    horizon : int, default 1
        How many days each return spans: see `horizon`. Above 1, every p-value is bootstrapped.

    Notes
    -----
    On the m failures, the residual is ``z = (loss - ES) / sigma``. The statistic is
    ``t = sqrt(m) mean(z) / sd(z)``, and the p-value is ``1 - Phi(t)``. The bootstrap resamples
    ``z - mean(z)``, and gives ``(1 + #{t* >= t}) / (n_boot + 1)``. A resample with no spread
    counts as infinite, with the sign of its mean. The test needs two failures, and does not ask
    whether there are too many.

    References
    ----------
    McNeil and Frey (2000), Estimation of tail-related risk measures for heteroscedastic financial
    time series, J. Empirical Finance 7.

    Examples
    --------
    >>> import esbt
    >>> data = esbt.datasets.matlab_example()
    >>> test = esbt.ESTest(0.025, data["return"], data["normal_es975"], data["normal_var975"])
    >>> test.expected_exceed, test.actual_exceed, test.decision
    (49, 57, 'Reject H0')
    """

    _table_order = TableOrder.MCNEIL_FREY

    @remembers
    def __init__(
        self,
        alpha: float,
        actual: Data,
        es: Data,
        var: Data,
        conf_level: float = 0.95,
        boot: bool = False,
        n_boot: int = 1000,
        *,
        sigma: Data | None = None,
        seed: Seed = None,
        portfolio_id: str = "Portfolio",
        var_id: str | None = None,
        time: Any = None,
        horizon: int = 1,
    ) -> None:
        levels = (round(1 - check_alpha("alpha", alpha), 15),)
        self._level, self._boot = check_level("conf_level", conf_level), check_flag("boot", boot)
        self._plan(check_scenarios("n_boot", n_boot), check_seed(seed))
        inputs = [read_outcomes("actual", actual), read_series("var", var), read_series("es", es)]
        inputs.append(read_above("sigma", 1 if sigma is None else sigma, 0))
        outcomes, *forecasts, scale = align(inputs, time)
        tables = [
            attrs.evolve(series, values=series.values[:, np.newaxis])
            for series in as_positive_losses(outcomes, *forecasts)
        ]
        sample = build_sample(outcomes, tables, [scale], levels, portfolio_id, var_id)
        self._sample = with_horizon(sample, horizon)
        self._sigma = scale.spread(len(outcomes.values))
        self._measure()

    @property
    def expected_exceed(self) -> int:
        """The number of failures expected, ``floor(alpha N)``."""
        column = self._sample.column(0)
        return tail_count(len(column), column.tail)

    @property
    def actual_exceed(self) -> int:
        """The number of failures."""
        return len(self._residuals)

    @property
    def h1(self) -> str:
        """The alternative hypothesis, in rugarch's words."""
        return "Mean of Excess Violations of VaR is greater than zero"

    @property
    def statistic(self) -> float:
        """``t``: positive where the failures are deeper than the ES."""
        return self._statistic if self.horizon == 1 else self._joined().statistic

    @property
    def p_value(self) -> float:
        """The large-sample p-value; NaN with fewer than two failures."""
        if self.horizon > 1:
            return self._joined().p_value
        return float(special.ndtr(-self._statistic))

    @property
    def boot_p_value(self) -> float:
        """The bootstrap p-value; NaN without ``boot=True`` or `simulate`."""
        if not self._boot:
            return math.nan
        return self._bootstrap_null().p_value_with_observed if self.horizon == 1 else self.p_value

    @property
    def decision(self) -> str | None:
        """Either "Reject H0" or "Fail to Reject H0", by `p_value` alone; None if that is NaN."""
        return _DECISIONS.get(judge(self.p_value, self._level))

    def runtests(self, test_level: float | None = None) -> pd.DataFrame:
        """The result as a table, at ``conf_level`` by default.

        ``ESTest`` is the verdict of `p_value`. With a bootstrap, ``Bootstrap`` and ``BootPValue``
        follow.

        Examples
        --------
        >>> from esbt import ESTest
        >>> ESTest(0.05, [-3, -2.2] + [1] * 38, es=-2.5, var=-2).runtests()["PValue"].item()
        0.40129...
        """
        spec = _LARGE_SAMPLE if self.horizon == 1 else _OVERLAPPING
        return self._test(spec, self._level if test_level is None else test_level)

    def simulate(self, n_boot: int | None = None, seed: Seed = None) -> Self:
        """Bootstrap afresh, in place, and return the test. By default the next seed is derived.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESTest(0.05, [-3, -2.2, -4] + [1] * 57, es=-2.5, var=-2)
        >>> test.simulate(5000, seed=1).boot_p_value > 0.05
        True
        """
        self._redraw("n_boot", n_boot, seed)
        self._boot = True
        return self

    def simulated(self) -> Floats:
        """The resampled statistics, read-only. They are NaN where the residuals do not vary.

        Examples
        --------
        >>> import esbt
        >>> test = esbt.ESTest(0.05, [-3, -2.2, -4] + [1] * 57, es=-2.5, var=-2)
        >>> test.simulated().shape
        (1000,)
        """
        return self._null()

    def __repr__(self) -> str:
        lines = {
            "H1": self.h1,
            "Exceedances": f"{self.actual_exceed} ({self.expected_exceed} expected)",
            "Statistic": f"{self.statistic:.4g}",
            "p-value": f"{self.p_value:.4g}",
        }
        if self._boot:
            lines["Bootstrap p"] = f"{self.boot_p_value:.4g} ({self.num_scenarios:,} resamples)"
        lines["Decision"] = f"{self.decision or 'None possible'} at {self._level:g}"
        column = self._sample.column(0)
        title = f"ESTest (McNeil and Frey), alpha {column.tail:g}, {len(column)} days"
        title += f", horizon {self.horizon}" if self.horizon > 1 else ""
        return "\n".join([title, *(f"  {name:<12} {text}" for name, text in lines.items())])

    def _repr_html_(self) -> str:
        return self.runtests().to_html(index=False)

    @classmethod
    @remembers
    def _bootstrapped(cls, sample: Sample, level: float, n_boot: int, seed: int) -> Self:
        """A view of one checked column, with the bootstrap."""
        view = cls._of(sample)
        view._level, view._boot, view._sigma = level, True, np.ones(len(sample.time))
        view._plan(n_boot, seed)
        view._measure()
        return view

    def _declared(self) -> tuple[Spec, ...]:
        if self.horizon > 1:
            return (_OVERLAPPING,)
        if not self._boot:
            return (_LARGE_SAMPLE,)
        # With a handful of failures the large-sample p-value is far too small.
        return attrs.evolve(_LARGE_SAMPLE, role=Role.SUPPLEMENTARY), _BOOTSTRAP

    def _tested(self, index: int) -> Self:
        return self

    def _joined(self) -> Result:
        return self._result(_OVERLAPPING, self._case(0), self._level)

    def _bootstrap_null(self) -> Null:
        return Null(LowerTail(self._statistic, self._null()), Side.HIGH)

    def _measure(self) -> None:
        column = self._sample.column(0)
        residuals = (-column.returns - column.es) / self._sigma[column.present]
        self._residuals = residuals[column.failed]
        with about_test(_LARGE_SAMPLE.heading, column):
            self._statistic = _statistic_of(self._residuals, column)

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        super()._restrict(rows, columns)
        self._sigma = self._sigma[rows]
        self._measure()

    def _blocks(self, seed: int) -> Iterator[Floats]:
        if not math.isfinite(self._statistic):
            return itertools.repeat(np.full(1024, np.nan))
        return bootstrap_blocks(self._residuals, seed)
