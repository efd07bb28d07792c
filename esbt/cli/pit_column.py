"""The options about a column of PIT values, and from what was guessed of it back to options."""

import argparse

from esbt.book.results import BookResult
from esbt.cli.command_run import CommandRun
from esbt.columns.pit import PITColumn
from esbt.columns.request import NO_PIT, PITRequest
from esbt.errors import InputError
from esbt.inputs.pit import NO_GRID, LossEnd
from esbt.pit.findings import OtherEnd


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `request_of` takes."""
    group = parser.add_argument_group("PIT values, alone or beside a VaR")
    group.add_argument("--pit", metavar="COL", help="found by its name, unless given; or 'none'")
    group.add_argument(
        "--pit-scenarios",
        metavar="M",
        help="they are ranks among M scenarios, or 'none'; by default, as their grid shows",
    )
    group.add_argument(
        "--pit-loss-end",
        choices=list(map(str, LossEnd)),
        help="where the losses lie; by default, as the P&L shows, or else low",
    )


def request_of(options: argparse.Namespace) -> PITRequest:
    """What the user asked for. A command without these options looks for no PIT values."""
    if "pit" not in options:
        return NO_PIT
    scenarios = options.pit_scenarios
    if scenarios and scenarios.isdecimal() and int(scenarios):
        scenarios = int(scenarios)
    elif scenarios not in (None, NO_GRID):
        raise InputError(
            f"--pit-scenarios is {scenarios!r}, but it must be the model's number of scenarios, "
            f"such as 250, or '{NO_GRID}'."
        )
    return PITRequest.of(options.pit, scenarios, options.pit_loss_end)


def settle(run: CommandRun, column: PITColumn | None, result: BookResult) -> None:
    """Spell out the column, and how it was read where that is the same for every desk."""
    if column is None:
        return
    run.settle(pit=column.name)
    read = [guesses.pit for guesses in result.guesses if guesses and guesses.pit]
    grids, ends = {str(m or NO_GRID) for m, _ in read}, {str(end) for _, end in read}
    checks = result.tables.get("data_checks")
    if checks is not None and (checks["Check"] == OtherEnd.check).any():
        ends = set()  # to spell the assumed end would silence the doubt that it raised
    for key, found in (("pit_scenarios", grids), ("pit_loss_end", ends)):
        if len(found) == 1:
            run.settle(**{key: found.pop()})
        elif found:
            run.leave_open(f"--{key.replace('_', '-')}")
