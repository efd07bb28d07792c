"""What a failure is, and how many days lie in a tail."""

import math

from esbt.utils.arrays import Flags, Floats


def tail_probability(level: float) -> float:
    """One minus ``level``, without the subtraction's rounding: 0.9 gives 0.1."""
    return round(1 - level, 15)


def tail_count(num_days: int, tail: float) -> int:
    """The floor of ``num_days * tail`` as on paper: 100 days at 0.29 give 29."""
    return math.floor(num_days * tail * (1 + 1e-12))


def failures(returns: Floats, var: Floats) -> Flags:
    """The days on which the loss is strictly greater than the VaR."""
    return returns < -var
