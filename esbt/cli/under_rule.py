"""What ``esbt status`` and ``esbt review`` share: their options, their plan and their outputs."""

import argparse
import os
from pathlib import Path

import attrs
import pandas as pd

from esbt.cli import arguments, pit_column, terminal
from esbt.cli.command_run import CommandRun
from esbt.cli.source import FileSource
from esbt.columns.request import NONE
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.phrases import few, money
from esbt.core.statistics.regulation import BACKTEST_DAYS
from esbt.errors import InputError
from esbt.report import formats
from esbt.report.contents import contents_of_pack
from esbt.report.pack.summary import Pack
from esbt.review import columns, morning
from esbt.review.options import ColumnOptions, ReviewOptions
from esbt.review.plan import Plan
from esbt.review.result import ReviewResult
from esbt.review.rules import RULES, find_rule

_REGISTER_ENDINGS = (".csv", ".xlsx")
_SHOWN = {
    "PortfolioID": "Name",
    "Side": "Side",
    "Excess": "New, by",
    "Exceptions": "Count",
    "Exceptions975": "At 97.5%",
    "Zone": "Zone",
    "Headroom": "Headroom",
    "DaysToRollOff": "Falls in",
    "Findings": "Findings",
}


def add_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Declare the options of both commands, but for the file's. The columns' group is returned."""
    group = parser.add_argument_group("the rule and the firm")
    group.add_argument("--rule", required=True, metavar="R", help=", ".join(RULES))
    arguments.add_by(group)
    group.add_argument("--parent", metavar="COL", help="each desk's parent; the firm has none")
    group.add_argument("--firm", metavar="NAME", help="the desk that is the firm, or 'none'")
    group.add_argument(
        "--closed",
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME",
        help="desks to leave out",
    )
    group.add_argument(
        "--base-multiplier", type=float, metavar="X", help="in place of the rule's 3 or 1.5"
    )
    days = arguments.add_days(parser)
    days.add_argument("--since", metavar="DATE", help="by default, the end of the quarter before")
    group = parser.add_argument_group("the register of exceptions")
    group.add_argument("--register", type=Path, metavar="FILE", help="write a new .csv or .xlsx")
    group.add_argument("--notes", type=Path, metavar="FILE", help="a register that was filled in")
    group = parser.add_argument_group("margin")
    group.add_argument("--level", type=arguments.level, metavar="L", help="such as 0.99")
    group.add_argument("--var-short", metavar="COL", help="the short side's margin, or 'none'")
    arguments.add_horizon(group)
    group.add_argument("--window", type=int, metavar="N", help=f"default {BACKTEST_DAYS} days")
    group = parser.add_argument_group("columns (found by their names, unless given)")
    group.add_argument("--returns", metavar="COL", help="the P&L, where there is only one")
    for name in ("--actual", "--hypothetical"):
        group.add_argument(name, metavar="COL", help="P&L")
    group.add_argument("--risk-theoretical", metavar="COL", help="P&L, or 'none'")
    group.add_argument("--var", metavar="COL", help="the 99%% VaR, or the long side's margin")
    group.add_argument("--var99", metavar="COL", help="the same as --var")
    group.add_argument("--var975", metavar="COL", help="the 97.5%% VaR, or 'none'")
    group.add_argument("--level-column", metavar="COL", help="each row's level, or 'none'")
    group.add_argument("--version", metavar="COL", help="the model's version, or 'none'")
    group.add_argument("--comment", metavar="COL", help="explanations of exceptions, or 'none'")
    arguments.add_signs(group)
    arguments.add_var_sign(group)
    arguments.add_lag(group)
    arguments.add_returns_file(group)
    return group


def add_report(parser: argparse.ArgumentParser) -> None:
    """Declare where the report goes, what fails the run, and the file."""
    group = arguments.add_report(parser)
    group.add_argument(
        "--fail-on-exception",
        action="store_true",
        help="exit with 1 for an exception on the day of --as-of",
    )
    arguments.add_file(parser)


def plan_of(run: CommandRun) -> Plan:
    """Check the outputs, read the file, and settle what will be counted."""
    options, rule = run.options, find_rule(run.options.rule)
    if options.fail_on_exception and options.as_of is None:
        raise InputError(
            "--fail-on-exception needs --as-of, or else a late feed would pass for a quiet day."
        )
    run.check_outputs()
    if (path := options.register) is not None:
        formats.check_output(path, _REGISTER_ENDINGS, [])
        _refuse_existing(path)
        if any(path.resolve() == own.resolve() for own in options.output):
            raise InputError(f"--register and -o both name {path}. Give each its own file.")
    source, given = FileSource(run), vars(options)
    named = {key: given[key] for key in attrs.fields_dict(ColumnOptions) if key in given}
    named |= {"var_level": options.level, "pit": pit_column.request_of(options)}
    same = ("since", "parent", "firm", "closed", "notes", "version", "comment", "base_multiplier")
    asked = ReviewOptions(
        rule=rule,
        name=run.name,
        columns=ColumnOptions(**named),
        days=source.day_options,
        window=BACKTEST_DAYS if options.window is None else options.window,
        date_order=options.date_order,
        horizon=1 if source.day_options.horizon else options.horizon,
        **{key: given[key] for key in same},
    )
    plan = Plan.of(source, asked)
    source.settle_losses(plan.layout.pnl.values())
    return plan


def settle(run: CommandRun, result: ReviewResult) -> None:
    """Spell out what was guessed. A default as-of day is left so: it has its own checks."""
    layout, texts = result.plan.layout, result.texts
    run.settle(**dict.fromkeys(("returns", "var", "var99")) | columns.as_options(layout))
    run.settle(version=texts.version or NONE)
    if len(texts.comments) < 2:
        run.settle(comment=next(iter(texts.comments), NONE))
    run.settle_signs([own.name for own in layout.var.values()], result.book.guesses)


def report(run: CommandRun, pack: Pack, title: str) -> None:
    """Write the outputs and the register, all or none."""
    rendered, result = {}, pack.result
    if run.options.output:
        origin = run.origin(*result.plan.options.files)
        rendered = run.rendered(contents_of_pack(pack, title, origin))
    if path := getattr(run.options, "register", None):
        rendered[path] = formats.render_table(result.register, path, "register")
        _refuse_existing(path)  # again, since a long run leaves time to make one
    run.write(rendered, pack.notices())
    run.tell_command()


def show_morning(result: ReviewResult, *, in_full: bool) -> None:
    """What is new, and then any table that was asked for."""
    for text in morning.paragraphs(result):
        terminal.say(text)
    if in_full and result.standings:
        _show_status(result.status)
    terminal.show_errors(result.book.errors)


def show_pack(pack: Pack) -> None:
    """The status, and then the pack's first page."""
    if 1 < len(status := pack.result.status) <= terminal.MOST_ROWS:
        _show_status(status)
    for text in (" ".join(pack.headline()), " ".join(pack.changes()), *pack.duties()):
        terminal.say(text)
    for text in filter(None, [*morning.of_closed(pack.result), " ".join(pack.statistics())]):
        terminal.say(text)
    terminal.show_errors(pack.result.book.errors)


def exit_status(options: argparse.Namespace, result: ReviewResult) -> int:
    """What could not be judged comes before any verdict. Only the rule's outcomes count."""
    outcomes = {own.outcome for own in result.standings}
    unjudged = morning.unjudged_today(result) if options.fail_on_exception else []
    if options.fail_on_reject or options.fail_on_doubt:
        unjudged += [
            own.title
            for own in result.standings
            if own.outcome is Outcome.UNTESTED
            or not (own.is_judged_today or own.outcome is Outcome.REJECTED)
        ]
    if unjudged:
        names = few(list(dict.fromkeys(unjudged)))
        terminal.notice(f"error: A --fail-on option cannot pass what was not judged: {names}.")
    if unjudged or result.errors:
        return 2
    failures = [
        options.fail_on_exception and any(own.has_new_exception for own in result.standings),
        (options.fail_on_reject or options.fail_on_doubt) and Outcome.REJECTED in outcomes,
        options.fail_on_doubt and Outcome.DOUBTFUL in outcomes,
    ]
    return int(any(failures))


def _refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise InputError(
            f"{path} exists, and a register is never overwritten, since it may have been filled "
            f"in. Give --register a new name and, to carry its notes over, --notes {path}."
        )


def _show_status(status: pd.DataFrame) -> None:
    excess = status["Excess"].map(money).replace("", "no data").where(status["NewException"], "")
    lines = status.assign(Excess=excess).filter(list(_SHOWN)).rename(columns=_SHOWN).astype(object)
    terminal.show_rows(lines.loc[:, (lines.notna() & (lines.fillna("") != "")).any()])
