"""Checking and aligning the arguments of SystemicBacktest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from esbt.core.laws.tails import failures
from esbt.errors import InputError
from esbt.hints import by_door, option
from esbt.inputs.align import align
from esbt.inputs.daily import Daily, Data
from esbt.inputs.firms import column_of, firm_names, names_of, read_by_firm, read_returns
from esbt.inputs.labels import first_of
from esbt.inputs.mistakes import is_below_var, warn_of_labels, warn_of_prices
from esbt.inputs.names import read_name
from esbt.inputs.options import check_alpha
from esbt.inputs.sample import Names
from esbt.notices import issue
from esbt.systemic.own_forecasts.firm import ForecastFirm, Measure
from esbt.utils.arrays import Floats


def read_firms(
    firm: Data,
    market: Data,
    market_var: Data,
    forecasts: Mapping[Measure, Any],
    *,
    alpha: float,
    beta: float,
    firm_id: Names,
    market_id: str | None,
    time: Any,
) -> tuple[ForecastFirm, ...]:
    """Each firm with its own forecasts, all on the same days. A forecast of None was not given."""
    alpha, beta = check_alpha("alpha", alpha), check_alpha("beta", beta)
    given = {measure: own for measure, own in forecasts.items() if own is not None}
    _refuse_untestable(given)
    outcomes = read_returns(firm, market)
    columns, names = firm_names(outcomes[0], firm_id)
    tables = [read_by_firm(measure.argument, own) for measure, own in given.items()]
    var = read_by_firm("market_var", market_var)
    warn_of_labels(var, [1 - alpha])
    for measure, table in zip(given, tables, strict=True):
        _refuse_one_for_all(table, columns)
        if measure is not Measure.MES:
            warn_of_labels(table, [1 - beta] * len(columns))
    returns, index, var, *tables = align([*outcomes, var, *tables], time, outcomes=2)
    warn_of_prices(returns)
    warn_of_prices(index)
    market_id = names_of(index, "Market")[0] if market_id is None else market_id

    def series(table: Daily, place: int) -> Floats:
        return column_of(table, place, columns).spread(len(index.values))

    return tuple(
        checked(
            ForecastFirm(
                name,
                read_name("market_id", market_id),
                alpha,
                beta,
                returns.time,
                returns.values[:, place],
                index.values,
                series(var, place),
                {key: series(table, place) for key, table in zip(given, tables, strict=True)},
            )
        )
        for place, name in enumerate(names)
    )


def checked(firm: ForecastFirm) -> ForecastFirm:
    """The same firm, once its data has been searched for the usual mistakes."""
    if not firm.present.any():
        series = {"firm": firm.returns, "market": firm.market, "market_var": firm.market_var}
        series |= {measure.argument: own for measure, own in firm.forecasts.items()}
        empty = [name for name, own in series.items() if np.isnan(own).all()]
        raise InputError(
            f"Nothing is left to test for {firm}: on each of its {len(firm)} days "
            f"{empty[0] if empty else 'a return or a forecast'} is missing. Check the inputs."
        )
    days = firm.tested
    _refuse_wrong_sign("market_var", days, days.market, days.market_var)
    for measure, values in days.forecasts.items():
        # A firm that gains when the market falls has a negative MES in any convention.
        is_hedge = measure is Measure.MES and firm.in_distress.returns.sum() > 0
        if not is_hedge:
            _refuse_wrong_sign(measure.argument, days, days.returns, values)
    if Measure.COES in days.forecasts:
        covar, coes = days.forecasts[Measure.COVAR], days.forecasts[Measure.COES]
        if (below := is_below_var(coes, covar)).any():
            raise InputError(
                f"coes is below covar for {firm} {first_of(days.time, below)} ({coes[below][0]:g} "
                f"against {covar[below][0]:g}). A CoES is never less than its CoVaR: the two may "
                "be swapped."
            )
    issue(*firm.unit_doubts)
    return firm


def _refuse_untestable(given: Mapping[Measure, Any]) -> None:
    if not given:
        raise InputError(
            "There is no forecast of the firm's risk. Give mes, covar, or covar with coes. "
            "Delta-CoVaR and SRISK cannot be tested alone: give the CoVaR or MES behind them."
        )
    if Measure.COES in given and Measure.COVAR not in given:
        raise InputError("coes is the mean loss beyond a CoVaR, which its test needs. Give covar.")


def _refuse_one_for_all(table: Daily, firms: tuple[str, ...]) -> None:
    if len(firms) > 1 and not table.constant and table.values[0].size == 1:
        raise InputError(
            f"{table.name} is one series, but firm has the {len(firms)} columns {list(firms)}. "
            "Give one column for each firm, named as in firm."
        )


def _refuse_wrong_sign(name: str, firm: ForecastFirm, returns: Floats, forecast: Floats) -> None:
    if np.mean(forecast < 0) > 0.5 and np.mean(failures(returns, forecast)) > 0.5:
        fix = by_door(command=f"check {option('var_sign')}", python="negate it")
        raise InputError(
            f"{name} is negative for {firm} {first_of(firm.time, forecast < 0)}, but esbt takes "
            f"forecasts as positive losses: {fix}."
        )
