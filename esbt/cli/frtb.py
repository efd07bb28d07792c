"""``esbt frtb``."""

import argparse

from esbt.backtests.results import Settings
from esbt.book.desks import Desks
from esbt.book.hierarchy import find_firm, how_to_name_the_firm
from esbt.book.tasks.regulatory import FRTBTask
from esbt.capital.frtb_conclusion import Scope
from esbt.cli import arguments
from esbt.cli.command_run import CommandRun
from esbt.cli.regulatory import conventions, report_desks
from esbt.cli.source import FileSource
from esbt.columns.pnl_kinds import find_pnls
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.columns.request import NONE, is_none
from esbt.notices import note, warn

EXAMPLES = """\
  esbt frtb desk.csv -o frtb.html
  esbt frtb book.csv --by desk -o desks.xlsx
  esbt frtb desk.csv --actual APL --hypothetical HPL --var99 VaR --risk-theoretical RTPL"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    group = parser.add_argument_group("columns (found by their names, unless given)")
    for name in ("--actual", "--hypothetical"):
        group.add_argument(name, metavar="COL", help="P&L")
    group.add_argument("--risk-theoretical", metavar="COL", help="P&L, or 'none'")
    group.add_argument("--var99", metavar="COL", help="one-day VaR at 99%%; a column or a number")
    group.add_argument("--var975", metavar="COL", help="one-day VaR at 97.5%%; the same, or 'none'")
    group.add_argument("--level-column", metavar="COL", help="each row's level, or 'none'")
    arguments.add_signs(group)
    arguments.add_var_sign(group)
    arguments.add_lag(group)
    arguments.add_by(group)
    arguments.add_returns_file(group)
    group.add_argument(
        "--firm", metavar="NAME", help="the desk that is the whole bank, or 'none' if none is"
    )
    arguments.add_days(parser)
    arguments.add_workers(parser.add_argument_group("running"), "desks")
    arguments.add_report(parser)
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs()
    source = FileSource(run)
    pnl = find_pnls(source.outcomes, vars(options), may_be_apart=source.may_be_apart)
    regulatory = source.regulatory_forecasts(run.options.level_column)
    var = {"var99": regulatory.find("var99", options.var99, "var", 0.99)}
    is_there = options.var975 or regulatory.candidates("var", 0.975)
    if is_there and not is_none(options.var975, source.forecasts):
        var["var975"] = regulatory.find("var975", options.var975, "var", 0.975)
    names = pnl | {key: own.name for key, own in var.items()}
    note("The columns are " + ", ".join(f"{key} {name!r}" for key, name in names.items()) + ".")
    if pnl["actual"] == pnl["hypothetical"]:
        warn(
            f"{pnl['actual']!r} serves as both the actual and the hypothetical P&L. "
            "FRTB asks for each."
        )
    layout = RegulatoryLayout(pnl=pnl, var=var, forecasts=regulatory, **conventions(run))
    run.settle(**{"risk_theoretical": NONE, "var975": NONE} | layout.as_options)

    def task_for(desks: Desks, settings: Settings) -> FRTBTask:
        if options.firm is None:
            warn(
                "FRTB's zone and multiplier apply only to a whole bank. "
                f"{how_to_name_the_firm(desks)}"
            )
            return FRTBTask(settings, source.lag)
        firm = find_firm(desks, options.firm)
        return FRTBTask(
            settings, source.lag, Scope.DESK, None if firm is None else firm or run.name
        )

    return report_desks(run, source, layout, task_for, "FRTB backtest")
