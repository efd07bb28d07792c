"""The task of ``esbt test`` and `run_book`: every backtest that a desk's columns allow."""

import functools
import hashlib
from collections.abc import Iterator
from concurrent.futures import Executor

import attrs
import numpy as np
import pandas as pd

from esbt.assessment.assess import assess
from esbt.backtests.case import LoneShortfall
from esbt.backtests.classes.by_de import ESBacktestByDE
from esbt.backtests.classes.by_sim import ESBacktestBySim
from esbt.backtests.classes.es import ESBacktest
from esbt.backtests.classes.es_test import ESTest
from esbt.backtests.classes.simulated import MOST_SCENARIOS, SimulatedBacktest
from esbt.backtests.classes.var import VaRBacktest
from esbt.backtests.results import Reportable, Settings
from esbt.book.desks import Desks
from esbt.book.pooling import failures_to_pool
from esbt.book.ranking import desk_row, ranked
from esbt.book.results import BookResult, DeskResult, no_findings
from esbt.book.run_desks import run_desks
from esbt.columns.desk import Desk
from esbt.columns.layout import Layout
from esbt.columns.read_desk import read_desk
from esbt.distributions import Distribution
from esbt.inputs.sample import Sample
from esbt.pit.backtest import PITBacktest

# The first and the most. A book's closest calls would take most of its time, and these tests
# decide no conclusion.
_SCENARIOS, _SCENARIOS_IN_A_BOOK = (2000, MOST_SCENARIOS), (1000, 32_000)


def backtest_desks(
    layout: Layout,
    desks: Desks,
    settings: Settings,
    num_scenarios: int | None,
    executor: Executor | None,
    name: str = "",
) -> BookResult:
    """Backtest every desk and, in a book, rank them."""
    in_book = bool(desks.by)
    settings = attrs.evolve(
        settings, calendar=desks.calendar(), in_book=in_book, lag=layout.request.lag
    )
    task = BacktestTask(settings, num_scenarios)
    result = run_desks(desks, functools.partial(read_desk, layout), task, executor, name)
    if in_book:
        tables = result.tables
        tables["ranking"] = ranked(tables.get("ranking"), tables["conclusions"])
        tables.setdefault("data_checks", no_findings())
        tables.setdefault("warnings", pd.DataFrame(columns=["PortfolioID", "Warning"]))
    return result


@attrs.frozen(eq=False)
class BacktestTask:
    """With no ``num_scenarios``, each simulated test takes enough to settle its verdict.

    A diagnosis draws from the seed of ``settings``, so that a desk's conclusion is the same in a
    book as by itself. The classical tests of a book's desks draw from a seed for each desk.
    """

    settings: Settings
    num_scenarios: int | None

    def __call__(self, desk: Desk) -> DeskResult:
        """Test each of the desk's P&Ls against its forecasts."""
        desk.warn_of_overlap()
        backtests = [view for kind in desk.pnl for view in self._views(desk, kind)]
        if desk.pit is not None:  # from the run's own seed, so that desks share their draws
            seed = self.settings.seed or 0
            backtests.append(PITBacktest._of(desk.name, desk.pit, seed, desk.pit_kind))
        known = {
            own.name: [*filter(None, [own.bad_es]), *desk.findings]
            for own in desk.forecasts.values()
        }
        found = assess(backtests, self.settings, known)
        result = DeskResult.of(desk.name, found)
        if not self.settings.in_book:
            return result
        result.rows["ranking"] = [desk_row(found, result.statements)]
        return attrs.evolve(result, failures=failures_to_pool(desk.name, found))

    def _views(self, desk: Desk, kind: str) -> Iterator[Reportable]:
        seed = self._seed_of(desk)
        with_var = [own for own in desk.forecasts.values() if own.var is not None]
        yield VaRBacktest._of(desk.sample(kind, with_var, with_es=False))
        if with_es := [own for own in with_var if own.es is not None]:
            sample = desk.sample(kind, with_es, with_es=True)
            yield ESBacktest._of(sample)
            modelled = [place for place, own in enumerate(with_es) if own.has_distribution]
            yield from self._simulated(sample, desk.distribution, modelled, seed)
        for lone in (own for own in desk.forecasts.values() if own.var is None):
            yield LoneShortfall.of(desk.sample(kind, [lone], with_es=False), 0, seed)

    def _simulated(
        self, sample: Sample, distribution: Distribution | None, modelled: list[int], seed: int
    ) -> list[SimulatedBacktest]:
        start, most = _SCENARIOS_IN_A_BOOK if self.settings.in_book else _SCENARIOS
        first, level = self.num_scenarios or start, self.settings.test_level
        views: list[SimulatedBacktest] = [
            ESTest._bootstrapped(sample.take(slice(None), [place]), level, first, seed)
            for place in range(len(sample.levels))
        ]
        if distribution and modelled:
            part = sample.take(slice(None), modelled)
            known = distribution._known(len(part.time))[:, np.newaxis]
            reported = attrs.evolve(part, present=part.present & known)
            views.append(ESBacktestBySim._simulating(reported, distribution, first, seed))
            derived = _with_forecasts_of(distribution, part)
            views.append(ESBacktestByDE._simulating(derived, distribution, first, seed))
        for view in views if self.num_scenarios is None else ():
            view._settle(seed, level, first, most)
        return views

    def _seed_of(self, desk: Desk) -> int:
        seed = self.settings.seed or 0
        if not self.settings.in_book:
            return seed
        digest = hashlib.sha256(f"{seed}:{desk.name}".encode(errors="replace")).digest()
        return int.from_bytes(digest[:6])


def _with_forecasts_of(distribution: Distribution, sample: Sample) -> Sample:
    """The same returns, with the distribution's own VaR and ES in place of those reported."""
    var, es = (
        np.broadcast_to(np.asarray(measure(sample.levels)), sample.var.shape)
        for measure in (distribution.value_at_risk, distribution.expected_shortfall)
    )
    present = ~np.isnan(sample.returns[:, np.newaxis] + var + es)
    return attrs.evolve(sample, var=var, es=es, present=present)
