"""What the data checks can find."""

from typing import ClassVar

import attrs
import pandas as pd

from esbt.notices import Notice


@attrs.frozen(eq=False)
class Finding:
    """Something in the data that puts a verdict in doubt, and the days that it concerns."""

    check: ClassVar[str]
    days: pd.Index


@attrs.frozen(eq=False)
class Missing(Finding):
    """Days that lack a P&L or a forecast, out of ``total``."""

    check = "missing"
    total: int


@attrs.frozen(eq=False)
class MissingFailures(Missing):
    """Missing days, with the count of failures without them and with each kind of them."""

    level: float
    failures: int  # on the days that have both a P&L and a VaR
    carried_failures: int  # on days with no VaR, against the last one before
    without_pnl: int


@attrs.frozen(eq=False)
class Stopped(Finding):
    """The days of a book that come after a desk's last row."""

    check = "missing"


@attrs.frozen(eq=False)
class Gaps(Finding):
    """Working days with no row, out of ``total``."""

    check = "gaps"
    total: int


@attrs.frozen(eq=False)
class Zeros(Finding):
    """Days with a P&L of exactly 0 and a VaR that is not."""

    check = "zeros"
    longest_run: int


@attrs.frozen(eq=False)
class Negligible(Finding):
    """Days running on which the P&L is a tiny share of its usual size against the VaR."""

    check = "zeros"


@attrs.frozen(eq=False)
class Stale(Finding):
    """Days on which a restless "P&L", "VaR" or "ES" stood still."""

    check = "stale"
    measure: str


@attrs.frozen(eq=False)
class Misdated(Finding):
    """A VaR that moves with its own day's P&L."""

    check = "misdated"
    horizon: int


@attrs.frozen(eq=False)
class Overlap(Finding):
    """Returns that seem to span ``likely`` days each, or at 1 to be smoothed."""

    check = "overlap"
    likely: int


@attrs.frozen(eq=False)
class Extreme(Finding):
    """A loss that even a heavy tail makes unlikely in so many days."""

    check = "extreme"
    level: float
    multiple: float
    chance: float


@attrs.frozen(eq=False)
class Mismatched(Finding):
    """Days on which the "VaR" or "ES" is not the distribution's."""

    check = "mismatch"
    measure: str


@attrs.frozen(eq=False)
class Units(Finding):
    """Numbers that seem to be in different units."""

    check = "units"
    notice: Notice


@attrs.frozen(eq=False)
class BadShortfall(Finding):
    """An ES that cannot be right, so that only its VaR was tested."""

    check = "es"
    text: str
