"""run_book."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import Executor

import pandas as pd

from esbt.backtests.diagnosis.materiality import check_tolerance
from esbt.backtests.results import TOLERANCE, Settings
from esbt.book.book import Book
from esbt.book.days import DayOptions, on_days
from esbt.book.frame_table import FrameTable
from esbt.book.source import Source
from esbt.book.tasks.backtest import backtest_desks
from esbt.columns.request import PITRequest, Request, horizon_or_column
from esbt.conclusions.phrases import counted
from esbt.errors import InputError
from esbt.inputs.names import read_names
from esbt.inputs.options import (
    Levels,
    Seed,
    check_count,
    check_flag,
    check_level,
    check_levels,
    check_scenarios,
    check_seed,
)
from esbt.inputs.sample import Names
from esbt.notices import Kind, issue, remembers, warn
from esbt.utils.parallel import check_executor


@remembers
def run_book(
    frame: pd.DataFrame,
    by: str | Sequence[str] = "desk",
    *,
    returns: str | None = None,
    var: Names | float = None,
    es: Names | float = None,
    var_level: Levels | None = None,
    level_column: str | None = None,
    var_sign: Names = None,
    es_level: Levels | None = None,
    no_es: bool = False,
    losses: bool | None = None,
    prices: bool = False,
    lag: int = 0,
    horizon: int | str = 1,
    distribution: str | None = None,
    scenarios: pd.DataFrame | None = None,
    pit: str | None = None,
    pit_scenarios: int | str | None = None,
    pit_loss_end: str | None = None,
    num_scenarios: int | None = None,
    test_level: float = 0.95,
    tolerance: float = TOLERANCE,
    seed: Seed = None,
    executor: Executor | None = None,
    **parameters: str | float,
) -> Book:
    """Run every test that the columns allow, for each desk of a long table.

    A desk's result depends only on the seed, its name and its rows. One that cannot be tested is
    listed in ``errors``, with a warning, and the others complete.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each desk and day, with the dates as its index or in a column.
    by : str or sequence of str, default "desk"
        The column of desk names. With several, each combination is a desk, such as "FX / GARCH".
    returns, var, es : str or sequence of str, optional
        The columns, where their names do not tell. A number is a constant VaR or ES, and "none"
        stands in ``es`` for a VaR that has none.
    var_level : float or sequence of float, optional
        The levels, for all VaR columns or for each. They overrule the names.
    level_column : str, optional
        The column that gives each row's level, or "none".
    var_sign : {"positive", "negative"} or sequence of them, optional
        The sign that a VaR has when it is a loss; by default, the one that the data shows.
    es_level : float or sequence of float, optional
        The levels of the ES columns, where they are not those of the VaR.
    no_es : bool, default False
        Whether to test the VaR alone.
    losses : bool, optional
        Whether positive returns are losses; by default, only if their name says so.
    prices : bool, default False
        Whether the returns are to be taken from prices.
    lag : int, default 0
        Moves forecasts, parameters and scenarios this many rows later, within each desk. Give 1
        where a forecast is dated by the day on which it was made.
    horizon : int or str, default 1
        How many days each return spans, where the returns overlap, as in `VaRBacktest.horizon`.
        Where that differs by desk, name the column that gives it.
    distribution : {"normal", "t", "skewt", "none"}, optional
        The predictive distribution's family; by default, one whose columns give the VaR.
    scenarios : pandas.DataFrame, optional
        In its place, daily scenario vectors: dates, the column ``by``, and a column a scenario.
    pit : str, optional
        The column of PIT values, where its name does not tell, or "none". With no VaR column, they
        are tested alone.
    pit_scenarios, pit_loss_end : optional
        As ``num_model_scenarios`` and ``loss_end`` of `PITBacktest`. Beside a P&L, the end of the
        losses is by default the one that the P&L shows.
    num_scenarios : int, optional
        Of the classical tests. By default, enough to settle each verdict, up to 32,000.
    test_level : float, default 0.95
        Confidence level of the tests.
    tolerance : float, default 0.2
        The share by which a forecast may be off without it mattering: see `ESBacktest.materiality`.
    seed : int, numpy.random.Generator or None
        Source of all draws.
    executor : concurrent.futures.Executor, optional
        Runs the desks in parallel: a ``ProcessPoolExecutor``, or a Dask client's
        ``get_executor()``.
    **parameters : str or float
        A column or a number for ``mean``, ``std`` or ``scale``, ``df`` and ``skew``.

    Returns
    -------
    Book

    Examples
    --------
    >>> import esbt, pandas as pd
    >>> pnl = {"FX": [-3] * 2 + [1, -1] * 124, "Rates": [-3, 1] * 15 + [1] * 220}
    >>> frame = pd.DataFrame(pnl).melt(var_name="desk", value_name="PnL").assign(VaR99=2)
    >>> esbt.run_book(frame, seed=0).ranking[["PortfolioID", "Failures"]]
      PortfolioID  Failures
    0       Rates        15
    1          FX         2
    """
    check_executor(executor)
    request = Request(
        returns,
        () if var is None else read_names("var", var),
        () if es is None else read_names("es", es),
        () if var_level is None else check_levels("var_level", var_level),
        losses,
        prices,
        distribution,
        parameters,
        scenarios is not None,
        lag=check_count("lag", lag, 0),
        var_sign=() if var_sign is None else read_names("var_sign", var_sign),
        es_level=() if es_level is None else check_levels("es_level", es_level),
        no_es=check_flag("no_es", no_es),
        level_column=level_column,
        **horizon_or_column("horizon", horizon),
        pit=PITRequest.of(pit, pit_scenarios, pit_loss_end),
    )
    if not (wanted := read_names("by", by)):
        raise InputError("by is empty. Name the column of desks.")
    vectors = None if scenarios is None else FrameTable("scenarios", scenarios, wanted)
    source = Source(FrameTable("frame", frame, wanted), wanted, scenarios=vectors)
    count = None if num_scenarios is None else check_scenarios("num_scenarios", num_scenarios)
    level, fixed_seed = check_level("test_level", test_level), check_seed(seed)
    settings = Settings(level, fixed_seed, tolerance=check_tolerance("tolerance", tolerance))
    layout, desks = source.find_desks(request)
    desks = on_days(source, desks, layout.outcomes, DayOptions(horizon=request.horizon_column))
    result = backtest_desks(layout, desks, settings, count, executor)
    # A wrong guess about a column is wrong for every desk, so it is not left to their tables.
    issue(*(notice for notice in result.notices if notice.kind is Kind.GUESS))
    book = Book(fixed_seed, level, settings.tolerance, result)
    if len(errors := book.errors):
        name, cause = errors.iloc[0]
        total = counted(len(errors) + len(book.ranking), "desk")
        warn(f"{len(errors)} of {total} could not be tested. {name!r}: {cause}")
    return book
