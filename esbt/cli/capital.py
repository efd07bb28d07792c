"""``esbt capital``."""

import argparse
from pathlib import Path

from esbt import capital
from esbt.backtests.results import Settings
from esbt.book.desks import Desks
from esbt.book.tasks.regulatory import CapitalTask
from esbt.cli import arguments
from esbt.cli.command_run import CommandRun
from esbt.cli.regulatory import conventions, report_desks
from esbt.cli.source import FileSource
from esbt.columns.pnl_kinds import both_pnls
from esbt.columns.regulatory_desk import RegulatoryLayout
from esbt.columns.request import NONE, is_none
from esbt.core.statistics.regulation import REGIMES
from esbt.errors import InputError
from esbt.files.names import find_column
from esbt.forecast.arch_fit import MODELS, NUM_SHAPES
from esbt.hints import flag
from esbt.notices import note

EXAMPLES = """\
  esbt capital desk.csv --regime frtb -o charges.html charges.csv
  esbt capital closes.csv --prices --study gjr --errors t --jobs 4 --checkpoint gjr-t"""

_CHARGES = (
    "regime",
    "risk",
    "var",
    "hypothetical",
    "level_column",
    "var_sign",
    "lag",
    "by",
    "returns_file",
    "as_of",
    "start",
    "calendar",
)
_STUDY = ("errors", "window", "num_series", "checkpoint")


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--returns", metavar="COL", help="returns or P&L; found by its name by default"
    )
    arguments.add_signs(parser)
    group = parser.add_argument_group("daily charges")
    group.add_argument("--regime", choices=list(REGIMES), help="default basel2")
    group.add_argument("--var", metavar="COL", help="the 99%% VaR, against which exceptions count")
    group.add_argument(
        "--risk", metavar="COL", help="what is charged; that VaR, or for frtb the 97.5%% ES"
    )
    group.add_argument(
        "--hypothetical", metavar="COL", help="a second P&L, or 'none'; the larger count decides"
    )
    group.add_argument("--level-column", metavar="COL", help="each row's level, or 'none'")
    arguments.add_var_sign(group)
    arguments.add_lag(group)
    arguments.add_by(group)
    arguments.add_returns_file(group)
    arguments.add_days(parser)
    group = parser.add_argument_group("or the dominance study")
    group.add_argument("--study", choices=["historical", *MODELS], help="its model")
    group.add_argument(
        "--errors", choices=list(NUM_SHAPES), help="of a GARCH model; default normal"
    )
    group.add_argument("--window", type=int, metavar="N", help="default 3000 days")
    group.add_argument(
        "--num-series", type=int, metavar="N", help="bootstrap series a day; default 500"
    )
    group.add_argument(
        "--checkpoint", type=Path, metavar="FOLDER", help="keep progress here, and resume"
    )
    group.add_argument("--seed", type=int, default=0, metavar="S", help="default 0")
    arguments.add_workers(parser.add_argument_group("running"), "desks, or the study's days")
    arguments.add_report(parser, can_reject=False)
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs()
    for key in _CHARGES if options.study else _STUDY:
        if getattr(options, key) not in (None, [], 0 if key == "lag" else None):
            raise InputError(
                f"{flag(key)} goes only {'without' if options.study else 'with'} --study."
            )
    source = FileSource(run)
    if not options.study:
        return _charges(run, source)
    column = source.returns_column()
    run.settle(returns=column)
    source.settle_losses([column])
    given = {key: value for key in _STUDY if (value := getattr(options, key)) is not None}
    returns = run.gains(source.frame([column]), column)
    with run.executor() as executor:
        study = capital.dominance_study(
            returns, options.study, seed=options.seed, executor=executor, **given
        )
    return run.report(run.assess(study), f"ES against VaR for {options.file.name}")


def _charges(run: CommandRun, source: FileSource) -> int:
    options, regime = run.options, run.options.regime or "basel2"
    pnl, regulatory = (
        _pnls(options, source, regime),
        source.regulatory_forecasts(run.options.level_column),
    )
    var = risk = regulatory.find("var", options.var, "var", 0.99)
    if options.risk:
        name = regulatory.forecasts.find("risk", options.risk)
        risk = (
            var if name == var.column else regulatory.at(name, 0.975 if regime == "frtb" else 0.99)
        )
    elif regime == "frtb":
        risk = regulatory.find("risk", None, "es", 0.975)
    note(
        f"Under {regime}, {risk.name!r} is charged, and exceptions count against {var.name!r} at "
        "99%."
    )
    if len(pnl) > 1:
        note("Each day, the larger count of {!r} and {!r} decides.".format(*pnl.values()))
    charged = {} if risk == var else {"risk": risk}
    layout = RegulatoryLayout(
        pnl=pnl, var={"var": var}, risk=charged, forecasts=regulatory, **conventions(run)
    )
    named = layout.as_options
    run.settle(**{"regime": regime, "hypothetical": NONE, "risk": named["var"]} | named)

    def task_for(_desks: Desks, settings: Settings) -> CapitalTask:
        return CapitalTask(settings, regime)

    return report_desks(run, source, layout, task_for, "Capital charges")


def _pnls(options: argparse.Namespace, source: FileSource, regime: str) -> dict[str, str]:
    """The P&L, and any second one. FRTB counts both, though only one of them was named."""
    both, names = both_pnls(source.numeric(source.outcomes)), source.outcomes
    is_free = not options.returns and both and (regime == "frtb" or options.hypothetical)
    first = both[0] if is_free else source.returns_column()
    if is_none(options.hypothetical, names):
        second = None
    elif options.hypothetical:
        second = find_column("--hypothetical", options.hypothetical, names)
    else:
        second = next((n for n in both if n != first and first in both and regime == "frtb"), None)
    return {"returns": first} | ({"hypothetical": second} if second else {})
