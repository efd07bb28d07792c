"""The options that several commands share."""

import argparse
from pathlib import Path

from esbt.backtests.results import TOLERANCE
from esbt.columns.request import Sign


def add_file(parser: argparse.ArgumentParser) -> None:
    """The input file, and the options for reading an ambiguous one."""
    parser.add_argument(
        "file", type=Path, metavar="FILE", help="CSV, TSV, JSON, xlsx, Parquet or .mat"
    )
    add_reading(parser.add_argument_group("reading the file (needed only where it is ambiguous)"))


def add_reading(group: argparse._ActionsContainer) -> None:
    """The options of `esbt.read`."""
    group.add_argument("--sheet", metavar="NAME", help="the workbook's sheet")
    group.add_argument(
        "--header-row", type=int, metavar="N", help="row of the column names; 0 for none"
    )
    group.add_argument("--encoding", metavar="NAME", help="such as cp1250")
    group.add_argument("--separator", metavar="CHAR", help="one character, or 'tab'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    group.add_argument("--date", metavar="COL", help="the column of dates")
    group.add_argument(
        "--date-order", choices=["dmy", "mdy", "ymd"], help="for dates such as 01/02/2024"
    )
    group.add_argument("--time-zone", metavar="ZONE", help="whose days the times belong to")
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="another marker of a missing value",
    )


def add_signs(parser: argparse._ActionsContainer) -> None:
    """Whether the outcomes are gains, losses or prices."""
    parser.add_argument(
        "--losses",
        action=argparse.BooleanOptionalAction,
        help="positive outcomes are losses; by default, only where their name says so",
    )
    parser.add_argument("--prices", action="store_true", help="take simple returns from prices")


def add_var_sign(parser: argparse._ActionsContainer) -> None:
    """The sign convention of the VaR."""
    parser.add_argument(
        "--var-sign",
        action="append",
        default=[],
        choices=list(map(str, Sign)),
        help="the sign with which the VaR writes a loss; once, or once for each VaR column",
    )


def add_by(parser: argparse._ActionsContainer) -> None:
    """The desks of a long table."""
    parser.add_argument(
        "--by",
        action="append",
        default=[],
        metavar="COL",
        help="treat each desk of a long table separately; repeat if several columns define a desk",
    )


def add_returns_file(parser: argparse._ActionsContainer) -> None:
    """Returns that are kept apart from the forecasts."""
    parser.add_argument(
        "--returns-file",
        type=Path,
        metavar="FILE",
        help="a separate file of returns, paired by date",
    )
    add_options_of(parser, "--returns-file")


def add_options_of(parser: argparse._ActionsContainer, flag: str) -> None:
    """The reading options of a second input file."""
    parser.add_argument(
        f"{flag}-options", metavar="TEXT", help='how to read that file, such as "--sheet PnL"'
    )


def add_lag(parser: argparse._ActionsContainer) -> None:
    """How the forecasts are dated."""
    parser.add_argument(
        "--lag",
        type=int,
        default=0,
        metavar="N",
        help="move forecasts N rows later; 1 if each is dated by the day it was made",
    )


def add_levels(parser: argparse._ActionsContainer, text: str, flag: str = "--level") -> None:
    """Confidence levels."""
    parser.add_argument(
        flag, type=level, nargs="+", action="extend", default=[], metavar="L", help=text
    )


def add_report(
    parser: argparse.ArgumentParser, *, can_reject: bool = True
) -> argparse._ArgumentGroup:
    """Where the report goes."""
    group = parser.add_argument_group("report")
    add_outputs(group, "write .html, .xlsx, .json or .csv")
    group.add_argument("--title", metavar="TEXT", help="the report's heading")
    if can_reject:
        group.add_argument(
            "--fail-on-reject",
            action="store_true",
            help="exit with 1 if the conclusion is a rejection",
        )
        group.add_argument(
            "--fail-on-doubt", action="store_true", help="exit with 1 if it is doubtful, too"
        )
    return group


def add_outputs(parser: argparse._ActionsContainer, text: str) -> None:
    """Files to write."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        nargs="+",
        action="extend",
        default=[],
        metavar="OUT",
        help=text,
    )


def add_draws(parser: argparse._ActionsContainer, scenarios: str | None) -> None:
    """The test level, the seed and, with its default in words, the number of scenarios."""
    parser.add_argument("--test-level", type=level, default=0.95, metavar="L", help="default 0.95")
    if scenarios:
        parser.add_argument(
            "--scenarios", type=int, metavar="N", help=f"how many to simulate; {scenarios}"
        )
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="default 0")


def add_days(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Which days count."""
    group = parser.add_argument_group("days")
    group.add_argument("--as-of", metavar="DATE", help="leave out the rows after this day")
    group.add_argument("--from", dest="start", metavar="DATE", help="and those before this one")
    group.add_argument(
        "--calendar",
        metavar="NAME",
        help="a code such as XNYS, 'weekdays', 'all', a file of holidays, or a column of codes",
    )
    return group


def add_horizon(parser: argparse._ActionsContainer) -> None:
    """How many days each return spans."""
    parser.add_argument(
        "--horizon",
        type=_number_or_column,
        default=1,
        metavar="H",
        help="each return sums H days, and they overlap; or the column that has each desk's H",
    )


def add_tolerance(parser: argparse._ActionsContainer) -> None:
    """The size of error that matters."""
    parser.add_argument(
        "--tolerance",
        type=level,
        default=TOLERANCE,
        metavar="SHARE",
        help=f"by which a forecast may be off without it mattering; default {TOLERANCE}",
    )


def add_workers(parser: argparse._ActionsContainer, shared: str) -> None:
    """Parallel processes, or a Dask cluster."""
    parser.add_argument(
        "--jobs", type=int, default=1, metavar="N", help=f"processes to share the {shared}"
    )
    parser.add_argument("--scheduler", metavar="ADDRESS", help="a Dask cluster, in place of --jobs")


def level(text: str) -> float:
    """A level, as a share or in percent."""
    try:
        return round(float(text[:-1]) / 100, 12) if text.endswith("%") else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a level such as 0.975") from None


def _number_or_column(text: str) -> int | str:
    return int(text) if text.strip().lstrip("+-").isdecimal() else text
