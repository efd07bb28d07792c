"""Numbers, days and lists as a sentence gives them."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from esbt.inputs.labels import show

_MOST_NAMES, _TELLING_ROWS = 5, 40
_SUFFIXES = {1e12: "tn", 1e9: "bn", 1e6: "m", 1e3: "k"}
_STEPS = {"week": (6, 8), "month": (28, 32), "quarter": (88, 93), "year": (360, 370)}  # in days


def counted(count: int, noun: str) -> str:
    """A count with its noun: "1 day", "2 days"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def sentence(clause: str) -> str:
    """A clause with a capital and a full stop."""
    return f"{clause[0].upper()}{clause[1:]}."


def percent(level: float) -> str:
    """A level: "97.5%"."""
    return f"{100 * level:.10g}%"


def money(amount: float) -> str:
    """An amount to three digits: "1.05m", "452k", "12.3" or "0.0412"."""
    rounded = float(f"{amount:.3g}")
    for size, suffix in _SUFFIXES.items():
        if abs(rounded) >= size:
            return f"{rounded / size:#.3g}".rstrip(".") + suffix
    return "" if math.isnan(amount) else f"{rounded + 0.0:g}"


def p_text(p_value: float) -> str:
    """A p-value: "p = 0.049"."""
    if p_value < 0.001:
        return "p < 0.001"
    return f"p = {rounded_p(p_value, 3 if p_value < 0.1 else 2)}"


def shown_p(p_value: float) -> str:
    """A p-value as a table's cell."""
    return "" if pd.isna(p_value) else "<0.001" if p_value < 0.001 else rounded_p(p_value, 3)


def rounded_p(p_value: float, digits: int) -> str:
    """A p-value's digits. One just below a usual limit is not rounded up to it."""
    rounded = round(p_value, digits)
    if p_value < rounded and rounded in (0.01, 0.05, 0.1):
        rounded -= 10**-digits
    return f"{rounded:.{digits}f}"


def when(days: pd.Index) -> str:
    """Where some days lie: "on 2008-10-15", or "between 2008-10-15 and 2008-12-01"."""
    if len(days) == 1:
        return f"on {show(days[0])}"
    return f"between {show(days[0])} and {show(days[-1])}"


def row_unit(time: pd.Index) -> str:
    """What one row is, by the usual step between their dates: a "day", a "week" and so on."""
    if not isinstance(time, pd.DatetimeIndex) or len(time) < 3:
        return "day"
    steps = np.sort(np.diff(time[:_TELLING_ROWS].tz_localize(None).to_numpy()))
    usual = steps[len(steps) // 4] / np.timedelta64(1, "D")
    return next((unit for unit, (low, high) in _STEPS.items() if low <= usual <= high), "day")


def in_unit(text: str, unit: str) -> str:
    """A sentence that speaks of days, said of another unit."""
    if unit == "day":
        return text
    return re.sub(r"\bday(?=s?\b)", unit, text).replace("daily", f"{unit}ly")


def joined(parts: Sequence[str], comma: bool = False) -> str:
    """A list: "a, b and c". ``comma`` sets one before "and" too, for long parts."""
    if len(parts) < 2:
        return "".join(parts)
    return ", ".join(parts[:-1]) + (", and " if comma else " and ") + parts[-1]


def few(names: Sequence[str]) -> str:
    """A list of names, cut short where it is long."""
    if len(names) <= _MOST_NAMES:
        return joined(names)
    return f"{', '.join(names[:_MOST_NAMES])} and {len(names) - _MOST_NAMES:,} more"
