"""The data checks of a firm's own forecasts. A broken feed must never improve a verdict."""

from collections.abc import Iterator

import attrs
import numpy as np

from esbt.backtests.days import last_flagged
from esbt.conclusions.checks import (
    MOST_MISSING,
    dead_feed,
    extreme_loss,
    gaps,
    knows_its_day,
    standing_still,
)
from esbt.conclusions.findings import Finding, Misdated, Missing, Stale, Units
from esbt.conclusions.phrases import counted
from esbt.core.laws.tails import failures
from esbt.systemic.own_forecasts.firm import ForecastFirm
from esbt.utils.arrays import Floats


@attrs.frozen(eq=False)
class MissingInDistress(Missing):
    """Missing days, of which ``num_telling`` could have counted against the forecasts."""

    num_telling: int

    def describe(self) -> str:
        if not self.num_telling:
            return super().describe()
        return (
            f"{super().describe()} The market was in distress, or may have been, on "
            f"{counted(self.num_telling, 'such day')}, which a test had to leave out."
        )


def check_firm(firm: ForecastFirm, lag: int) -> list[Finding]:
    """All that the checks find, with each kind of fault in a series told once.

    ``lag`` is the number of rows by which the forecasts were moved already.
    """
    if firm.unit_doubts:
        return [Units(firm.tested.time, firm.unit_doubts[0].text)]
    found = [_missing(firm.started), gaps(firm.started.time), *_of_series(firm.tested, lag)]
    return [finding for finding in found if finding]


def _missing(firm: ForecastFirm) -> Finding | None:
    lacking = ~firm.present
    in_distress = failures(firm.market, _carried_forward(firm.market_var))
    lowest = np.fmin.reduce([_carried_forward(own) for own in firm.forecasts.values()])
    may_be_in_distress = np.isnan(firm.market) & failures(firm.returns, lowest)
    num_telling = int(np.sum(lacking & (in_distress | may_be_in_distress)))
    if num_telling or lacking.sum() > MOST_MISSING * len(firm):
        return MissingInDistress(firm.time[lacking], len(firm), num_telling)
    return None


def _carried_forward(forecast: Floats) -> Floats:
    last = last_flagged(~np.isnan(forecast))
    return np.where(last >= 0, forecast[last], np.nan)


def _of_series(days: ForecastFirm, lag: int) -> Iterator[Finding | None]:
    highest = np.max(list(days.forecasts.values()), axis=0)
    yield dead_feed(days.time, days.returns, highest) or dead_feed(
        days.time, days.market, days.market_var
    )
    yield extreme_loss(days.time, days.market, days.market_var, 1 - days.alpha, "market's ")
    pairs = {"market's VaR": (days.market, days.market_var)}
    pairs |= {str(measure): (days.returns, own) for measure, own in days.forecasts.items()}
    for name, (_, forecast) in pairs.items():
        if (still := standing_still(forecast)).any():
            yield Stale(days.time[still], name)
    misdated = (name for name, pair in pairs.items() if knows_its_day(*pair))
    if name := next(misdated, ""):  # one cause, the dating of the rows, explains them all
        yield Misdated(days.time, 1, lag, name)
