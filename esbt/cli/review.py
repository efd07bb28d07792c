"""``esbt review``."""

import argparse

from esbt.backtests.diagnosis.materiality import check_tolerance
from esbt.backtests.results import Settings
from esbt.cli import arguments, pit_column, under_rule
from esbt.cli.command_run import CommandRun
from esbt.inputs.options import check_level, check_seed
from esbt.report.pack.summary import Pack
from esbt.review.result import ReviewResult

EXAMPLES = """\
  esbt review book.csv --rule frtb --by Desk --parent Parent -o pack.html pack.xlsx
  esbt review book.csv --rule basel2.5 --by Desk --firm Bank --notes register.xlsx -o pack.html
  esbt review accounts.csv --rule margin --by Account --level 0.99 --horizon 10 -o margin.html"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    group = under_rule.add_options(parser)
    group.add_argument("--es", metavar="COL", help="an ES for the diagnosis, or 'none'")
    pit_column.add_options(parser)
    group = parser.add_argument_group("the diagnosis")
    arguments.add_draws(group, None)
    arguments.add_tolerance(group)
    arguments.add_workers(group, "desks")
    under_rule.add_report(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    settings = Settings(
        check_level("--test-level", options.test_level),
        check_seed(options.seed),
        tolerance=check_tolerance("--tolerance", options.tolerance),
    )
    plan = under_rule.plan_of(run)
    with run.executor(plan.desks) as executor:
        result = ReviewResult.of(plan, executor)
        pack = Pack.of(result, settings, executor)
    under_rule.settle(run, result)
    under_rule.report(run, pack, options.title or pack.title)
    under_rule.show_pack(pack)
    return under_rule.exit_status(options, result)
