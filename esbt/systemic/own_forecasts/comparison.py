"""Comparing two forecasters of one firm's systemic risk."""

import math

import numpy as np

from esbt.backtests.tables import Row, Verdict, no_verdict, too_few
from esbt.core.laws.tails import failures
from esbt.core.statistics.scores import pinball_loss
from esbt.core.statistics.systemic_scores import (
    ScoreTest,
    Zone,
    bounded_variance,
    lexicographic_test,
    same_var_test,
)
from esbt.errors import InputError
from esbt.inputs.shared_days import refuse_other_returns, shared_days
from esbt.systemic.own_forecasts.declared import UNITS_REASON
from esbt.systemic.own_forecasts.firm import FEWEST_DISTRESS_DAYS, ForecastFirm, Measure
from esbt.utils.arrays import Floats

_FEWEST_EXPECTED_FAILURES = 2.5
_SAME_VAR = 1e-6  # relative, so that a copy in single precision is still the same


class ZoneVerdict(Verdict):
    """A zone as a table's cell."""

    categories = tuple(map(str, Zone))


def compare_firm(
    candidate: ForecastFirm, benchmark: ForecastFirm, measure: Measure, level: float
) -> Row:
    """The row of `SystemicBacktest.compare`, without the IDs."""
    has_unit_doubts = bool(candidate.unit_doubts or benchmark.unit_doubts)
    candidate, benchmark = _on_shared_days(candidate, benchmark, measure)
    market_gain, firm_gain = _scores(benchmark, measure) - _scores(candidate, measure)
    is_same_var = np.allclose(candidate.market_var, benchmark.market_var, _SAME_VAR, 0)
    if not is_same_var:
        found = lexicographic_test(market_gain, firm_gain, 1 - level)
    elif measure is Measure.COVAR:
        days = failures(candidate.market, candidate.market_var)
        covars = candidate.forecasts[measure][days], benchmark.forecasts[measure][days]
        found = same_var_test(firm_gain, 1 - level, bounded_variance(*covars, candidate.beta))
    else:
        found = same_var_test(firm_gain, 1 - level)
    if has_unit_doubts:
        no_verdict("comparison", candidate, UNITS_REASON)
    is_sound = not has_unit_doubts and _has_enough_days(
        found, candidate, benchmark, measure is Measure.COVAR and not is_same_var
    )
    return {
        "Zone": ZoneVerdict(found.zone if is_sound else ""),
        "PValue": found.p_value if is_sound else math.nan,
        "TestStatistic": found.statistic,
        "TwoSidedPValue": found.two_sided_p_value if is_sound else math.nan,
        "Measure": str(measure),
        "SameVaR": is_same_var,
        "MarketGain": float(market_gain.mean()),
        "FirmGain": float(firm_gain.mean()),
        "MarketStatistic": found.market_z,
        "FirmStatistic": found.firm_z,
        "Observations": len(candidate),
        "TestLevel": level,
    }


def _on_shared_days(
    candidate: ForecastFirm, benchmark: ForecastFirm, measure: Measure
) -> tuple[ForecastFirm, ForecastFirm]:
    for name in ("alpha", "beta") if measure is Measure.COVAR else ("alpha",):
        if (own := getattr(candidate, name)) != (other := getattr(benchmark, name)):
            raise InputError(
                f"{name} is {own:g}, but the benchmark's is {other:g}. Compare forecasts of the "
                "same tail probability."
            )
    both = candidate.for_test_of(measure), benchmark.for_test_of(measure)
    days = shared_days([own.time for own in both])
    first, second = (own.take(own.time.isin(days)) for own in both)
    for name, series in ((candidate.name, "returns"), (candidate.market_id, "market")):
        pair = {name: getattr(first, series), f"the benchmark's {name}": getattr(second, series)}
        refuse_other_returns(pair, days)
    return first, second


def _scores(firm: ForecastFirm, measure: Measure) -> Floats:
    """The daily scores of the market's VaR and of the firm's forecast. Lower is better."""
    forecast = firm.forecasts[measure]
    if measure is Measure.COVAR:
        own = pinball_loss(firm.returns, forecast, firm.beta)
    else:
        own = (firm.returns + forecast) ** 2
    in_distress = failures(firm.market, firm.market_var)
    return np.array([pinball_loss(firm.market, firm.market_var, firm.alpha), in_distress * own])


def _has_enough_days(
    found: ScoreTest, candidate: ForecastFirm, benchmark: ForecastFirm, favours_low: bool
) -> bool:
    """Whether the zone can be relied on. If not, a warning says why."""
    counts = len(candidate.in_distress), len(benchmark.in_distress)
    # Red and grey rest on the VaRs alone, and a VaR that is never passed can be the worse one.
    count = max(counts) if found.zone in (Zone.RED, Zone.GREY) else min(counts)
    if count < FEWEST_DISTRESS_DAYS:
        too_few("comparison", candidate, count, FEWEST_DISTRESS_DAYS, "days of distress")
        return False
    expected = len(candidate) * candidate.alpha * candidate.beta
    is_short = expected < _FEWEST_EXPECTED_FAILURES - 1e-9
    if favours_low and is_short and found.zone in (Zone.GREEN, Zone.ORANGE):
        reason = (
            f"only {expected:.2g} CoVaR failures are expected, and with under "
            f"{_FEWEST_EXPECTED_FAILURES} the score favours a CoVaR that is too low. Give both "
            "backtests the same market_var, or use more days"
        )
        no_verdict("comparison", candidate, reason)
        return False
    return True
