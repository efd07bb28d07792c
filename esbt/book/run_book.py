"""run_book."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd

from esbt.book.desks import Desks, LongTable
from esbt.book.job import Job
from esbt.book.result import Book
from esbt.columns.layout import find_layout
from esbt.columns.levels import is_named_for_levels
from esbt.columns.request import Request
from esbt.errors import InputError
from esbt.files.days import indexed_by_date
from esbt.files.names import find_column, has_column
from esbt.hints import option
from esbt.inputs.labels import is_calendar, read_labels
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
from esbt.inputs.polars_frames import as_pandas
from esbt.inputs.sample import Names
from esbt.notices import note, remembers
from esbt.utils.arrays import Floats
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
    horizon: int = 1,
    distribution: str | None = None,
    scenarios: pd.DataFrame | None = None,
    num_scenarios: int | None = None,
    test_level: float = 0.95,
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
    horizon : int, default 1
        How many days each return spans, where the returns overlap, as in `VaRBacktest.horizon`.
    distribution : {"normal", "t", "skewt", "none"}, optional
        The predictive distribution's family; by default, one whose columns give the VaR.
    scenarios : pandas.DataFrame, optional
        In its place, daily scenario vectors: dates, the column ``by``, and a column a scenario.
    num_scenarios : int, optional
        Of the classical tests. By default, enough to settle each verdict, up to 32,000.
    test_level : float, default 0.95
        Confidence level of the tests.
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
        horizon=check_count("horizon", horizon),
    )
    if not (wanted := read_names("by", by)):
        raise InputError("by is empty. Name the column of desks.")
    frame = _dated("frame", frame, wanted)
    keys = [find_column(option("by"), name, list(frame.columns)) for name in wanted]
    for text in frame.attrs.get("notes", ()):
        note(text)
    names = [n for n in frame.columns if n not in keys or is_named_for_levels(n, request)]
    layout = find_layout(names, functools.partial(_peek, frame), request)
    vectors = (
        None if scenarios is None else _vectors(_dated("scenarios", scenarios, wanted), wanted)
    )
    count = None if num_scenarios is None else check_scenarios("num_scenarios", num_scenarios)
    job = Job(layout, check_seed(seed), count, check_level("test_level", test_level))
    return job.run_all(Desks.of(_long("frame", frame, keys, layout.columns), vectors), executor)


def _dated(name: str, frame: pd.DataFrame, by: Sequence[str]) -> pd.DataFrame:
    """The table with its dates as the index, and NaT for each that cannot be read."""
    frame = as_pandas(frame)
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{name} must be a DataFrame with a row for each desk and day.")
    frame = frame.reset_index() if frame.index.nlevels > 1 or frame.index.name in by else frame
    frame = frame.rename(columns=str)
    if not frame.columns.is_unique:
        raise InputError(f"{name} has several columns of one name. Rename them.")
    try:
        days = read_labels(name, frame.index).rename(frame.index.name)
    except InputError:  # some are null, or they are text in a form that only a file's reader knows
        days = indexed_by_date(name, frame.index.to_frame(index=False, name="date")).index
        if not is_calendar(days):
            raise
    if is_calendar(days):
        return frame.set_axis(days)
    keys = [column for column in frame.columns if any(has_column(key, [column]) for key in by)]
    others = frame.drop(columns=keys)
    dated = indexed_by_date(name, others)
    if dated is others:
        return frame.set_axis(days)
    days = dated.index if dated.index.hasnans else read_labels(name, dated.index)
    return frame.drop(columns=dated.index.name).set_axis(days.rename(dated.index.name))


def _vectors(frame: pd.DataFrame, by: Sequence[str]) -> LongTable:
    names = list(frame.columns)
    keys = [find_column(option("by"), key, names) if has_column(key, names) else None for key in by]
    if not any(keys):
        raise InputError(f"scenarios has no column {by[0]!r}. Give each row its desk.")
    return _long("scenarios", frame, keys, [name for name in names if name not in keys])


def _long(
    name: str, frame: pd.DataFrame, by: Sequence[str | None], columns: Sequence[str]
) -> LongTable:
    bad_dates = [
        f"{name} has no date that can be read at row {row + 1}. Correct it, or drop the row."
        for row in np.flatnonzero(frame.index.isna())
    ]
    return LongTable.of(frame, by, columns, bad_dates)


def _peek(frame: pd.DataFrame, column: str) -> Floats:
    cells = frame[column] if frame[column].dtype.kind in "iuf" else frame[column].astype(str)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float, na_value=np.nan)
