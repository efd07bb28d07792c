"""The part of ``esbt mes`` that tests a file's own MES, CoVaR and CoES columns."""

import argparse
from collections.abc import Mapping, Sequence

import attrs
import numpy as np
import pandas as pd

from esbt.cli import repeat
from esbt.cli.command_run import CommandRun
from esbt.cli.source import FileSource
from esbt.columns import roles
from esbt.columns.request import Sign
from esbt.columns.signs import read_var, read_with_sign, usual_sign
from esbt.columns.systemic_columns import KIND_OF, ForecastKind, names_the_market, owner_of
from esbt.conclusions.phrases import joined, sentence
from esbt.core.laws.tails import failures
from esbt.errors import InputError
from esbt.files.names import find_column, listed
from esbt.hints import flag
from esbt.inputs.daily import Daily
from esbt.notices import note, warn
from esbt.systemic.own_forecasts.backtest import SystemicBacktest
from esbt.systemic.own_forecasts.firm import Measure

_MARKET_VAR = "market_var"
_NOT_ALONE = "Delta-CoVaR, SRISK and their like cannot be tested alone"


@attrs.frozen
class ForecastColumns:
    """The market's VaR, and for each measure a column for each firm, in the order of the firms."""

    market_var: str
    by_measure: dict[Measure, list[str]]

    @property
    def of_firms(self) -> list[str]:
        """The firms' forecasts: every MES, then every CoVaR, then every CoES."""
        return [name for names in self.by_measure.values() for name in names]

    @property
    def names(self) -> list[str]:
        """Every column, in the order in which --var-sign lists their signs."""
        return [self.market_var, *self.of_firms]


def add_options(group: argparse._ActionsContainer) -> None:
    """Declare the options that name forecasts."""
    group.add_argument("--market-var", metavar="COL", help="the market's VaR, at --alpha")
    for measure in Measure:
        group.add_argument(
            flag(measure.argument),
            nargs="+",
            action="extend",
            default=[],
            metavar="COL",
            help=f"each firm's {measure}; found by its name by default",
        )
    group.add_argument(
        "--var-sign",
        action="append",
        default=[],
        choices=list(map(str, Sign)),
        help="the sign with which these write a loss; once, or once for each, in the order above",
    )


def chosen_columns(options: argparse.Namespace, source: FileSource) -> dict[str, list[str]]:
    """The columns that the user named, by the name of their option."""
    given = {_MARKET_VAR: [options.market_var] if options.market_var else []}
    given |= {measure.argument: getattr(options, measure.argument) for measure in Measure}
    return {
        key: [find_column(flag(key), name, source.forecasts) for name in names]
        for key, names in given.items()
        if names
    }


def find_columns(
    run: CommandRun,
    source: FileSource,
    market: str,
    firms: list[str],
    chosen: Mapping[str, list[str]],
    named: Mapping[str, ForecastKind],
) -> ForecastColumns:
    """The forecasts to test, by the options or else by name. One error names all they lack."""
    forecasts = {*named, *(name for names in chosen.values() for name in names)}
    outcomes = [name for name in source.numeric(source.outcomes) if name not in forecasts]
    lacks: list[str] = []
    market_var = chosen.get(_MARKET_VAR) or _market_var(market, outcomes, named, lacks)
    by_measure = {}
    for measure in Measure:
        found = [name for name, kind in named.items() if kind is KIND_OF[measure]]
        if given := chosen.get(measure.argument):
            by_measure[measure] = _paired_as_given(measure, given, firms, outcomes, lacks)
        elif found and chosen.keys() <= {_MARKET_VAR}:
            by_measure[measure] = _paired_by_name(measure, found, firms, outcomes, lacks)
    if not by_measure:
        derived = f" ({_NOT_ALONE})" if ForecastKind.DERIVED in named.values() else ""
        lacks.append(f"an MES or a CoVaR{derived}: name it with --mes or --covar")
    if Measure.COES in by_measure and Measure.COVAR not in by_measure:
        lacks.append("the CoVaR beyond which the CoES lies: name it with --covar")
    if lacks:
        held = [name for name in source.forecasts if name in forecasts]
        raise InputError(
            f"The forecasts in the file are {listed(held)}. To be tested, they need "
            f"{'; and '.join(lacks)}. To leave them aside and test a model that esbt fits to "
            f"{listed(firms)}, give --model normal in place of any option that names them."
        )
    columns = ForecastColumns(market_var[0], by_measure)
    run.settle(market_var=columns.market_var, **{m.argument: n for m, n in by_measure.items()})
    said = [f"the {measure} is {listed(own)}" for measure, own in by_measure.items()]
    note(sentence(joined([f"the market's VaR is {columns.market_var!r}", *said], comma=True)))
    warn_of_unused({name: kind for name, kind in named.items() if name not in columns.names})
    return columns


def warn_of_unused(named: Mapping[str, ForecastKind]) -> None:
    """Tell of the columns that are named like forecasts, and are neither tested nor firms."""
    if testable := [name for name, kind in named.items() if kind in KIND_OF.values()]:
        warn(
            f"The result says nothing of the forecasts {listed(testable)}. To test them, name "
            "them with --mes, --covar or --coes, and the market's VaR with --market-var."
        )
    if derived := [name for name, kind in named.items() if kind is ForecastKind.DERIVED]:
        warn(f"The result says nothing of {listed(derived)}: {_NOT_ALONE}.")
    if others := [name for name, kind in named.items() if not kind.is_systemic]:
        warn(
            f"These columns are named like forecasts, and are left out: {listed(others)}. If one "
            "holds a firm's returns, name the firms with --firm."
        )


def backtest(
    run: CommandRun,
    columns: ForecastColumns,
    frame: pd.DataFrame,
    firms: pd.DataFrame,
    market: pd.Series,
) -> SystemicBacktest:
    """The backtest of the forecasts in ``frame``, whichever sign they are written with."""
    options, given = run.options, _given_signs(run.options.var_sign, columns)
    market_gains = Daily(str(market.name), market.to_numpy(), market.index)
    var, var_sign = read_var(frame, columns.market_var, market_gains, given[0] if given else None)
    in_distress = firms[failures(market_gains.values, var.values)]
    signs = given[1:] or _shown_signs(frame, columns, var_sign, in_distress)
    run.settle(var_sign=repeat.one_or_each(map(str, [var_sign, *signs])))
    losses = {
        name: read_with_sign(frame, name, sign).values
        for name, sign in zip(columns.of_firms, signs, strict=True)
    }
    tables = {
        measure.argument: pd.DataFrame(
            np.column_stack([losses[name] for name in names]), frame.index, firms.columns
        )
        for measure, names in columns.by_measure.items()
    }
    _warn_of_levels(columns, options.alpha, options.beta)
    return SystemicBacktest(
        firms,
        market,
        pd.Series(var.values, frame.index),
        mes=tables.get("mes"),
        covar=tables.get("covar"),
        coes=tables.get("coes"),
        alpha=options.alpha,
        beta=options.beta,
    )


def _market_var(
    market: str, outcomes: Sequence[str], named: Mapping[str, ForecastKind], lacks: list[str]
) -> list[str]:
    any_var = [name for name, kind in named.items() if kind is ForecastKind.VAR]
    found = [name for name in any_var if names_the_market(name, market, outcomes)]
    if len(found) != 1:
        choice = f", perhaps {listed(found or any_var)}," if any_var else ""
        lacks.append(
            f"the VaR of {market!r}, which tells the days of distress: name its "
            f"column{choice} with --market-var"
        )
    return found


def _paired_as_given(
    measure: Measure, given: list[str], firms: list[str], outcomes: Sequence[str], lacks: list[str]
) -> list[str]:
    """In the order of the firms: by name where every name tells its firm, or else as given."""
    owners = [owner_of(name, outcomes) for name in given]
    if len(given) != len(firms):
        lacks.append(
            f"one {measure} for each of the firms {listed(firms)}, but {flag(measure.argument)} "
            f"names {len(given)}: name as many, or choose the firms with --firm"
        )
    elif set(owners) == set(firms):
        return [given[owners.index(firm)] for firm in firms]
    else:
        for name, owner, firm in zip(given, owners, firms, strict=True):
            if owner not in (None, firm):
                warn(
                    f"{name!r} is named for {owner!r}, but is tested as the {measure} of {firm!r}."
                )
    return given


def _paired_by_name(
    measure: Measure, found: list[str], firms: list[str], outcomes: Sequence[str], lacks: list[str]
) -> list[str]:
    """Each firm's column. One that names no firm can only be that of a single firm."""
    owners = {name: owner_of(name, outcomes) for name in found}
    unowned = [name for name in found if owners[name] is None] if len(firms) == 1 else []
    own = {firm: [name for name in found if owners[name] == firm] or unowned for firm in firms}
    if unclear := [firm for firm in firms if len(own[firm]) != 1]:
        each = "" if len(firms) == 1 else ", one for each firm, or choose the firms with --firm"
        lacks.append(
            f"the {measure} of {listed(unclear)}, which the names {listed(found)} leave unclear: "
            f"name it with {flag(measure.argument)}{each}"
        )
    return [name for names in own.values() for name in names]


def _given_signs(given: Sequence[str], columns: ForecastColumns) -> list[Sign]:
    count = len(columns.names)
    if len(given) not in (0, 1, count):
        raise InputError(
            f"--var-sign is given {len(given)} times. Give it once, or once for each of "
            f"{listed(columns.names)}."
        )
    return [Sign(sign) for sign in given] * (count if len(given) == 1 else 1)


def _shown_signs(
    frame: pd.DataFrame, columns: ForecastColumns, var_sign: Sign, in_distress: pd.DataFrame
) -> list[Sign]:
    """The sign of each of the firms' forecasts. An MES can truly be a gain, so they must agree."""
    signs = {name: usual_sign(frame, name) for name in columns.of_firms}
    # No CoVaR shows the convention, and a firm does gain in distress: the VaR must agree too.
    if Measure.COVAR not in columns.by_measure and (in_distress.sum() > 0).any():
        signs[columns.market_var] = var_sign
    if len(set(signs.values())) > 1:
        negative = [name for name, sign in signs.items() if sign is Sign.NEGATIVE]
        raise InputError(
            f"Some forecasts are mostly negative, {listed(negative)}, and others positive. That "
            "may be a way of writing a loss, or a forecast of a gain. Give the sign of a loss with "
            f"--var-sign: once, or once for each of {listed(columns.names)}."
        )
    return [signs[name] for name in columns.of_firms]


def _warn_of_levels(columns: ForecastColumns, alpha: float, beta: float) -> None:
    """Warn of a column whose name gives another level than the one it is tested at."""
    in_tail = [n for m, names in columns.by_measure.items() if m is not Measure.MES for n in names]
    for name, level in roles.levels_in(columns.names, trust_tails=False).items():
        key, tail = ("beta", beta) if name in in_tail else ("alpha", alpha)
        if level and abs(1 - level - tail) > 1e-9:
            warn(
                f"{name!r} is named for the level {level:g}, but {flag(key)} is {tail:g}. If the "
                f"name is right, give {flag(key)} {1 - level:.6g}."
            )
