"""``esbt forecast``."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from esbt import forecast
from esbt.cli import arguments, terminal
from esbt.cli.command_run import CommandRun
from esbt.cli.source import FileSource
from esbt.distributions import Empirical
from esbt.errors import InputError
from esbt.forecast.arch_fit import MODELS, NUM_SHAPES
from esbt.forecast.methods import METHODS, methods_with
from esbt.notices import note
from esbt.report import formats

EXAMPLES = """\
  esbt forecast returns.csv --method ewma --level 0.975 0.99 -o forecasts.csv
  esbt forecast closes.xlsx --prices --method gjr --errors t -o forecasts.xlsx"""


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--returns", metavar="COL", help="returns or P&L; found by its name by default"
    )
    arguments.add_signs(parser)
    choices = [*METHODS, *MODELS]
    parser.add_argument(
        "--method",
        choices=choices,
        default="historical",
        metavar="NAME",
        help=f"{', '.join(choices)}; default historical",
    )
    parser.add_argument(
        "--errors", choices=list(NUM_SHAPES), help="a GARCH model's errors; default normal"
    )
    parser.add_argument("--mean", choices=["constant", "ar1", "zero"], help="a GARCH model's mean")
    parser.add_argument(
        "--decay",
        type=float,
        metavar="X",
        help="the decay factor; default 0.94 for ewma and filtered, 0.99 for weighted",
    )
    arguments.add_levels(parser, "confidence levels; default 0.975")
    parser.add_argument(
        "--window",
        type=int,
        metavar="N",
        help="days in each estimate; default 250, or 1000 for GARCH",
    )
    parser.add_argument(
        "--refit-every", type=int, metavar="N", help="days between fits; default 1, or 25 for GARCH"
    )
    arguments.add_outputs(parser, "write .csv, .tsv, .xlsx or .parquet; by default, CSV to a pipe")
    parser.add_argument(
        "--write-scenarios",
        type=Path,
        metavar="OUT",
        help="also write the scenario vectors, for --method historical or filtered",
    )
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs(formats.TABLE_ENDINGS, options.write_scenarios)
    _check_method_options(options)
    source = FileSource(run)
    column = source.returns_column()
    run.settle(returns=column)
    source.settle_losses([column])
    keys = ("window", "refit_every", "errors", "mean", "decay")
    given = {key: value for key in keys if (value := getattr(options, key)) is not None}
    make = forecast.garch if options.method in MODELS else forecast.rolling
    found = make(
        run.gains(source.frame([column]), column),
        options.method,
        var_level=options.level or [0.975],
        **given,
    )
    note(f"Made {found!r}.")
    table = found.to_frame().reset_index()
    rendered = {path: formats.render_table(table, path) for path in options.output}
    if options.write_scenarios and isinstance(model := found.distribution, Empirical):
        vectors = pd.DataFrame(model.scenarios).rename(columns=lambda i: f"Scenario{i + 1}")
        vectors = vectors.rename_axis(table.columns[0]).reset_index()
        rendered[options.write_scenarios] = formats.render_table(vectors, options.write_scenarios)
    run.write(rendered)
    run.tell_command()
    if options.output or sys.stdout.isatty():
        terminal.show_rows(table.tail(5))
    else:
        table.to_csv(sys.stdout, index=False, lineterminator="\n")
    if not options.output and sys.stdout.isatty():
        terminal.notice("These are the last days. To keep them all, give -o forecasts.csv")
    return 0


def _check_method_options(options: argparse.Namespace) -> None:
    method = METHODS.get(options.method)
    if method and (options.errors or options.mean):
        raise InputError(f"--errors and --mean go only with --method {', '.join(MODELS)}.")
    if options.decay is not None and options.method not in methods_with("decay"):
        raise InputError(f"--decay goes only with --method {', '.join(methods_with('decay'))}.")
    if not options.write_scenarios:
        return
    if not method or not method.scenarios or options.write_scenarios in options.output:
        raise InputError(
            "--write-scenarios needs --method historical or filtered, and a file of its own."
        )
    if method.weights:
        raise InputError(
            f"A scenario file holds no weights, so the scenarios of --method {method.name} would "
            "be tested as equally likely. Leave out --write-scenarios, and test the VaR and ES "
            "alone; in Python, the forecast's backtest() uses the weights."
        )
