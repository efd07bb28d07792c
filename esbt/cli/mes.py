"""``esbt mes``."""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any

import pandas as pd

from esbt import forecast
from esbt.cli import arguments, systemic_forecasts
from esbt.cli.command_run import CommandRun
from esbt.cli.source import FileSource
from esbt.columns import roles
from esbt.columns.signs import lagged
from esbt.columns.systemic_columns import MARKET_WORDS, ForecastKind, forecast_kinds
from esbt.distributions.bivariate import BivariateNormal, BivariateT
from esbt.errors import InputError
from esbt.files.names import find_column, has_column, listed
from esbt.hints import flag
from esbt.inputs.options import (
    MAX_SIMULATED,
    check_alpha,
    check_count,
    check_level,
    check_scenarios,
)
from esbt.notices import Kind, issue, note, recording
from esbt.systemic.mes import MESBacktest

HELP = "backtest systemic-risk forecasts of firms against the market"
EXAMPLES = """\
  esbt mes returns.csv --market SP500 --model dcc --train 1000 -o mes.html
  esbt mes own.csv --firm JPM --market SP500 --market-var VaR --mes MES --covar CoVaR
  esbt mes own.csv --firm JPM --market SP500 --firm-std S1 --market-std S2 --correlation Rho"""

_OWN = ("firm_std", "market_std", "correlation", "firm_mean", "market_mean")
_OF_A_MODEL = (*_OWN, "df", "model", "train", "mean")
_SCENARIOS = 100_000


def add_options(parser: argparse.ArgumentParser) -> None:
    """Declare the command's options."""
    parser.add_argument(
        "--market", metavar="COL", help="the market's returns; found by its name by default"
    )
    parser.add_argument(
        "--firm",
        nargs="+",
        action="extend",
        default=[],
        metavar="COL",
        help="by default, every other column of numbers that is not named like a forecast",
    )
    arguments.add_signs(parser)
    parser.add_argument("--alpha", type=float, default=0.05, help="tail probability; default 0.05")
    parser.add_argument(
        "--beta", type=float, default=0.05, help="tail probability of the CoVaR; default 0.05"
    )
    arguments.add_draws(parser, "default 100000, and fewer above 500 firms")
    group = parser.add_argument_group("a model to fit")
    group.add_argument("--model", choices=["normal", "dcc"], help="default normal")
    group.add_argument("--train", type=int, metavar="N", help="days to fit on; by default, half")
    group.add_argument("--mean", choices=["zero", "constant"], help="default zero")
    group = parser.add_argument_group("or one firm's own joint distribution")
    for name in _OWN:
        group.add_argument(f"--{name.replace('_', '-')}", metavar="COL")
    group.add_argument("--df", type=float, help="degrees of freedom, for a t in place of a normal")
    systemic_forecasts.add_options(parser.add_argument_group("or your own forecasts as numbers"))
    group = parser.add_argument_group("with your own distribution or forecasts")
    arguments.add_lag(group)
    arguments.add_returns_file(group)
    arguments.add_report(parser)
    arguments.add_file(parser)


def run(run: CommandRun) -> int:
    """Run the command, and give its exit status."""
    options = run.options
    run.check_outputs()
    alpha, beta = check_alpha("--alpha", options.alpha), check_alpha("--beta", options.beta)
    check_level("--test-level", options.test_level)
    source = FileSource(run)
    own = {
        key: find_column(flag(key), name, source.forecasts)
        for key in _OWN
        if (name := getattr(options, key))
    }
    chosen = systemic_forecasts.chosen_columns(options, source)
    taken = [*own.values(), *(name for names in chosen.values() for name in names)]
    numeric = source.numeric(dict.fromkeys([*source.forecasts, *source.outcomes]))
    unclaimed = [name for name in numeric if name not in taken and not _is_chosen(name, options)]
    named = forecast_kinds(unclaimed, source.numbers_of, prices=options.prices)
    market, firms = _market_and_firms(options, source, [*taken, *named])
    run.settle(market=market, firm=firms)
    source.settle_losses([market, *firms])
    title = f"Systemic-risk backtest of {options.file.name}"
    if _tests_numbers(options, bool(chosen), named):
        columns = systemic_forecasts.find_columns(run, source, market, firms, chosen, named)
        frame = source.frame([market, *firms, *columns.names])
        gains = _firms_gains(run, frame, firms), run.gains(frame, market)
        forecasts = lagged(frame, source.lag) if source.lag else frame
        backtest = systemic_forecasts.backtest(run, columns, forecasts, *gains)
        return run.report(run.assess(backtest), title)
    systemic_forecasts.warn_of_unused(named)
    count = min(_SCENARIOS, MAX_SIMULATED // len(firms))
    if options.scenarios is not None:
        count = check_scenarios("--scenarios", options.scenarios, len(firms))
    run.settle(scenarios=count)
    frame = source.frame([market, *firms, *own.values()], trim=bool(own))
    returns = _firms_gains(run, frame, firms), run.gains(frame, market)
    if own or options.df is not None:
        forecasts = lagged(frame, source.lag) if source.lag else frame
        model = _own_model(options, {key: forecasts[n] for key, n in own.items()}, firms, market)
    else:
        model = _fitted_model(run, *returns)
    note(f"The model is {model!r}.")
    test = MESBacktest(*returns, model, alpha=alpha, num_scenarios=count, seed=options.seed)
    test._report_beta = beta
    return run.report(run.assess(test), title)


def _is_chosen(name: str, options: argparse.Namespace) -> bool:
    """Whether the user named a column as returns, which holds whatever it is called."""
    return any(has_column(own, [name]) for own in filter(None, [options.market, *options.firm]))


def _tests_numbers(
    options: argparse.Namespace, has_chosen: bool, named: dict[str, ForecastKind]
) -> bool:
    """Whether to test forecasts that the file holds as numbers, and not a joint distribution."""
    of_model = [flag(key) for key in _OF_A_MODEL if getattr(options, key) is not None]
    if of_model and (has_chosen or options.var_sign):
        raise InputError(
            f"{', '.join(of_model)} is for a joint distribution, but --market-var, --mes, --covar, "
            "--coes and --var-sign are for forecasts given as numbers. Test each in its own run."
        )
    if has_chosen or options.var_sign:
        return True
    # --firm alone has always meant a fitted model, whatever else the file holds.
    return not (of_model or options.firm) and any(own.is_systemic for own in named.values())


def _market_and_firms(
    options: argparse.Namespace, source: FileSource, taken: list[str]
) -> tuple[str, list[str]]:
    numeric = [name for name in source.numeric(source.outcomes) if name not in taken]
    found = roles.with_words(numeric, *MARKET_WORDS)
    market = roles.choose("market", options.market, found, source.outcomes, "the market's returns")
    firms = [find_column("--firm", name, source.outcomes) for name in options.firm] or [
        name for name in numeric if name != market and not roles.is_label(name)
    ]
    if not firms:
        forecasts = f" The forecasts are {listed(taken)}." if taken else ""
        raise InputError(f"There is no column of a firm's returns beside {market!r}.{forecasts}")
    if twice := [name for name in (market, *firms) if name in taken]:
        raise InputError(f"{listed(twice)} is named both as returns and as a forecast.")
    note(f"The market is {market!r}, and the firms are {listed(firms)}.")
    return market, list(dict.fromkeys(firms))


def _firms_gains(run: CommandRun, frame: pd.DataFrame, firms: list[str]) -> pd.DataFrame:
    """The firms' returns, with one note on their signs and not one for each."""
    with recording(hold=True) as noticed:
        gains = pd.DataFrame({name: run.gains(frame, name) for name in firms})
    issue(*(notice for notice in noticed if notice.kind is not Kind.NOTE))
    if run.options.prices:
        note("The firms' columns hold prices, from which simple returns were taken.")
    elif losses := [name for name in firms if roles.holds_losses(name, run.options.losses)]:
        note(f"The firms' columns of losses, where positive is bad, are {listed(losses)}.")
    else:
        note("The firms' columns hold returns: positive is a gain.")
    return gains


def _own_model(
    options: argparse.Namespace, given: dict[str, pd.Series], firms: list[str], market: str
) -> Any:
    is_whole = len(firms) == 1 and given.keys() >= set(_OWN[:3])
    if not is_whole or options.model or options.train or options.mean:
        raise InputError(
            "Your own forecasts need one --firm, with --firm-std, --market-std and "
            "--correlation, and no --model, --train or --mean."
        )
    sources = ", ".join(f"{flag(key)} {own.name!r}" for key, own in given.items())
    for key, column in (("firm_mean", firms[0]), ("market_mean", market)):
        if key in given and roles.holds_losses(column, options.losses):
            given[key] = -given[key]
    with _from_options(sources + ("" if options.df is None else f", --df {options.df:g}")):
        return BivariateNormal(**given) if options.df is None else BivariateT(options.df, **given)


def _fitted_model(run: CommandRun, firms: pd.DataFrame, market: pd.Series) -> Any:
    options = run.options
    if options.lag or options.returns_file:
        raise InputError(
            f"{'--lag' if options.lag else '--returns-file'} goes with your own forecasts, but "
            "the model is fitted here. Leave it out."
        )
    train = len(market) // 2 if options.train is None else check_count("--train", options.train)
    model, mean = options.model or "normal", options.mean or "zero"
    run.settle(model=model, train=train, mean=mean)
    with _from_options(f"--model {model} --train {train}, and --firm chooses the firms"):
        return forecast.bivariate(firms, market, model, train=train, mean=mean)


@contextlib.contextmanager
def _from_options(options: str) -> Iterator[None]:
    """Add the command's options to an error that names the library's arguments."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} The options are {options}.") from None
