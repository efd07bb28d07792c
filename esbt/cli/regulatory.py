"""What ``esbt frtb`` and ``esbt capital`` share: the columns that a rule needs, and the run."""

from collections.abc import Callable
from typing import Any

from esbt.backtests.results import Settings
from esbt.book.desks import Desks
from esbt.book.run_desks import Task, run_desks
from esbt.cli.command_run import CommandRun
from esbt.cli.source import FileSource
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.core.statistics.regulation import BACKTEST_DAYS


def conventions(run: CommandRun) -> dict[str, Any]:
    """The options on how the P&Ls and forecasts are written."""
    return {key: getattr(run.options, key) for key in ("losses", "prices", "lag", "var_sign")}


def report_desks(
    run: CommandRun,
    source: FileSource,
    layout: RegulatoryLayout,
    task_for: Callable[[Desks, Settings], Task],
    title: str,
) -> int:
    """Run a task on every desk, report on them, and give the exit status."""
    layout, desks = source.desks_for_rule(layout)
    desks = source.on_days(desks, list(layout.pnl.values()), BACKTEST_DAYS)
    task = task_for(desks, Settings(calendar=desks.calendar(), in_book=bool(desks.by)))
    with run.executor(desks) as executor:
        result = run_desks(desks, layout.read_desk, task, executor, run.name)
    source.settle_losses(layout.pnl.values())
    run.settle_signs([own.name for own in layout.var.values()], result.guesses)
    return run.report(result, source.title(title))
