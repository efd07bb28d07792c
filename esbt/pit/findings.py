"""What the data checks can find in PIT values, each with the words that tell of it."""

import attrs

from esbt.conclusions.findings import Finding, Missing, Warned
from esbt.conclusions.phrases import joined, percent
from esbt.hints import option
from esbt.inputs.pit import LossEnd, PITValues


@attrs.frozen(eq=False)
class MissingPIT(Missing):
    """Days with no PIT value."""

    could_reject: bool

    def describe(self) -> str:
        worst = " Had they been large losses, its tests would reject." if self.could_reject else ""
        return f"The PIT value is missing on {self._dates}, out of {self.total:,} days.{worst}"


@attrs.frozen(eq=False)
class OutOfRange(Finding):
    """Values of exactly 0 or 1, where no grid explains them."""

    check = "extreme"
    values: PITValues

    def describe(self) -> str:
        return (
            f"The PIT value is exactly 0 or 1 on {self._dates}. A continuous model calls such an "
            "outcome impossible, so the test of the whole distribution was not run. If the values "
            f"are ranks among scenarios, give their number with "
            f"{option(self.values.options.scenarios_name)}."
        )


@attrs.frozen(eq=False)
class OtherEnd(Finding):
    """Values that pass with their losses at the assumed end, and are rejected at the other."""

    check = "loss_end"
    values: PITValues

    def describe(self) -> str:
        return (
            "Low PIT values were assumed to be losses. If the high ones are, the model is "
            f"rejected. Say which with {option(self.values.options.loss_end_name, *LossEnd)}."
        )


@attrs.frozen(eq=False)
class Disagreement(Finding):
    """Days on which a PIT value and the VaR at some ``levels`` disagree about a failure."""

    check = "mismatch"
    levels: tuple[float, ...]
    values: PITValues
    is_turned: bool  # they agree better with the losses at the other end

    def describe(self) -> str:
        values = self.values
        fix = "Check that they are of the same model, P&L and day."
        if self.is_turned:
            other = values.loss_end.other
            fix = f"The {other} values seem to be the losses: give "
            fix += f"{option(values.options.loss_end_name, other)}."
        return (
            f"On {self._dates}, the PIT value and the {joined(list(map(percent, self.levels)))} "
            f"VaR disagree on whether the day was a failure. {fix}"
        )


@attrs.frozen(eq=False)
class BadPIT(Warned):
    """A PIT column that cannot be right, so that only the forecasts beside it were tested."""

    check = "pit"
