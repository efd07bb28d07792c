"""Firms' expected capital shortfall when the market is in distress: SRISK and SES."""

from typing import Any

import numpy as np

from esbt.errors import InputError
from esbt.inputs.options import check_number
from esbt.systemic.panel import Panel
from esbt.utils.arrays import Floats

_MES_IN_PERCENT = 0.5  # no firm is expected to lose half its value in a day


def srisk(panel: Panel, debt: Any, equity: Any, k: float) -> Floats:
    """`MESBacktest.srisk`, as days by firms."""
    k, mes = _check_ratio(k), _daily_mes(panel)
    owed, worth = panel.by_firm("debt", debt), panel.by_firm("equity", equity)
    return k * owed - (1 - k) * worth * (1 - mes)


def ses(panel: Panel, debt: Any, equity: Any, k: float, a: float, b: float) -> Floats:
    """`MESBacktest.ses`, as days by firms."""
    a, b = check_number("a", a), check_number("b", b)
    if b <= 0:
        raise InputError(f"b is {b:g}, but it must be above 0: SES rises with MES.")
    k, mes = _check_ratio(k), _daily_mes(panel)
    owed, worth = panel.by_firm("debt", debt), panel.by_firm("equity", equity)
    return k * (owed + worth) + worth * (a - 1 + b * mes)


def _check_ratio(k: float) -> float:
    if not 0 < (k := check_number("k", k)) < 1:
        raise InputError(f"k is {k:g}, but it must be a capital ratio such as 0.08.")
    return k


def _daily_mes(panel: Panel) -> Floats:
    mes = np.full((len(panel.time), len(panel.firms)), np.nan)
    for index, firm in enumerate(panel.firms):
        known = firm.model._known(len(mes))
        mes[known, index] = firm.model._law(known).mes(firm.alpha)
        if (typical := np.median(mes[known, index])) > _MES_IN_PERCENT:
            raise InputError(
                f"The MES of {firm} is typically {typical:.3g}, which looks like percent. "
                "SRISK and SES need returns and forecasts as fractions: divide them by 100."
            )
    return mes
