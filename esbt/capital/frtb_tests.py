"""FRTB's rules for a desk's year, each with its declaration."""

import functools
import math

import numpy as np

from esbt.backtests.results import Reading, Role, Spec
from esbt.backtests.tables import ACCEPT, REJECT, Row, Verdict, no_verdict, too_few
from esbt.core.statistics.regulation import (
    DESK_LIMITS,
    FEWEST_FOR_ATTRIBUTION,
    REGIMES,
    attribution_metrics,
    attribution_zone,
)
from esbt.errors import InputError
from esbt.inputs.desk import DeskYear
from esbt.inputs.labels import first_of
from esbt.notices import Kind, warn

_FRTB = REGIMES["frtb"]


class Zone(Verdict):
    """A zone's colour."""

    categories = _FRTB.zones


GREEN, AMBER, RED = map(Zone, Zone.categories)


def _zone(year: DeskYear) -> Reading:
    counts = _counts(year, 0.99)
    zone = Zone(_FRTB.zones[int(_FRTB.zone(counts["Exceptions"]))])
    row = {"Zone": zone, "Multiplier": float(_FRTB.multiplier(counts["Exceptions"]))}
    return Reading(zone, math.nan, counts["Exceptions"], row | counts)


ZONE = Spec(
    key="zone",
    heading="Zone",
    name="FRTB backtesting zone",
    question="In which zone do the last 250 days' exceptions at 99% put the bank?",
    role=Role.RULE,
    run=_zone,
    has_level=False,
)


def _limit(year: DeskYear, *, var_level: float) -> Reading:
    counts, limit = _counts(year, var_level), DESK_LIMITS[var_level]
    verdict = REJECT if counts["Exceptions"] > limit else ACCEPT
    row = {"VaRLevel": var_level, "Desk": verdict, "Limit": limit}
    return Reading(verdict, math.nan, counts["Exceptions"], row | counts)


LIMITS = {
    var_level: Spec(
        key="desk",
        heading=heading,
        name=f"FRTB desk limit at {100 * var_level:g}%",
        question=(
            f"Does the desk have at most {DESK_LIMITS[var_level]} exceptions "
            f"at {100 * var_level:g}%?"
        ),
        role=Role.RULE,
        run=functools.partial(_limit, var_level=var_level),
        has_level=False,
    )
    for var_level, heading in ((0.99, "Desk99"), (0.975, "Desk975"))
}


def _attribution(year: DeskYear) -> Reading:
    if year.risk_theoretical is None:
        raise InputError("The attribution test needs risk_theoretical. Pass it to FRTBBacktest.")
    pair = np.array([year.pnl["hypothetical"], year.risk_theoretical])
    gaps = np.asarray(np.isnan(pair).any(axis=0))
    pair, count = pair[:, ~gaps], int(np.sum(~gaps))
    if gaps.any():
        text = f"The attribution test lacks a P&L {first_of(year.time, gaps)}: it is left out."
        warn(text, "attribution", Kind.MISSING)
    correlation, distance = attribution_metrics(*pair) if count else (math.nan, 0)
    zone = Zone(attribution_zone(correlation, distance, count))
    if count < FEWEST_FOR_ATTRIBUTION:
        too_few("attribution", "the desk", count, FEWEST_FOR_ATTRIBUTION, "days with both P&Ls")
    elif not zone:
        no_verdict("attribution", "the desk", f"a P&L is constant on its {count} days")
    elif any(len(np.unique(series)) < count for series in pair):
        warn("A P&L has tied values. In the attribution test they share their mean rank.")
    row = {
        "Attribution": zone,
        "Spearman": correlation,
        "KolmogorovSmirnov": distance / count if count else math.nan,
        "Observations": count,
    }
    return Reading(zone, math.nan, math.nan, row)


ATTRIBUTION = Spec(
    key="attribution",
    heading="Attribution",
    name="FRTB P&L attribution test",
    question="Does the risk model's P&L follow the hypothetical P&L?",
    role=Role.RULE,
    run=_attribution,
    has_level=False,
)


def _counts(year: DeskYear, level: float) -> Row:
    counts = {f"{k.title()}Exceptions": int(year.exceptions(k, level).sum()) for k in year.pnl}
    return {"Exceptions": max(counts.values()), **counts, "Observations": len(year.time)}
