"""``esbt test``."""

import argparse

from esbt.backtests.diagnosis.materiality import check_tolerance
from esbt.backtests.results import Settings
from esbt.book.tasks.backtest import backtest_desks
from esbt.cli import arguments, forecast_columns, pit_column
from esbt.cli.command_run import CommandRun
from esbt.errors import InputError
from esbt.inputs.options import check_level, check_scenarios, check_seed

HELP = "say whether the VaR, ES or PIT values in a file are wrong, by how much, and why"
EXAMPLES = """\
  esbt test desk.csv -o report.html
  esbt test desk.xlsx --var VaR --es ES --level 0.975 --distribution t --df 5 --std Vol
  esbt test pit.csv --pit-scenarios 250 --pit-loss-end high
  esbt test models.csv --champion HS -o decision.html
  esbt test book.csv --by desk --jobs 4 -o book.html book.xlsx"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    forecast_columns.add_options(parser)
    pit_column.add_options(parser)
    group = parser.add_argument_group("running")
    arguments.add_draws(group, "by default, enough to settle every verdict")
    arguments.add_tolerance(group)
    group.add_argument(
        "--champion", metavar="NAME", help="of several models, the one in use: keep it, or switch?"
    )
    arguments.add_workers(group, "desks")
    group.add_argument("--classical", action="store_true", help="print every classical test too")
    arguments.add_report(parser)
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs()
    source, layout, desks = forecast_columns.read_desks(run)
    if desks.by and options.champion is not None:  # said now, and not after the whole book has run
        raise InputError(
            "--champion chooses among the models of one desk, so it cannot go with --by."
        )
    count = None if options.scenarios is None else check_scenarios("--scenarios", options.scenarios)
    level, seed = check_level("--test-level", options.test_level), check_seed(options.seed)
    settings = Settings(level, seed, tolerance=check_tolerance("--tolerance", options.tolerance))
    with run.executor(desks) as executor:
        result = backtest_desks(layout, desks, settings, count, executor, run.name)
    forecast_columns.settle_guesses(run, layout, result.guesses)
    pit_column.settle(run, layout.pit, result)
    return run.report(result, source.title("Backtests" if desks.by else "Backtest"))
