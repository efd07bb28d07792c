"""DominanceTest."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any, Self

import numpy as np
import pandas as pd

from esbt.backtests.classes.cache import Simulates
from esbt.backtests.results import Evidence, Reportable, Settings, source_of
from esbt.backtests.tables import judge, table, too_few
from esbt.core.simulation.dominance import METHODS, bootstrap_blocks, subsample_statistics
from esbt.core.simulation.pvalues import LowerTail
from esbt.core.statistics.dominance import Pool
from esbt.core.statistics.memory import variance_ratio
from esbt.errors import InputError
from esbt.inputs.align import align
from esbt.inputs.daily import Data, read_outcomes
from esbt.inputs.firms import names_of
from esbt.inputs.options import (
    Seed,
    check_choice,
    check_count,
    check_flag,
    check_level,
    check_scenarios,
    check_seed,
)
from esbt.notices import remembers, warn
from esbt.utils.arrays import Floats, read_only

_MIN_DAYS, _MAX_GRID = 10, 1_000_000
# The variance ratios at which about 10% of true hypotheses are rejected at 5%. Subsampling's runs
# are so long that a sample shows only part of what outlasts them.
_MOST_FOR_BLOCKS, _MOST_FOR_RUNS = 1.5, 1.25
_MEANINGS = {
    1: "{a} is at least as likely as {b} to exceed any value. If both are costs, {a} costs more",
    2: (
        "anyone who prefers more and dislikes risk likes {a} at least as well as {b}. "
        "If both are costs, negate them to ask that"
    ),
}


class DominanceTest(Simulates, Reportable):
    """Test the hypothesis that ``a`` stochastically dominates ``b``: that ``a`` is the larger.

    Parameters
    ----------
    a, b : array_like
        Two samples, oldest first unless they have dates. NaN is left out.
    order : {1, 2}
        1 compares the cdfs, and 2 their integrals.
    method : {"donald-hsu", "barrett-donald", "subsampling"}
        A recentred circular block bootstrap; a bootstrap of independent days; or the statistic
        on every run of consecutive days.
    paired : bool, default True
        Whether the samples are of the same days, and are resampled together.
    block_size : int, optional
        For "donald-hsu"; the cube root of the sample size by default.
    subsample_size : int, optional
        For "subsampling"; the sample size to the power 2/3 by default.
    grid : int, optional
        Compare at this many evenly spaced points, as PySDTest does, and not at every value.
    num_scenarios : int, default 1000
        Number of bootstrap resamples.
    seed : int, numpy.random.Generator or None
        Source of the resamples.

    Notes
    -----
    With D the cdf of a less that of b, or its integral, the hypothesis is D <= 0 everywhere. The
    statistic is ``sqrt(n_a n_b / (n_a + n_b)) max D``, and the p-value is the share of resampled
    statistics at or above it. Equal distributions dominate each other: test both ways.

    It warns where the days depend on each other for longer than a block or a run, since it then
    rejects a true hypothesis too often. Series of capital charges nearly always do. The warning
    can miss volatility that drifts, and a verdict on returns is then about their period only.

    References
    ----------
    Barrett and Donald (2003), Econometrica 71; Linton, Maasoumi and Whang (2005), Review of
    Economic Studies 72; Donald and Hsu (2016), Econometric Reviews 35.

    Examples
    --------
    >>> import numpy as np, esbt
    >>> low = np.random.default_rng(0).normal(size=200)
    >>> esbt.DominanceTest(low + 1, low, seed=0).p_value, esbt.DominanceTest(low, low + 1).p_value
    (1.0, 0.0)
    """

    @remembers
    def __init__(
        self,
        a: Data,
        b: Data,
        *,
        order: int = 1,
        method: str = "donald-hsu",
        paired: bool = True,
        block_size: int | None = None,
        subsample_size: int | None = None,
        grid: int | None = None,
        num_scenarios: int = 1000,
        seed: Seed = None,
    ) -> None:
        self._order, self._paired = check_count("order", order), check_flag("paired", paired)
        if self._order > 2:
            raise InputError(f"order is {order}, but it must be 1 or 2.")
        self._method = check_choice("method", method, METHODS)
        self._names, self._samples = _read_samples(a, b, paired=self._paired)
        size = min(map(len, self._samples))
        self._block = self._length("block_size", block_size, "donald-hsu", size, 1 / 3)
        self._run = self._length("subsample_size", subsample_size, "subsampling", size, 2 / 3)
        if grid is not None and (grid := check_count("grid", grid, 2)) > _MAX_GRID:
            raise InputError(f"grid is {grid:,}, above the limit of {_MAX_GRID:,}. Leave it out.")
        self._pool = Pool(self._samples[0], self._samples[1], grid)
        self._plan(check_scenarios("num_scenarios", num_scenarios), check_seed(seed))
        if size >= _MIN_DAYS:
            self._warn_of_memory()

    @property
    def hypothesis(self) -> str:
        """The null hypothesis, in words."""
        a, b = self._names
        meaning = _MEANINGS[self._order].format(a=a, b=b)
        return f"{a} dominates {b} at order {self._order}: {meaning}."

    @property
    def statistic(self) -> float:
        """The scaled largest amount by which the hypothesis fails; 0 if it never does."""
        return self._pool.scale * float(self._pool.observed([self._order])[0].max())

    @property
    def p_value(self) -> float:
        """A small one rejects the hypothesis. NaN below 10 days."""
        if (size := min(self._pool.sizes)) < _MIN_DAYS:
            return too_few("dominance", " against ".join(self._names), size, _MIN_DAYS, "days")
        return self._compared().mirrored().p_value

    def runtests(self, test_level: float = 0.95) -> pd.DataFrame:
        """The verdict on `hypothesis`, as a table of one row.

        Examples
        --------
        >>> import esbt
        >>> low = esbt.Normal().sample(200, seed=0)
        >>> test = esbt.DominanceTest(low, low + 1, seed=0)
        >>> test.runtests()["Dominance"].item()
        'reject'
        """
        level, p_value = check_level("test_level", test_level), self.p_value
        row = {
            "FirstID": self._names[0],
            "SecondID": self._names[1],
            "Order": self._order,
            "Dominance": judge(p_value, level),
            "PValue": p_value,
            "TestStatistic": self.statistic,
            "CriticalValue": self._compared().critical_value(level),
            "Hypothesis": self.hypothesis,
            "Method": self._method,
            "Scenarios": len(self.simulated()),
            "Observations": min(self._pool.sizes),
            "TestLevel": level,
        }
        return table([row])

    def simulate(self, num_scenarios: int | None = None, seed: Seed = None) -> Self:
        """Resample afresh, in place, and return the test. Subsampling has nothing to draw.

        Examples
        --------
        >>> import esbt
        >>> low = esbt.Normal().sample(200, seed=0)
        >>> test = esbt.DominanceTest(low, low + 1, seed=0)
        >>> test.simulate(5000).num_scenarios
        5000
        """
        if self._method != "subsampling":
            self._redraw("num_scenarios", num_scenarios, seed)
        return self

    def simulated(self) -> Floats:
        """The resampled statistics, read-only.

        Examples
        --------
        >>> import esbt
        >>> low = esbt.Normal().sample(200, seed=0)
        >>> test = esbt.DominanceTest(low, low + 1, seed=0)
        >>> test.simulated().shape
        (1000,)
        """
        null = self._subsampled if self._method == "subsampling" else self._null()
        return read_only(null[0])

    def plot(self, ax: Any = None) -> Any:
        """Draw both cdfs and both integrated cdfs, and return the two axes. Needs the plot extra.

        ``ax`` may be a pair of axes, or one, which then shows the test's own order.

        Examples
        --------
        >>> import esbt
        >>> low = esbt.Normal().sample(200, seed=0)
        >>> test = esbt.DominanceTest(low, low + 1, seed=0)
        >>> len(test.plot())
        2
        """
        from esbt.plots.dominance import plot_cdfs

        return plot_cdfs(self._samples, self._names, self._order, ax)

    def __repr__(self) -> str:
        return (
            f"DominanceTest ({self._method}): statistic {self.statistic:.4g}, "
            f"p-value {self.p_value:.4g}\nH0: {self.hypothesis}"
        )

    def _repr_html_(self) -> str:
        return self.runtests().to_html(index=False)

    def _evidence(self, settings: Settings) -> Evidence:
        frames = {"dominance": self.runtests(settings.test_level)}
        return Evidence(source=source_of(self, *self._samples), frames=frames, plots=(self.plot,))

    @functools.cached_property
    def _subsampled(self) -> Floats:
        return subsample_statistics(self._pool, [self._order], self._run)

    def _compared(self) -> LowerTail:
        return LowerTail(self.statistic, self.simulated(), self._pool.unit(self._order))

    def _warn_of_memory(self) -> None:
        length, (a, b) = max(self._block, self._run), self._samples
        ratio = variance_ratio(a, b, self._order, length, paired=self._paired)
        is_runs = self._method == "subsampling"
        if ratio <= (_MOST_FOR_RUNS if is_runs else _MOST_FOR_BLOCKS):
            return
        fix = "Use days that are further apart"
        if not is_runs:
            fix = "Use method='subsampling', or days that are further apart"
        warn(
            f"The days of {' and '.join(self._names)} depend on each other for longer than the "
            f"{length} that {self._method} keeps together. The test sees only about "
            f"{1 / ratio:.0%} of the variance, so it rejects a true hypothesis too often. {fix}."
        )

    def _length(self, name: str, given: int | None, method: str, size: int, power: float) -> int:
        if given is None:
            return max(round(size**power), 1) if self._method == method else 1
        if self._method != method:
            raise InputError(f"{name} goes only with method {method!r}. Leave it out.")
        if (length := check_count(name, given)) > size / 2:
            raise InputError(f"{name} is {length}, but it must be at most half the {size} days.")
        return length

    def _blocks(self, seed: int) -> Iterator[Floats]:
        return bootstrap_blocks(
            self._pool,
            [self._order],
            np.random.default_rng(seed),
            paired=self._paired,
            length=self._block,
            recentre=self._method == "donald-hsu",
        )


def _read_samples(a: Data, b: Data, *, paired: bool) -> tuple[list[str], list[Floats]]:
    given = [read_outcomes("a", a), read_outcomes("b", b)]
    names = [names_of(item, item.name)[0] for item in given]
    if not paired:
        samples = [item.values[~item.missing] for one in given for item in align([one])]
    elif given[0].labels is given[1].labels is None and len(given[0].values) != len(
        given[1].values
    ):
        raise InputError(
            f"a has {len(given[0].values)} values, but b has {len(given[1].values)}. Give both the "
            "same days, or pass paired=False."
        )
    else:
        first, second = align(given, outcomes=0)
        samples = [item.values[~(first.missing | second.missing)] for item in (first, second)]
    if not all(map(len, samples)):
        raise InputError("Nothing is left of a and b once NaN is left out. Check the inputs.")
    return (names if names[0] != names[1] else ["a", "b"]), samples
