"""What the backtests with simulated p-values share."""

from __future__ import annotations

import copy
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from esbt.backtests.classes.base import ShortfallBacktest
from esbt.backtests.classes.cache import Simulates
from esbt.backtests.declared.overlap import SCENARIOS_A_SUB_SERIES
from esbt.backtests.results import Result, Role, source_of
from esbt.backtests.tables import Row
from esbt.core.simulation.settle import settle
from esbt.distributions import Distribution
from esbt.errors import InputError
from esbt.inputs.align import align
from esbt.inputs.daily import Data, read_outcomes, read_table
from esbt.inputs.options import (
    MAX_SIMULATED,
    Levels,
    Seed,
    check_levels,
    check_scenarios,
    check_seed,
)
from esbt.inputs.sample import Names, Sample, build_sample
from esbt.notices import about_test, recording, remembers, warn
from esbt.utils.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from esbt.pit.backtest import PITBacktest

MOST_SCENARIOS = 1_000_000


class SimulatedBacktest(ShortfallBacktest, Simulates):
    """An ES backtest with a cached simulation."""

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        super()._restrict(rows, columns)
        self._plan(self.num_scenarios, self.seed)

    def _sub_backtest(self, rows: Flags, index: int, horizon: int) -> Self:
        part = super()._sub_backtest(rows, index, horizon)
        part._plan(max(self.num_scenarios, SCENARIOS_A_SUB_SERIES * horizon), self.seed)
        return part

    def _plan(self, num_scenarios: int, seed: int, drawn: Floats | None = None) -> None:
        super()._plan(num_scenarios, seed, drawn)
        self._split = None

    def _stream(self, seed: int) -> Callable[[int], Floats | None]:
        # Under a horizon only the sub-series draw, when a test needs them.
        return super()._stream(seed) if self.horizon == 1 else lambda _count: None

    def _null(self) -> Floats:
        if self.horizon > 1:
            raise InputError(
                f"With a horizon of {self.horizon} days, each sub-series has its own simulated "
                f"statistics. To see one's, test rows [::{self.horizon}] with no horizon."
            )
        return super()._null()

    def _own_seed(self) -> int:
        return self.seed

    @remembers
    def _settle(self, seed: int, level: float, first: int, most: int) -> None:
        """Draw until no counted test could turn on the seed. If interrupted, nothing changes."""
        draw, cases = self._stream(seed), self._cases()
        counted = [s for s in self._allowed(self._declared()) if s.role is Role.COUNTED]

        def open_results(count: int) -> tuple[int, list[Result]]:
            trial = copy.copy(self)
            trial._plan(count, seed, draw(count))
            with recording(hold=True):
                results = (trial._result(spec, case, level) for spec in counted for case in cases)
                still_open = (result for result in results if result.is_open(level))
                # Short of the cap, one open result is reason enough to go on.
                return count, list(itertools.islice(still_open, 1 if count < most else None))

        most = min(most, MAX_SIMULATED // len(self.var_level)) // self.horizon
        first = max(first, SCENARIOS_A_SUB_SERIES * self.horizon)
        count, still_open = settle(open_results, lambda found: bool(found[1]), first, most)
        self._plan(count, seed, draw(count))
        for result in still_open:
            with about_test(result.spec.heading, result.case):
                warn(
                    f"After {count:,} scenarios, the cap, the p-value is still too close to "
                    f"{1 - level:.4g} to settle {result.spec.name} for {result.case}. Report it "
                    "as borderline."
                )


class DistributionBacktest(SimulatedBacktest):
    """A simulated backtest that holds the predictive distribution of each day."""

    _distribution: Distribution

    @property
    def distribution(self) -> Distribution:
        """The predictive distribution, as aligned."""
        return self._distribution

    @remembers
    def pit(self) -> PITBacktest:
        """A `PITBacktest` of each return's rank under its day's distribution, with this seed.

        Ranks among m scenarios keep their grid. Weighted scenarios have none, so each rank is
        drawn at random between those of the two scenarios around the return.

        Examples
        --------
        >>> import esbt
        >>> returns = esbt.Normal(std=1.4).sample(250, seed=0)
        >>> test = esbt.ESBacktestByDE(returns, esbt.Normal(), var_level=0.975, seed=0)
        >>> test.pit().spectral()["Spectral"].item()
        'reject'
        """
        from esbt.pit.backtest import PITBacktest
        from esbt.pit.of_distribution import pit_values

        if self.horizon > 1:
            raise InputError(
                f"With a horizon of {self.horizon} days the PIT values overlap, but their tests "
                f"need separate days. Test rows [::{self.horizon}] with no horizon."
            )
        sample = self._sample
        values = pit_values(sample.time, sample.returns, self._distribution, self.seed)
        return PITBacktest._of(self.portfolio_id, values, self.seed)

    @classmethod
    def _simulating(cls, sample: Sample, model: Distribution, count: int, seed: Seed) -> Self:
        """A view of a checked sample, and of a distribution that is aligned with it."""
        view = cls.__new__(cls)
        view._start(sample, model, count, seed)
        return view

    def _start(self, sample: Sample, model: Distribution, count: int, seed: Seed) -> None:
        self._sample, self._distribution = sample, model
        self._plan(check_scenarios("num_scenarios", count, len(sample.levels)), check_seed(seed))
        self._prepare()

    def _prepare(self) -> None:
        """Work out what the tests need from the sample and the distribution."""
        raise NotImplementedError

    def _restrict(self, rows: slice | Ints, columns: list[int]) -> None:
        super()._restrict(rows, columns)
        self._distribution = self._distribution._take(rows)
        self._prepare()

    def _source(self) -> Row:
        sample, model = self._sample, self._distribution
        source = source_of(self, sample.returns, sample.var, sample.es, *model._arrays())
        return source | {"distribution": repr(model)}


def derive_sample(
    returns: Data,
    distribution: Distribution,
    *,
    var_level: Levels,
    portfolio_id: str,
    var_id: Names,
    time: Any,
) -> tuple[Sample, Distribution]:
    """Align returns and a distribution, and take the VaR and ES from the distribution."""
    levels = check_levels("var_level", var_level)
    outcomes, *parameters = align(
        [read_outcomes("returns", returns), *distribution._parameters], time
    )
    aligned = distribution._with(parameters)
    forecasts = [
        read_table(name, np.atleast_2d(measure(levels)))
        for name, measure in (("var", aligned.value_at_risk), ("es", aligned.expected_shortfall))
    ]
    return build_sample(outcomes, forecasts, parameters, levels, portfolio_id, var_id), aligned
