"""``esbt test``."""

import argparse

from esbt.book.job import Job
from esbt.cli import arguments, forecast_columns
from esbt.cli.command_run import CommandRun
from esbt.columns.desk import read_desk
from esbt.inputs.options import check_level, check_scenarios, check_seed

HELP = "say whether the VaR and ES in a file are wrong, by how much, and why"
EXAMPLES = """\
  esbt test desk.csv -o report.html
  esbt test desk.xlsx --var VaR --es ES --level 0.975 --distribution t --df 5 --std Vol
  esbt test book.csv --by desk --jobs 4 -o book.html book.xlsx"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    forecast_columns.add_options(parser)
    group = parser.add_argument_group("running")
    arguments.add_draws(group, "by default, enough to settle every verdict")
    arguments.add_workers(group, "desks")
    group.add_argument("--classical", action="store_true", help="print every classical test too")
    arguments.add_report(parser)
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs()
    layout, desks = forecast_columns.read_desks(run)
    count = None if options.scenarios is None else check_scenarios("--scenarios", options.scenarios)
    job = Job(
        layout, check_seed(options.seed), count, check_level("--test-level", options.test_level)
    )
    if desks.by:
        with run.executor() as executor:
            book = job.run_all(desks, executor)
        forecast_columns.settle_guesses(run, layout, book._guesses)
        return run.report(book, f"Backtests of {options.file.name}, by {' and '.join(desks.by)}")
    (desk,) = desks
    series = read_desk(desk.frame(), desk.vectors, layout)
    forecast_columns.settle_guesses(run, layout, [series.guesses])
    return run.report(job.assess(run.name, series, job.seed), f"Backtest of {options.file.name}")
