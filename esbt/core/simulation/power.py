"""How often the tests would catch an understated ES, on the user's own days."""

import enum
import functools
import math
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from scipy import special

from esbt.core.simulation.blocks import ScenarioStream, block_size
from esbt.core.simulation.engine import ColumnModel
from esbt.core.simulation.tail_ranks import TailRanks
from esbt.core.statistics.acerbi_szekely import quantile_statistic
from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Floats, Ints

NUM_SCENARIOS = 20_000
_WANTED_POWER, _STEP, _NUM_STEPS = 0.8, 0.025, 20
_SPARE_DEVIATIONS, _HIGHEST_CUT = 3, 1 - 1e-9


class Alternative(enum.StrEnum):
    """How the truth differs from the model. Both make the ES k times the forecast."""

    SCALE = "scale"  # every outcome is k times as large
    TAIL = "tail"  # the VaR is right, and the losses beyond it are deeper


@attrs.frozen(eq=False, slots=False)
class Understatement:
    """Statistics drawn under one alternative, for a column that has every day of its law."""

    model: ColumnModel
    alternative: Alternative
    seed: int

    def failure_statistics(self, share: float) -> Floats:
        """The four statistics of failures and then their count, by scenarios."""
        return ScenarioStream(self._failure_blocks(1 / (1 - share))).first(NUM_SCENARIOS)

    def quantile_statistics(self, share: float) -> Floats:
        """The quantile statistic of each scenario."""
        if not self.model.quantile_test.is_defined:
            return np.full(NUM_SCENARIOS, np.nan)
        return ScenarioStream(self._quantile_blocks(1 / (1 - share))).first(NUM_SCENARIOS)

    def _worsened(self, days: Ints, values: Floats, factor: float) -> Floats:
        if self.alternative is Alternative.SCALE:
            return factor * values
        tests = self.model.failure_tests
        var, es = tests.var.take(days), tests.es.take(days)
        deeper = (factor - 1) * es / (es - var)
        return np.asarray(values + deeper * np.minimum(values + var, 0))

    def _failure_blocks(self, factor: float) -> Iterator[Floats]:
        law, tests = self.model.quantile_test.law, self.model.failure_tests
        limit = tests.var / factor if self.alternative is Alternative.SCALE else tests.var
        cut = float(law.probability_below(-limit).max()) * (1 + 1e-9)
        cut = min(max(cut, 1 / law.num_days), 1)
        rng, sampler = np.random.default_rng([self.seed, 1]), law.sampler(cut)
        while True:
            drawn = TailRanks.draw(rng, block_size(law.num_days * cut), law.num_days, cut)
            values = self._worsened(drawn.days, sampler(drawn.days, drawn.ranks), factor)
            failed = Outcomes(values, drawn.days, drawn.starts).failing(tests.var)
            yield np.vstack([tests(failed), np.diff(failed.starts)])

    def _quantile_blocks(self, factor: float) -> Iterator[Floats]:
        """The test ranks each worsened outcome by the model, and not by the alternative."""
        test, rng = self.model.quantile_test, np.random.default_rng([self.seed, 2])
        law, count, every = test.law, test.count, np.arange(test.law.num_days)

        def ranks_of(days: Ints, values: Floats) -> Floats:
            return test.ranking.ranks_on(days, self._worsened(days, values, factor))

        def floor_above(cut: float) -> float:
            """The lowest rank that a day can have if it is not drawn."""
            return float(ranks_of(every, law.ppf(np.full(len(every), cut))).min())

        # Days differ in how far they worsen, so the cut rises until few scenarios need a top-up.
        wanted = count + _SPARE_DEVIATIONS * math.sqrt(count)
        cut = min(wanted / len(every), _HIGHEST_CUT)
        while cut < _HIGHEST_CUT:
            grid = law.ppf(np.outer(np.linspace(0.01, 0.99, 50) * cut, np.ones(len(every))))
            is_low = ranks_of(np.resize(every, grid.size), grid.ravel()) <= floor_above(cut)
            if is_low.mean() * cut * len(every) >= 0.95 * wanted:
                break
            cut = min(1.25 * cut, _HIGHEST_CUT)
        sampler, curve, floor = law.sampler(cut), self._curve, floor_above(cut)
        while True:
            drawn = TailRanks.draw(rng, block_size(len(every) * cut), len(every), cut)
            ranks, sizes = (
                ranks_of(drawn.days, sampler(drawn.days, drawn.ranks)),
                np.diff(drawn.starts),
            )
            padded = np.full((len(sizes), max(sizes.max(), count)), np.inf)
            padded[np.arange(padded.shape[1]) < sizes[:, np.newaxis]] = ranks
            smallest = np.sort(padded, axis=1)[:, :count]
            for scenario in np.flatnonzero(smallest[:, -1] > floor):
                own = slice(*drawn.starts[scenario : scenario + 2])
                whole = ranks_of(every, law.ppf(rng.uniform(cut, 1, len(every))))
                whole[drawn.days[own]] = ranks[own]
                smallest[scenario] = np.sort(whole)[:count]
            yield quantile_statistic(curve(np.maximum(smallest, 1e-15)))

    @functools.cached_property
    def _curve(self) -> Callable[[Floats], Floats]:
        test = self.model.quantile_test
        return test.ranking.curve(test.weights, min(2 * test.count / test.law.num_days, 0.5))


def smallest_detectable(power_at: Callable[[float], float]) -> float:
    """The understatement that is caught four times in five; infinite if above a half.

    It bisects a grid, and interpolates on the normal scale, where power is nearly a line.
    """
    low, high = 0, _NUM_STEPS + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if power_at(middle * _STEP) >= _WANTED_POWER else (middle, high)
    if high > _NUM_STEPS:
        return math.inf
    powers = [power_at(low * _STEP), power_at(high * _STEP), _WANTED_POWER]
    below, above, wanted = special.ndtri(np.clip(powers, 1e-4, 1 - 1e-4))
    return float(np.interp(wanted, [below, above], [low * _STEP, high * _STEP]))
