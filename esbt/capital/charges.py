"""Daily capital charges."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.backtests.results import Evidence, Reportable, Settings
from esbt.core.statistics.regulation import (
    AVERAGE_DAYS,
    REGIMES,
    Regime,
    charges,
    count_exceptions,
    exception_days,
)
from esbt.errors import InputError
from esbt.hints import option
from esbt.inputs.align import align, span_of
from esbt.inputs.daily import Daily, Data, read_outcomes, read_table
from esbt.inputs.firms import names_of
from esbt.inputs.labels import first_of
from esbt.inputs.options import check_choice
from esbt.inputs.sample import build_sample
from esbt.notices import Kind, Notice, issue, remembered, remembers, warn
from esbt.utils.arrays import Flags, Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SCALING = 20  # beyond the square root of any regulatory horizon
_LEAST_USUAL_MOVE = 0.18  # of a one-day 99% VaR, it is 0.34 for normal days and 0.24 for t(3)
_FIELDS = ("Exceptions", "Zone", "Multiplier", "Charge")


@remembers
def daily_charges(
    returns: Data,
    risk: Data,
    *,
    var: Data | None = None,
    regime: str = "basel2",
    time: Any = None,
    hypothetical: Data | None = None,
) -> pd.DataFrame:
    """Each day's capital: ``max(multiplier * mean forecast of the last 60 days, the last one)``.

    Parameters
    ----------
    returns : array_like
        Returns or P&L, one a day. Gains are positive.
    risk : array_like
        The VaR or ES on which capital is charged, as positive losses: one series, or days by paths.
    var : array_like, optional
        The 99% VaR against which exceptions are counted: one series, or one for each path.
        It is the one-day VaR, even where ``risk`` is for ten days. Under "basel2" it is ``risk``
        by default; "frtb" needs it.
    regime : {"basel2", "frtb"}
        The table of multipliers. A missing day is an exception under "frtb", and is left out
        under "basel2".
    time : array_like, optional
        Dates for the rows of ``returns``, where it has none.
    hypothetical : array_like, optional
        A second P&L, where ``returns`` is the actual one. Each is counted by itself, and each day
        the larger count decides.

    Returns
    -------
    pandas.DataFrame
        By date, from the 61st day: ``Exceptions, Zone, Multiplier, Charge``. With several paths,
        each of these has a column for each. A day uses only the days before it: the exceptions
        of the last 250, or of fewer at the start.

    Notes
    -----
    Exceptions count from the first day that has either forecast, so a ``risk`` that starts after
    ``var`` delays the first charge and forgets no exception.

    References
    ----------
    Basel Committee on Banking Supervision, The Basel Framework, chapter MAR32.

    Examples
    --------
    >>> from esbt import capital
    >>> capital.daily_charges([-3] * 5 + [1] * 56, risk=2)
        Exceptions    Zone  Multiplier  Charge
    61           5  yellow         3.4     6.8
    >>> actual, hypothetical = [1] * 61, [-3] * 10 + [1] * 51
    >>> capital.daily_charges(actual, 2.5, var=2, regime="frtb", hypothetical=hypothetical)
        Exceptions Zone  Multiplier  Charge
    61          10  red         2.0     5.0
    """
    regime = check_choice("regime", regime, REGIMES)
    if var is None and regime == "frtb":
        raise InputError("var is needed under 'frtb', which counts exceptions against the 99% VaR.")
    counts_missing = regime == "frtb"
    pnl = [read_outcomes("returns", returns)]
    pnl += [] if hypothetical is None else [read_outcomes("hypothetical", hypothetical)]
    forecasts = [read_table("risk", risk)]
    forecasts += [] if var is None else [read_table("var", var)]
    pnl, forecasts = _on_days_that_count(pnl, forecasts, time, counts_missing=counts_missing)
    names, (measure, limit) = _checked_paths(pnl, forecasts[0], forecasts[-1])

    # Returns before any forecast are the model's history, not missing days.
    started = (~np.isnan(measure) | ~np.isnan(limit)).cumsum(axis=0) > 0
    counts = [_count(one, limit, started, counts_missing=counts_missing) for one in pnl]
    exceptions = np.max(counts, axis=0)
    _warn_of_stale_risk(pnl[0].time, measure, limit)
    _warn_if_scaled(pnl[0], limit, forecasts[-1].name)
    is_business = ~pnl[0].missing[:, np.newaxis] | ~np.isnan(limit)
    charge = charges(measure, exceptions, REGIMES[regime], is_business)
    days = np.asarray(~np.isnan(charge).all(axis=1))
    if not days.any():
        raise InputError(
            f"risk has {int((~np.isnan(measure)).sum(axis=0).max())} forecasts, but a charge "
            f"needs {AVERAGE_DAYS} before its day. Pass more days."
        )
    return _table(exceptions[days], charge[days], REGIMES[regime], pnl[0].time[days], names)


def plot_charges(charges: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw the result of `daily_charges`. Needs the plot extra.

    One path is drawn over its zones, a few as lines, and many as their median and 90% range.

    Examples
    --------
    >>> from esbt import capital
    >>> capital.plot_charges(capital.daily_charges([-3] * 5 + [1] * 99, risk=2)).get_ylabel()
    'Charge'
    """
    from esbt.plots.charges import draw_charges

    if not isinstance(charges, pd.DataFrame) or not all(field in charges for field in _FIELDS):
        raise InputError("charges must be the table that daily_charges gives.")
    return draw_charges(charges, ax)


@attrs.frozen(eq=False)
class ChargeTable(Reportable):
    """A table of `daily_charges`, as a report takes it."""

    charges: pd.DataFrame
    label: str | None = None  # a report numbers those that have none

    @staticmethod
    def is_one(item: object) -> bool:
        """Whether ``item`` is such a table."""
        return isinstance(item, pd.DataFrame) and tuple(item.columns.unique(0)) == _FIELDS

    @property
    def _notices(self) -> tuple[Notice, ...]:
        return remembered(self.charges)

    def _labelled(self, name: str) -> Self:
        return attrs.evolve(self, label=name)

    def _evidence(self, settings: Settings) -> Evidence:
        charges, parts = self.charges, []
        is_many = charges.columns.nlevels > 1
        for path in charges.columns.unique(1) if is_many else [""]:
            own = pd.DataFrame(charges.xs(path, axis=1, level=1) if is_many else charges)
            days = own.dropna(subset="Charge").rename_axis("Time").reset_index()
            parts.append(days.assign(Path=f"{self.label} {path}".strip()))
        frames = {"charges": pd.concat(parts, ignore_index=True)}
        as_now = attrs.evolve(self, charges=charges.copy())
        doubts = [notice.text for notice in self._notices if notice.kind is Kind.UNITS]
        cautions = [f"Do not rely on the capital charges ({self.label}). {text}" for text in doubts]
        return Evidence(
            source=None, frames=frames, cautions=(*cautions[:1],), plots=(as_now._plot,)
        )

    def _plot(self, ax: Axes) -> None:
        title = f"{self.label}: daily capital charge"
        plot_charges(self.charges, ax).set_title(title, loc="left", parse_math=False)


def _on_days_that_count(
    pnl: list[Daily], forecasts: list[Daily], time: Any, *, counts_missing: bool
) -> tuple[list[Daily], list[Daily]]:
    """The inputs, aligned on every day that could be an exception."""
    aligned = align([*pnl, *forecasts], time, outcomes=len(pnl), trim=False)
    days = aligned[0].time
    if counts_missing:
        kept = span_of(forecasts, days)
    else:
        kept = span_of(pnl, days, time) & span_of(forecasts[-1:], days)
    daily = [item for item in forecasts if not item.constant]
    if (lost := span_of(daily, days) & ~kept).any():
        warn(
            f"returns or the VaR is missing {first_of(days, lost)}, before it starts or after it "
            "ends. Such a day is left out, though it may be an exception."
        )
    aligned = [item.take(kept) for item in aligned]
    return aligned[: len(pnl)], aligned[len(pnl) :]


def _count(pnl: Daily, var: Floats, started: Flags, *, counts_missing: bool) -> Ints:
    """One P&L's exceptions before each day, days by paths."""
    missing = started & (pnl.missing[:, np.newaxis] | np.isnan(var))
    if (gaps := missing[:-1].any(axis=1)).any():  # the last day enters no charge
        effect = (
            "counts as an exception"
            if counts_missing
            else "is left out, though it may be an exception"
        )
        warn(f"{pnl.name} or the VaR is missing {first_of(pnl.time, gaps)}. Such a day {effect}.")
    days = exception_days(pnl.values[:, np.newaxis], var, counts_missing=counts_missing)
    return count_exceptions(days, started if counts_missing else started & ~missing)


def _warn_if_scaled(pnl: Daily, var: Floats, name: str) -> None:
    """Warn where the VaR against which exceptions count is so high that it may be a ten-day one."""
    is_known = (var > 0) & ~pnl.missing[:, np.newaxis]
    moves = np.abs(pnl.values[:, np.newaxis] / np.where(is_known, var, np.nan))[is_known]
    if len(moves) and 0 < moves.mean() < _LEAST_USUAL_MOVE:
        warn(
            f"Exceptions are counted against {name}, but the usual move is only {moves.mean():.0%} "
            "of it, as for a ten-day or a stressed VaR. They must be counted against the one-day "
            f"VaR: give that as {option('var')}, and what is charged as {option('risk')}."
        )


def _warn_of_stale_risk(time: pd.Index, risk: Floats, var: Floats) -> None:
    """Warn of the days on which risk alone is missing, once it has started."""
    known = ~np.isnan(risk)
    missing = (known.cumsum(axis=0) > 0) & ~known & ~np.isnan(var)
    if (gaps := missing[:-1].any(axis=1)).any():
        warn(
            f"risk is missing {first_of(time, gaps)}. The mean is of the forecasts within "
            f"the last {AVERAGE_DAYS} business days, and every day's exceptions count."
        )


def _checked_paths(
    pnl: list[Daily], risk: Daily, var: Daily
) -> tuple[tuple[str, ...], list[Floats]]:
    """The paths' names, then the risk and the VaR as days by paths."""
    names, var = names_of(risk, "Path"), var.in_order_of(risk)
    if var.values.shape[1] not in (1, len(names)):
        raise InputError(
            f"var has {var.values.shape[1]} columns, but risk has {len(names)}. "
            "Give one for each, or one for all."
        )
    mostly_negative = np.sum(risk.values < 0, axis=0) > np.sum(risk.values > 0, axis=0)
    risk.refuse(mostly_negative & (risk.values < 0), "Give it as a positive loss: negate it.")
    # Built for its checks. With no var, the charge's own measure counts, at whatever level.
    limit = var if var.name == "var" else attrs.evolve(var, name="var", columns=None)
    for one in pnl:
        build_sample(one, [limit], (), (0.99,), "", None)
    if np.isnan(risk.values).all():
        raise InputError("risk has no forecast on the days that have a VaR. Check its dates.")
    sizes = [float(np.nanmedian(np.abs(item.values))) for item in (risk, var)]
    if max(sizes) > _MOST_SCALING * min(sizes):
        text = f"risk is typically {sizes[0]:.3g}, and var {sizes[1]:.3g}. Their units may differ."
        issue(Notice(text, Kind.UNITS))
    shape = len(pnl[0].values), len(names)
    return names, [np.broadcast_to(item.values, shape) for item in (risk, var)]


def _table(
    exceptions: Ints, charge: Floats, regime: Regime, time: pd.Index, names: tuple[str, ...]
) -> pd.DataFrame:
    zones = [
        pd.Categorical.from_codes(codes, pd.Index(regime.zones))
        for codes in regime.zone(exceptions).T
    ]
    fields: list[Any] = [exceptions.T, zones, regime.multiplier(exceptions).T, charge.T]
    found = pd.DataFrame(dict(enumerate(column for field in fields for column in field)), time)
    found.columns = (
        pd.MultiIndex.from_product([_FIELDS, names]) if len(names) > 1 else pd.Index(_FIELDS)
    )
    return found
