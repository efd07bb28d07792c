"""What ``esbt frtb`` and ``esbt capital`` share: a desk's series, and a report on every desk."""

from collections.abc import Callable

import attrs
import pandas as pd

from esbt.assessment.assess import assess
from esbt.book.desks import Desk
from esbt.book.each import for_each_desk
from esbt.cli.command_run import CommandRun
from esbt.cli.repeat import one_or_each
from esbt.cli.source import Source
from esbt.columns.regulatory_forecasts import Measure, RegulatoryForecasts
from esbt.columns.request import NONE, Sign, signs_for
from esbt.columns.signs import as_losses, count_both_ways, in_order, lagged, read_var
from esbt.errors import InputError

Series = dict[str, pd.Series]


@attrs.frozen
class Columns:
    """The columns by their roles."""

    pnl: dict[str, str]
    var: dict[str, Measure]
    regulatory: RegulatoryForecasts
    risk: dict[str, Measure] = attrs.Factory(dict)  # measures that are never a gain

    @property
    def measures(self) -> dict[str, Measure]:
        """Every forecast."""
        return self.var | self.risk

    @property
    def spelled(self) -> dict[str, str | float]:
        """The options that name the columns."""
        names = self.pnl | {key: own.column for key, own in self.measures.items()}
        names["level_column"] = self.regulatory.level_column or NONE
        return {
            key: self.regulatory.forecasts.constants.get(name, name) for key, name in names.items()
        }


def regulatory_forecasts(run: CommandRun, source: Source) -> RegulatoryForecasts:
    """The forecasts of a command's file. A column that names desks may give their levels too."""
    names = [*source.forecasts, *source.numeric(source.by)]
    return RegulatoryForecasts.among(names, source.numbers_of, run.options.level_column)


def report_desks(
    run: CommandRun,
    source: Source,
    columns: Columns,
    make: Callable[[str, Series], object],
    title: str,
) -> int:
    """Report on what ``make`` gives for each desk's name and series, and give the exit status."""
    options, constants = run.options, columns.regulatory.forecasts.constants
    pnl, measures = list(columns.pnl.values()), columns.measures.values()
    var = {key: own.name for key, own in columns.var.items()}
    given_signs = signs_for(list(var.values()), options.var_sign)
    signs: dict[str, set[Sign | None]] = {name: set() for name in var.values()}

    def make_for(desk: Desk) -> object:
        frame = desk.frame().assign(**constants)
        frame = in_order(columns.regulatory.by_day(frame, measures, pnl, options.losses))
        series = {key: run.gains(frame, name) for key, name in columns.pnl.items()}
        gains = series.get("hypothetical", next(iter(series.values())))
        frame = lagged(frame, source.lag) if source.lag else frame
        for key, name in var.items():
            try:
                series[key], sign = read_var(frame, name, gains, given_signs.get(name))
            except InputError:
                signs[name].add(None)
                raise
            signs[name].add(sign)
        for key in columns.pnl if not options.prices else ():
            count_both_ways(series[key], series[next(iter(columns.var))], options.losses)
        series |= {key: as_losses(frame, own.name) for key, own in columns.risk.items()}
        return make(desk.name or run.name, series)

    level_column = columns.regulatory.level_column if any(own.rows_at for own in measures) else None
    if level_column in source.by:
        raise InputError(
            f"--by {level_column!r} would part the levels, which the rule takes together. Leave "
            "it out."
        )
    names = [*pnl, *(own.column for own in measures), *filter(None, [level_column])]
    # Under FRTB a day with no VaR is an exception, so no P&L is cut away.
    desks = source.desks((name for name in names if name not in constants), trim=False)
    source.check_desks(desks, level_column)
    made, errors = for_each_desk(desks, make_for) if source.by else ([make_for(desks[""])], {})
    source.settle_losses(pnl)
    if all(len(own) == 1 and None not in own for own in signs.values()):
        run.settle(var_sign=one_or_each(str(*signs[name]) for name in var.values()))
    elif not options.var_sign:
        run.leave_open("--var-sign")
    found = assess(made, 0.95, calendar=desks.calendar() if source.by else None)
    by = f", by {' and '.join(source.by)}" if source.by else ""
    return run.report(found, f"{title} of {options.file.name}{by}", errors=errors)
