"""Review."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import pandas as pd

from esbt.book.days import DayOptions
from esbt.book.frame_table import FrameTable
from esbt.book.source import Source
from esbt.columns.request import PITRequest
from esbt.conclusions.phrases import counted
from esbt.errors import InputError
from esbt.files.names import listed
from esbt.inputs.names import read_name, read_names
from esbt.inputs.options import Seed, check_count, check_flag, check_seed
from esbt.inputs.sample import Names
from esbt.notices import Kind, issue, remembers, warn
from esbt.review import morning
from esbt.review.options import ColumnOptions, ReviewOptions
from esbt.review.plan import Plan
from esbt.review.result import ReviewResult
from esbt.review.rules import find_rule
from esbt.utils.parallel import check_executor

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Review:
    """A firm, a fund or a set of margin accounts, under a named rule, on a given day.

    It counts exceptions and simulates no test. `Report` makes its pack, in which each desk is
    diagnosed too. A desk that cannot be read is listed in `errors`, and the others complete.

    Parameters
    ----------
    frame : pandas.DataFrame
        A row for each desk and day, with the dates as its index or in a column.
    rule : {"frtb", "basel2.5", "us", "ucits", "margin"}
        What is counted, and what follows from the count.
    by : str or sequence of str, optional
        The column of desks. Without it, the table is one series, which is the firm.
    parent : str, optional
        A column with each desk's parent. The one desk that has none is the firm.
    firm : str, optional
        The desk that is the firm, or "none". The firm's zone and multiplier are its alone.
    as_of : date or str, optional
        The day of the review; by default, the last with any P&L. Later rows play no part.
    since : date or str, optional
        The day to compare with; by default, the end of the quarter before.
    calendar : str, path or iterable of dates, optional
        The business days: a code of the holidays package such as "XNYS", "weekdays", "all", a file
        or list of holidays, or a column with each desk's code. A business day with no row is then
        a missing day. Codes need the calendar extra.
    notes : pandas.DataFrame or path, optional
        A `register` that has been filled in. A true ``Excused``, with its reason in ``Comment``,
        takes that exception out of the counts.
    version, comment : str, optional
        The columns that name the model's version and that explain exceptions, or "none". By
        default they are found by their names.
    closed : str or sequence of str, optional
        Desks that no longer trade, which are left out.
    base_multiplier : float, optional
        Replaces the rule's 3 or 1.5, where a supervisor has raised it.
    window : int, default 250
        The days that are counted. Only "margin" takes another number.
    horizon : int or str, default 1
        Under "margin", the days that each P&L spans, or the column that has each account's.
    seed : int, numpy.random.Generator or None
        Source of the draws of the pack's diagnoses.
    executor : concurrent.futures.Executor, optional
        Runs the desks in parallel, and the pack's too while it stays open.
    returns, actual, hypothetical, risk_theoretical : str, optional
        The P&L columns, where their names do not tell. ``returns`` is a table's only P&L.
    var, var99, var975, var_short : str or float, optional
        The forecasts. ``var`` is the 99% VaR or, under "margin", the long side's margin.
        ``var_short`` is the short side's, and may be the same column.
    var_level : float, optional
        The margin's level, which has no default.
    es, pit, pit_scenarios, pit_loss_end : optional
        For the pack's diagnosis, as in `run_book`.
    level_column, var_sign, losses, prices, lag : optional
        How the table is written, as in `run_book`.

    Attributes
    ----------
    seed : int
        Repeats the pack.

    Notes
    -----
    An exception is a day on which ``P&L < -VaR``. Of the last 250 business days, up to 4 at 99%
    are green, up to 9 amber, and more are red. An FRTB desk is red above 12 at 99% or 30 at 97.5%,
    and otherwise has the zone of its P&L attribution. Under "frtb" a missing day is an exception.
    A fund with more than 4 must report them. A margin's limits allow for overlapping days.

    References
    ----------
    Basel Committee, MAR32. Regulation (EU) 575/2013, article 366. 12 CFR 217.204. CESR/10-788.

    Examples
    --------
    >>> import esbt
    >>> review = esbt.Review(esbt.datasets.firm(), "frtb", by="Desk", parent="Parent")
    >>> review.status().loc[:1, ["PortfolioID", "Exceptions", "Zone", "Multiplier"]]
      PortfolioID  Exceptions   Zone  Multiplier
    0        Firm           5  amber         1.7
    1       Banks           5  green         NaN
    """

    @remembers
    def __init__(
        self,
        frame: pd.DataFrame,
        rule: str,
        *,
        by: str | Sequence[str] | None = None,
        parent: str | None = None,
        firm: str | None = None,
        as_of: Any = None,
        since: Any = None,
        calendar: str | os.PathLike[str] | Iterable[Any] | None = None,
        notes: pd.DataFrame | str | os.PathLike[str] | None = None,
        version: str | None = None,
        comment: str | None = None,
        closed: str | Sequence[str] | None = (),
        base_multiplier: float | None = None,
        window: int = 250,
        horizon: int | str = 1,
        seed: Seed = None,
        executor: Executor | None = None,
        returns: str | None = None,
        actual: str | None = None,
        hypothetical: str | None = None,
        risk_theoretical: str | None = None,
        var: str | float | None = None,
        var99: str | float | None = None,
        var975: str | float | None = None,
        var_short: str | float | None = None,
        var_level: float | None = None,
        es: str | None = None,
        pit: str | None = None,
        pit_scenarios: int | str | None = None,
        pit_loss_end: str | None = None,
        level_column: str | None = None,
        var_sign: Names = None,
        losses: bool | None = None,
        prices: bool = False,
        lag: int = 0,
    ) -> None:
        check_executor(executor)
        columns = ColumnOptions(
            **_names(returns=returns, actual=actual, hypothetical=hypothetical, es=es),
            **_names(risk_theoretical=risk_theoretical, level_column=level_column),
            **_names(var=var, var99=var99, var975=var975, var_short=var_short),
            var_level=var_level,
            pit=PITRequest.of(pit, pit_scenarios, pit_loss_end),
            losses=None if losses is None else check_flag("losses", losses),
            prices=check_flag("prices", prices),
            lag=check_count("lag", lag, 0),
            var_sign=() if var_sign is None else read_names("var_sign", var_sign),
        )
        is_column = isinstance(horizon, str)
        options = ReviewOptions(
            rule=find_rule(rule),
            name="Portfolio",
            columns=columns,
            days=DayOptions(as_of, None, calendar, str(horizon) if is_column else None),
            since=since,
            **_names(parent=parent, firm=firm, version=version, comment=comment),
            closed=() if closed is None else read_names("closed", closed, ordered=False),
            notes=notes,
            base_multiplier=base_multiplier,
            window=window,
            horizon=1 if is_column else check_count("horizon", horizon),
        )
        wanted = () if by is None else read_names("by", by)
        self.seed, self._executor = check_seed(seed), executor
        source = Source(FrameTable("frame", frame, wanted), wanted)
        self._result = result = ReviewResult.of(Plan.of(source, options), executor)
        _ = result.texts  # so that a wrong name is refused now, and what was guessed is recorded
        issue(*(notice for notice in result.book.notices if notice.kind is Kind.GUESS))
        for name, cause in list(result.errors.items())[:1]:
            total = counted(len(result.depths), "desk")
            warn(f"{len(result.errors)} of {total} could not be judged. {name!r}: {cause}")

    @property
    def errors(self) -> pd.DataFrame:
        """``PortfolioID, Error``: the desks that could not be judged, and why."""
        return self._result.book.errors.copy()

    def status(self) -> pd.DataFrame:
        """Where each desk stands: the firm first, then down the tree, the worst first.

        Returns
        -------
        pandas.DataFrame
            A row for each desk or, under "margin", for each account and side. ``Headroom`` is how
            many more exceptions would leave the zone as it is, and ``DaysToRollOff`` the business
            days until the count falls. The columns that end in ``Before`` are of ``since``.

        Examples
        --------
        >>> import esbt, pandas as pd
        >>> days = pd.bdate_range("2024-01-01", periods=250)
        >>> fund = pd.DataFrame({"PnL": [1, -1] * 122 + [-3] * 6, "VaR99": 2}, days)
        >>> esbt.Review(fund, "ucits").status()[["Exceptions", "Zone", "DaysToRollOff"]]
           Exceptions   Zone  DaysToRollOff
        0           6  amber            245
        """
        return self._result.status.copy()

    def history(self) -> pd.DataFrame:
        """Each desk's ``Exceptions``, ``Zone`` and ``Multiplier`` on each day, as the status was.

        Examples
        --------
        >>> import esbt, pandas as pd
        >>> days = pd.bdate_range("2024-01-01", periods=250)
        >>> fund = pd.DataFrame({"PnL": [1, -1] * 122 + [-3] * 6, "VaR99": 2}, days)
        >>> esbt.Review(fund, "ucits").history()["Zone"].tail(3).tolist()
        ['green', 'amber', 'amber']
        """
        return self._result.history()

    def register(self) -> pd.DataFrame:
        """A row for each desk and day that has an exception, up to the as-of day.

        ``Excess`` is the larger loss less the VaR, and ``Multiple`` that loss over the VaR.
        ``Drivers`` names the children that lost most. With ``Comment`` and ``Excused`` filled in,
        it can be given back as ``notes``.

        Examples
        --------
        >>> import esbt, pandas as pd
        >>> days = pd.bdate_range("2024-01-01", periods=250)
        >>> fund = pd.DataFrame({"PnL": [1, -1] * 124 + [-3, 1], "VaR99": 2}, days)
        >>> esbt.Review(fund, "ucits").register()[["Time", "Excess", "Multiple", "Explained"]]
                Time  Excess  Multiple  Explained
        0 2024-12-12     1.0       1.5      False
        """
        return self._result.register.copy()

    def procyclicality(self) -> pd.DataFrame:
        """How far each margin swung in the window. It means most for a fixed position.

        ``PeakToTrough`` is the highest margin over the lowest. ``Rise1``, ``Rise5`` and ``Rise30``
        are the largest ``margin[t] / margin[t - k] - 1``, for k of 1, 5 and 30 days.

        Examples
        --------
        >>> import esbt, pandas as pd
        >>> days = pd.bdate_range("2024-01-01", periods=250)
        >>> account = pd.DataFrame({"PnL": [1, -1] * 125, "IM": [2] * 200 + [3] * 50}, days)
        >>> esbt.Review(account, "margin", var_level=0.99).procyclicality().iloc[:, 1:4]
           Side  PeakToTrough  Rise1
        0  long           1.5    0.5
        """
        if not (rule := self._result.rule).is_margin:
            raise InputError(f"Procyclicality is for the rule 'margin', but this is {rule.name!r}.")
        return self._result.procyclicality()

    def plot(self, portfolio_id: str | None = None, ax: Axes | None = None) -> Axes:
        """Draw a desk's window: its P&L, its VaR or margins, and its exceptions.

        By default the desk is the first of the status, which is the firm if there is one.

        Examples
        --------
        >>> import esbt
        >>> review = esbt.Review(esbt.datasets.firm(), "frtb", by="Desk", parent="Parent")
        >>> review.plot("Banks").get_title(loc="left")
        'Banks: P&L against minus the VaR'
        """
        from esbt.plots.review import plot_standing

        names = list(self._result.sides)
        name = next(iter(names), "") if portfolio_id is None else str(portfolio_id)
        if name not in names:
            cause = self._result.errors.get(name, f"The desks are {listed(names)}.")
            raise InputError(f"portfolio_id is {name!r}, which has no standing. {cause}")
        return plot_standing(self._result, name, ax)

    def _open_executor(self) -> Executor | None:
        """The executor, unless it has been shut down since."""
        try:
            return self._executor if self._executor and self._executor.submit(int) else None
        except RuntimeError:
            return None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_executor": None}

    def __repr__(self) -> str:
        return "\n".join(morning.paragraphs(self._result))


def _names(**given: object) -> dict[str, Any]:
    return {key: None if own is None else read_name(key, own) for key, own in given.items()}
