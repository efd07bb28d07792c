"""``esbt monitor``."""

import argparse
import collections
import functools
from typing import Any

import numpy as np
import pandas as pd

from esbt.backtests.diagnosis.monitor import ALARM_DAYS, check_alarm_days
from esbt.book.desks import Desks
from esbt.book.run_desks import run_desks
from esbt.book.tasks.monitor import MonitorTask, State, worst_first
from esbt.cli import arguments, forecast_columns, terminal
from esbt.cli.command_run import CommandRun
from esbt.columns.read_desk import read_desk
from esbt.conclusions.phrases import counted, few, joined, shown_p
from esbt.errors import InputError
from esbt.inputs.labels import is_calendar, rows_between, show
from esbt.report import formats

EXAMPLES = """\
  esbt monitor desk.csv
  esbt monitor book.csv --by desk --since 2024-03-18 --fail-on-alarm -o states.csv"""

_MOST_ROWS = 20
_MEANINGS = {
    State.ALARM: "gone wrong lately",
    State.NO_VERDICT: "the data allows none; see the warnings",
    State.NO_DATA: "no day with both a P&L and a forecast",
    State.REJECTED: "no new alarm, but wrong over the whole history",
    State.QUIET: "no alarm, which is no proof of a right model",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    forecast_columns.add_options(parser)
    group = parser.add_argument_group("alarms")
    group.add_argument(
        "--since", metavar="DATE", help="count alarms from this day; by default, the file's last"
    )
    group.add_argument(
        "--alarm-days",
        type=float,
        default=ALARM_DAYS,
        metavar="N",
        help=f"a right model's least mean wait for an alarm; default {ALARM_DAYS}",
    )
    group.add_argument("--fail-on-alarm", action="store_true", help="exit with 1 on an alarm")
    arguments.add_outputs(group, "write every state to .csv, .tsv, .xlsx or .parquet")
    arguments.add_workers(parser.add_argument_group("running"), "desks")
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs(formats.TABLE_ENDINGS)
    alarm_days = check_alarm_days("--alarm-days", options.alarm_days)
    _, layout, desks = forecast_columns.read_desks(run)
    task = MonitorTask(_first_day(desks, options.since), alarm_days)
    with run.executor(desks) as executor:
        result = run_desks(desks, functools.partial(read_desk, layout), task, executor, run.name)
    forecast_columns.settle_guesses(run, layout, result.guesses)
    states = worst_first(result.tables["states"]) if "states" in result.tables else pd.DataFrame()
    whole = pd.concat([result.errors, states], ignore_index=True) if len(result.errors) else states
    run.write({path: formats.render_table(whole, path) for path in options.output}, result.notices)
    run.tell_command()
    if len(states):
        _show(states, task.since, alarm_days)
    terminal.show_errors(result.errors)
    if len(result.errors):
        return 2
    return _status(set(states["State"])) if options.fail_on_alarm else 0


def _first_day(desks: Desks, since: str | None) -> Any:
    """The file's first day on or after ``since``, or else its last."""
    days = desks.main.frame.index[np.concatenate(list(desks.main.rows.values()))]
    if not (is_calendar(days) or days.name):  # each desk's rows are numbered from 1
        days = pd.RangeIndex(1, max(map(len, desks.main.rows.values())) + 1)
    days = days.dropna().unique().sort_values()
    if days.empty:
        raise InputError("No date can be read. Name their column with --date.")
    if since is None:
        return days[-1]
    try:
        start = int(since) if since.isdecimal() and not is_calendar(days) else since
        return days[rows_between(days, start, None)][0]
    except InputError:
        raise InputError(
            f"--since is {since!r}, but the file runs from {show(days[0])} to {show(days[-1])}. "
            "Give a day no later than the last, written as those are."
        ) from None


def _show(states: pd.DataFrame, since: Any, alarm_days: float) -> None:
    first = states.head(_MOST_ROWS)
    is_of_var = (first["StateOf"] == "VaR") & (first["Measure"] == "ES")
    own = {"Score": "VaRScore", "LastAlarm": "LastVaRAlarm", "PValue": "VaRPValue"}
    first = first.assign(**{key: first[key].mask(is_of_var, first[of]) for key, of in own.items()})
    lines = pd.DataFrame(
        {
            "Desk": first["PortfolioID"],
            "Model": first["VaRID"],
            "State": first["State"],
            "Of": first["StateOf"],
            "Score": first["Score"].map("{:,.0f}".format).where(first["Score"].notna()),
            "Last alarm": first["LastAlarm"],
            "p-value": first["PValue"].map(shown_p),
        }
    )
    terminal.show_rows(lines.dropna(axis=1, how="all"))
    if len(states) > _MOST_ROWS:
        terminal.notice(f"These are the worst. A table (-o) has all {len(states):,}.")
    counts = collections.Counter(states["State"])
    parts = [f"{counts[state]:,} {state} ({_MEANINGS[state]})" for state in State if counts[state]]
    terminal.say(f"From {show(since)} on, of {counted(len(states), 'model')}: {joined(parts)}.")
    if len(failed := states[states["NewFailures"] > 0]):
        counted_in = failed[["PortfolioID", "VaRID", "NewFailures"]].to_numpy()
        named = few([f"{desk} ({count} against {var})" for desk, var, count in counted_in])
        terminal.say(
            f"From {show(since)} on, these had exceptions: {named}. One exception seldom raises an "
            "alarm; esbt status counts them under a rule."
        )
    terminal.say(
        f"An alarm sounds when the score reaches {alarm_days:,g}, which takes a right model at "
        "least that many days on average, for its VaR and for its ES each. The p-value is for "
        "the whole history."
    )


def _status(states: set[str]) -> int:
    if State.ALARM in states:
        return 1
    if State.NO_VERDICT in states or states == {State.NO_DATA}:
        terminal.notice("error: --fail-on-alarm cannot pass data that allows no verdict.")
        return 2
    return 0
