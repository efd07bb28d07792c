"""``esbt status``."""

import argparse

from esbt.cli import arguments, under_rule
from esbt.cli.command_run import CommandRun
from esbt.report.pack.summary import Pack
from esbt.review.result import ReviewResult

EXAMPLES = """\
  esbt status book.csv --rule frtb --by Desk --parent Parent
  esbt status book.csv --rule us --by Desk --firm Bank --as-of 2025-03-14 --fail-on-exception
  esbt status fund.csv --rule ucits --register overshootings.xlsx"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    under_rule.add_options(parser)
    group = parser.add_argument_group("running")
    group.add_argument("--all", action="store_true", help="print a row for every desk")
    arguments.add_workers(group, "desks")
    under_rule.add_report(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    plan = under_rule.plan_of(run)
    with run.executor(plan.desks) as executor:
        result = ReviewResult.of(plan, executor)
    under_rule.settle(run, result)
    pack = Pack(result)
    under_rule.report(run, pack, run.options.title or pack.title)
    under_rule.show_morning(result, in_full=run.options.all)
    return under_rule.exit_status(run.options, result)
