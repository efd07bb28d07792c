"""From options to a layout and its desks, and from what was guessed back to options."""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any

from esbt.book.desks import Desks
from esbt.cli import arguments, pit_column
from esbt.cli.command_run import CommandRun
from esbt.cli.repeat import one_or_each
from esbt.cli.source import FileSource
from esbt.columns.desk import Guesses
from esbt.columns.layout import Layout
from esbt.columns.model import FAMILIES, PARAMETERS
from esbt.columns.read_desk import read_desk
from esbt.columns.request import NONE, Request, horizon_or_column
from esbt.errors import InputError


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options that `read_desks` takes, but for those of `arguments.add_file`."""
    several: dict[str, Any] = {"nargs": "+", "action": "extend", "default": [], "metavar": "COL"}
    group = parser.add_argument_group("columns (found by their names, unless given)")
    group.add_argument("--returns", metavar="COL", help="returns or P&L")
    group.add_argument(
        "--var",
        **several,
        help="VaR forecasts, or a pattern such as 'q*'; a number is a constant one",
    )
    group.add_argument("--es", **several, help="ES forecasts in the order of --var, or 'none'")
    arguments.add_levels(group, "such as 0.975, for all VaR columns or for each")
    group.add_argument("--level-column", metavar="COL", help="or each row's level; or 'none'")
    arguments.add_levels(group, "of the ES columns, where it is not the VaR's", "--es-level")
    group.add_argument("--no-es", action="store_true", help="test the VaR alone")
    arguments.add_signs(group)
    arguments.add_var_sign(group)
    arguments.add_lag(group)
    arguments.add_horizon(group)
    arguments.add_by(group)
    arguments.add_returns_file(group)
    arguments.add_days(parser)
    group = parser.add_argument_group("the predictive distribution, for the simulated tests")
    group.add_argument("--distribution", choices=[*FAMILIES, NONE])
    for name in PARAMETERS:
        group.add_argument(f"--{name}", metavar="COL", help="a column or a number")
    group.add_argument(
        "--scenario-file", type=Path, metavar="FILE", help="or a row of scenario P&Ls for each day"
    )
    arguments.add_options_of(group, "--scenario-file")
    group.add_argument("--distribution-for", **several, help="its VaR columns; by default, all")


def read_desks(run: CommandRun) -> tuple[FileSource, Layout, Desks]:
    """The files, the columns to test, and each desk's rows."""
    request, source = _request(run.options), FileSource(run)
    layout, desks = source.find_desks(request)
    source.check_desks(desks, layout.level_column if layout.has_level_rows else None)
    if not layout.is_pit_alone:
        source.settle_losses([layout.returns])
        columns = _columns_of(layout)
        for key in ("returns", "var", "es") if source.is_stacked else ():
            columns.pop(key, None)  # the files have no columns of these names
        run.settle(**columns)
    if run.is_trial:  # some questions come only with a desk's values
        first = next(iter(desks))
        read_desk(layout, first.name, first.frame(), first.vectors)
    return source, layout, source.on_days(desks, layout.outcomes)


def settle_guesses(run: CommandRun, layout: Layout, found: Collection[Guesses | None]) -> None:
    """Spell out what the desks' values decided, where it is the same for all."""
    known = [guesses for guesses in found if guesses]
    run.settle_signs([pair.source for pair in layout.pairs], found)
    if layout.request.has_scenarios or layout.is_pit_alone or not known:
        return
    model, modelled = known[0].model, known[0].modelled
    if any(own.model != model for own in known) or (
        model and model.is_guess and any(own.modelled != modelled for own in known)
    ):
        run.leave_open("--distribution")
    elif model is None:
        run.settle(distribution=NONE)
    else:
        run.settle(distribution=model.family, **{"mean": 0.0} | model.sources)
        if model.is_guess and len(modelled) < len(layout.pairs):
            run.settle(distribution_for=[_spelled(name, layout) for name in modelled])


def _request(options: argparse.Namespace) -> Request:
    given = {name: value for name in PARAMETERS if (value := getattr(options, name)) is not None}
    if options.scenario_file and (options.distribution or given):
        raise InputError(
            "--scenario-file is the distribution. Leave out --distribution and its parameters."
        )
    same = ["returns", "var", "es", "level", "losses", "prices", "distribution", "lag"]
    same += ["var_sign", "es_level", "no_es", "level_column", "distribution_for"]
    return Request(
        **{key: getattr(options, key) for key in same},
        parameters=given,
        **horizon_or_column("--horizon", options.horizon),
        has_scenarios=options.scenario_file is not None,
        pit=pit_column.request_of(options),
    )


def _columns_of(layout: Layout) -> dict[str, Any]:
    """The options that name a layout's columns and levels."""
    pairs, request = layout.pairs, layout.request
    options: dict[str, Any] = {"returns": layout.returns, "level": request.level}
    if layout.level_column:
        options["level_column"] = layout.level_column
    if not pairs:
        return options
    options["var"] = [_spelled(pair.var, layout) for pair in pairs]
    if not request.no_es:
        es = [*(pair.es for pair in pairs), *layout.lone_es] if layout.es_columns else [None]
        options["es"] = [NONE if name is None else _spelled(name, layout) for name in es]
    if not layout.has_level_rows:
        es_levels = [*(pair.level for pair in pairs if pair.es), *layout.lone_es.values()]
        options["level"] = one_or_each(pair.level for pair in pairs)
        options["es_level"] = one_or_each(es_levels)
    return options


def _spelled(name: str, layout: Layout) -> str | float:
    return layout.constants.get(name, name)
