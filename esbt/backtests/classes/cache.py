"""Simulate once, when first needed, and keep the statistics."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from esbt.core.simulation.blocks import ScenarioStream
from esbt.inputs.options import Seed, check_scenarios, check_seed, next_seed
from esbt.utils.arrays import Floats, read_only


class Seeded:
    """A seed and a number of scenarios."""

    _seed: int
    _num_scenarios: int

    @property
    def seed(self) -> int:
        """The seed that, with `num_scenarios`, repeats the current draws."""
        return self._seed

    @property
    def num_scenarios(self) -> int:
        """How many scenarios the simulated tests use."""
        return self._num_scenarios

    def _fresh_seed(self, seed: Seed) -> int:
        return next_seed(self._seed) if seed is None else check_seed(seed)


class Simulates(Seeded):
    """A backtest that caches one array of simulated statistics."""

    _cached: Floats | None

    def _blocks(self, seed: int) -> Iterator[Floats]:
        """Endless equal blocks of statistics, with the scenarios along the last axis."""
        raise NotImplementedError

    def _stream(self, seed: int) -> Callable[[int], Floats | None]:
        """A function that gives the first so many scenarios, and draws each only once."""
        return ScenarioStream(self._blocks(seed)).first

    def _plan(self, num_scenarios: int, seed: int, drawn: Floats | None = None) -> None:
        self._num_scenarios, self._seed, self._cached = num_scenarios, seed, drawn

    def _null(self) -> Floats:
        if self._cached is None:
            self._cached = ScenarioStream(self._blocks(self._seed)).first(self._num_scenarios)
        return read_only(self._cached.view())

    def _redraw(self, name: str, count: object, seed: Seed, columns: int = 1) -> None:
        """Draw afresh. If that fails or is interrupted, the old draws stay."""
        total = self._num_scenarios if count is None else check_scenarios(name, count, columns)
        fresh = self._fresh_seed(seed)
        self._plan(total, fresh, self._stream(fresh)(total))
