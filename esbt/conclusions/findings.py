"""What the data checks can find, each with the words that tell of it."""

from collections.abc import Iterable
from typing import ClassVar

import attrs
import numpy as np
import pandas as pd

from esbt.conclusions.phrases import counted, few, joined, percent, when
from esbt.hints import by_door
from esbt.inputs.horizon import overlap_text
from esbt.inputs.labels import show
from esbt.utils.arrays import Floats


@attrs.frozen(eq=False)
class Finding:
    """Something in the data that puts a verdict in doubt, and the days that it concerns."""

    check: ClassVar[str]
    days: pd.Index

    def describe(self) -> str:
        """What was found, on which days, and what to do."""
        raise NotImplementedError

    @property
    def _dates(self) -> str:
        if len(self.days) == 1:
            return show(self.days[0])
        return f"{counted(len(self.days), 'day')} {when(self.days)}"


@attrs.frozen(eq=False)
class Missing(Finding):
    """Days that lack a P&L or a forecast, out of ``total``."""

    check = "missing"
    total: int

    def describe(self) -> str:
        return f"A P&L or a forecast is missing on {self._dates}, out of {self.total:,} days."


@attrs.frozen(eq=False)
class MissingFailures(Missing):
    """Missing days, with the count of failures without them and with each kind of them."""

    level: float
    failures: int  # on the days that have both a P&L and a VaR
    carried_failures: int  # on days with no VaR, against the last one before
    without_pnl: int
    would_reject: bool  # if every day with no P&L failed

    def describe(self) -> str:
        count, others = self.failures + self.carried_failures, []
        if self.carried_failures:
            others.append(f"{count} with the last VaR carried forward")
        if self.without_pnl:
            others.append(f"{count + self.without_pnl} if every day with no P&L failed")
        first = f"The {percent(self.level)} VaR has {counted(self.failures, 'failure')}"
        counts = joined([f"{first} without those days", *others], comma=True)
        return f"{super().describe()} {counts if others else f'{first}, with or without them'}."


@attrs.frozen(eq=False)
class DecisiveMissing(Finding):
    """Missing days that decide a zone or a multiplier, which is ``now`` and not ``otherwise``."""

    check = "missing"
    what: str  # that those days lack
    are_counted: bool
    now: str
    otherwise: str
    advice: str = ""

    def describe(self) -> str:
        lack = f"{self.what} is missing on {self._dates}"
        if self.are_counted:
            return (
                f"The {lack}. The rule counts a missing day as an exception, which makes it "
                f"{self.now}; otherwise it would be {self.otherwise}.{self.advice}"
            )
        return (
            f"The {lack}. It is {self.now}, but would be {self.otherwise} if the missing days "
            f"were counted. Fill them in.{self.advice}"
        )


def what_is_missing(pnl: Iterable[Floats], var: Iterable[Floats]) -> str:
    """Which of the two has gaps: "P&L", "VaR" or "P&L or VaR"."""
    series = {"P&L": pnl, "VaR": var}
    return " or ".join(name for name, own in series.items() if any(np.isnan(x).any() for x in own))


@attrs.frozen(eq=False)
class EmptyColumn(Finding):
    """A series that a rule asks for, and that has no value on any of the days."""

    check = "missing"
    series: str

    def describe(self) -> str:
        return f"The {self.series} is empty on {self._dates}, so its test was not run. Fill it in."


@attrs.frozen(eq=False)
class Stopped(Finding):
    """The days of a book that come after a desk's last row."""

    check = "missing"

    def describe(self) -> str:
        return f"Its rows stop early: other desks have {self._dates} too. Check its feed."


@attrs.frozen(eq=False)
class Gaps(Finding):
    """Working days with no row, out of ``total``."""

    check = "gaps"
    total: int

    def describe(self) -> str:
        return (
            f"{len(self.days):,} of {self.total:,} working days have no row, {when(self.days)}. "
            "That is more than holidays explain."
        )


@attrs.frozen(eq=False)
class LostDays(Finding):
    """Days with no row, which most desks of its book have or else are in its calendar."""

    check = "gaps"
    whose: str

    def describe(self) -> str:
        named = few([show(day) for day in self.days[:6]] + [""] * (len(self.days) - 6))
        return f"It has no row for {named}, though {self.whose}. A loss may be hidden there."


@attrs.frozen(eq=False)
class Income(Finding):
    """A P&L whose mean, as a share of the VaR, is too high to be luck."""

    check = "income"
    level: float
    mean_share: float
    failures: int
    failures_without: int

    def describe(self) -> str:
        return (
            f"The P&L gains {self.mean_share:.0%} of the {percent(self.level)} VaR on the average "
            f"day, far more than luck explains. Fees or interest in a P&L hide failures: that VaR "
            f"has {self.failures:,}, and would have {self.failures_without:,} without this mean. "
            "Test a P&L that leaves them out."
        )


@attrs.frozen(eq=False)
class Crossed(Finding):
    """Days on which a model's VaR at the ``higher`` level is below that at the ``lower``."""

    check = "crossed"
    lower: float
    higher: float

    def describe(self) -> str:
        return (
            f"The {percent(self.higher)} VaR is below the {percent(self.lower)} VaR on "
            f"{self._dates}, which cannot be right. Check both on those days."
        )


@attrs.frozen(eq=False)
class OwnFlags(Finding):
    """Days on which the file's own column of exceptions disagrees with the failures."""

    check = "flags"
    column: str
    flagged: int
    failures: int
    agreeing_option: str  # that would make them agree, if there is one

    def describe(self) -> str:
        fix = "Check which P&L and VaR that column was made from."
        if self.agreeing_option:
            fix = f"With {self.agreeing_option} there are {self.flagged:,}, on the same days."
        return (
            f"Column {self.column!r} marks {counted(self.flagged, 'exception')}, but the P&L and "
            f"the VaR give {self.failures:,}. They disagree on {self._dates}. {fix}"
        )


@attrs.frozen(eq=False)
class Zeros(Finding):
    """Days with a P&L of exactly 0 and a VaR that is not."""

    check = "zeros"
    longest_run: int

    def describe(self) -> str:
        run = f", {self.longest_run} of them running" if self.longest_run > 1 else ""
        return (
            f"The P&L is exactly 0 on {self._dates}{run}, though risk is forecast. "
            "Such days cannot fail. Check the feed."
        )


@attrs.frozen(eq=False)
class Negligible(Finding):
    """Days running on which the P&L is a tiny share of its usual size against the VaR."""

    check = "zeros"

    def describe(self) -> str:
        return (
            f"The P&L is next to nothing against the VaR on {self._dates}. Such days cannot fail. "
            "Check the feed, and whether the units of either changed."
        )


@attrs.frozen(eq=False)
class Stale(Finding):
    """Days on which a "P&L", "VaR" or "ES" that otherwise moves daily stood still."""

    check = "stale"
    measure: str

    def describe(self) -> str:
        return (
            f"The {self.measure} stands still on {self._dates}, though it moves almost daily "
            "before or after. Check the feed."
        )


@attrs.frozen(eq=False)
class Misdated(Finding):
    """A VaR that moves with its own day's P&L."""

    check = "misdated"
    horizon: int
    lag: int  # by which it was moved already
    measure: str = "VaR"

    def describe(self) -> str:
        later = by_door(command=f"--lag {self.horizon}", python=f"shift({self.horizon})")
        fix = f"If each is dated by the day it was made, move it later with {later}."
        if self.lag >= self.horizon:
            fix = f"It was moved later by {counted(self.lag, 'row')} already. Check its dates."
        return (
            f"The {self.measure} seems to know its own day's P&L, {when(self.days)}, which hides "
            f"failures. {fix}"
        )


@attrs.frozen(eq=False)
class Overlap(Finding):
    """Returns that seem to span ``likely`` days each, or at 1 to be smoothed."""

    check = "overlap"
    likely: int

    def describe(self) -> str:
        return overlap_text(self.likely)


@attrs.frozen(eq=False)
class Extreme(Finding):
    """A loss that even a heavy tail makes unlikely in so many days."""

    check = "extreme"
    level: float
    multiple: float
    chance: float
    whose: str = ""  # such as "market's ", where the loss could be taken for another's

    def describe(self) -> str:
        chance = "under 0.1%" if self.chance < 0.001 else f"{self.chance:.1%}"
        return (
            f"The {self.whose}loss on {self._dates} was {self.multiple:,.1f} times the "
            f"{percent(self.level)} VaR. Even with very heavy tails, the chance of one so large in "
            f"this sample is {chance}. Check that day."
        )


@attrs.frozen(eq=False)
class Mismatched(Finding):
    """Days on which the "VaR" or "ES" is not the distribution's."""

    check = "mismatch"
    measure: str

    def describe(self) -> str:
        return (
            f"The distribution does not give the reported {self.measure} on {self._dates}. "
            f"The conclusion is about the reported {self.measure}."
        )


@attrs.frozen(eq=False)
class Warned(Finding):
    """A finding that was made, and warned of, when the data was read."""

    text: str

    def describe(self) -> str:
        return self.text


@attrs.frozen(eq=False)
class Units(Warned):
    """Numbers that seem to be in different units."""

    check = "units"


@attrs.frozen(eq=False)
class BadShortfall(Warned):
    """An ES that cannot be right, so that only its VaR was tested."""

    check = "es"
