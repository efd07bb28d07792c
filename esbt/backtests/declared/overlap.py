"""A test of overlapping returns: run on each disjoint sub-series, and combined by Simes's rule."""

import math
from typing import Any, NoReturn

from esbt.backtests.results import Case, Result, Spec
from esbt.backtests.tables import ACCEPT, UNDECIDED, Row, Verdict, either_rejects, judge
from esbt.core.simulation.pvalues import simes_of
from esbt.errors import InputError
from esbt.notices import issue, recording

SCENARIOS_A_SUB_SERIES = 1000  # the smallest p-value is judged at a fraction of the test's size

# The p-value of a verdict X is in the column PValueX, except for these.
_P_VALUE_COLUMNS = {"VaRTestResult": "VaRTestPValue", "Bootstrap": "BootPValue"}


def refusal(spec: Spec, horizon: int) -> str:
    """Why a test cannot be run on overlapping returns."""
    return f"{spec.name} cannot be used with a horizon of {horizon} days: {spec.not_overlapping}."


def refuse(reason: str) -> NoReturn:
    """Raise the text of `refusal` as an InputError, with advice."""
    raise InputError(f"{reason} Use diagnose(), or another test.")


def joined_result(
    spec: Spec,
    case: Case,
    tested: dict[int, object],
    horizon: int,
    level: float,
    options: dict[str, Any],
) -> Result:
    """The combined verdict and p-value, with the other cells from the deciding sub-series.

    ``tested`` maps the number of each non-empty sub-series to the test's input for it.
    """
    if spec.overlapping is None:
        refuse(refusal(spec, horizon))
    readings, notices = {}, {}
    for number, own in tested.items():
        with recording(hold=True) as notices[number]:
            readings[number] = spec.run(
                own, 1 - (1 - level) / horizon, **options | spec.overlapping
            )
    p_values = {number: reading.safe_p_value for number, reading in readings.items()}
    known = sorted((p, number) for number, p in p_values.items() if not math.isnan(p))
    shares = [p_value / rank for rank, (p_value, _) in enumerate(known, 1)]
    deciding = known[shares.index(min(shares))][1] if known else next(iter(readings))
    issue(*notices[deciding])

    p_value = simes_of(list(p_values.values()), horizon)
    accepts = all(reading.verdict == ACCEPT for reading in readings.values())
    verdict = judge(p_value, level) or (ACCEPT if accepts else UNDECIDED)
    rows = [reading.row for reading in readings.values()]
    row = readings[deciding].row | _joined_parts(rows, horizon, level)
    own_p = f"PValue{spec.heading}" if f"PValue{spec.heading}" in row else "PValue"
    row |= {spec.heading: verdict, own_p: p_value}
    if "VaRTestResult" in row:
        row["Conditional"] = either_rejects(verdict, row["VaRTestResult"])
    row |= {"Horizon": horizon, "SubSeries": deciding + 1}
    row["BonferroniPValue"] = min(horizon * known[0][0], 1.0) if known else math.nan
    bounds = zip(*(reading.interval for reading in readings.values()), strict=True)
    lower, upper = (simes_of(own, horizon) for own in bounds)
    statistic, row = readings[deciding].statistic, case.ids | row | {"TestLevel": level}
    return Result(spec, case, verdict, p_value, statistic, p_value, (lower, upper), row)


def _joined_parts(rows: list[Row], horizon: int, level: float) -> Row:
    """Combine the component tests that a row also shows, such as the POF within the CC test."""
    joined: Row = {}
    for heading, cell in rows[0].items():
        column = _P_VALUE_COLUMNS.get(heading, f"PValue{heading}")
        if isinstance(cell, Verdict) and column in rows[0]:
            joined[column] = simes_of([row[column] for row in rows], horizon)
            joined[heading] = judge(joined[column], level)
    return joined
