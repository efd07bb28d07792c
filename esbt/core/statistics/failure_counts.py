"""The exact laws of the number of failures, where each day fails independently."""

import functools

import numpy as np
from scipy import special

from esbt.utils.arrays import Floats, read_only


@functools.lru_cache(maxsize=256)
def chances_of_at_least(num_days: int, tail: float) -> Floats:
    """The chance of at least 0, 1, ..., ``num_days + 1`` failures: the p-value of each count."""
    chances = np.zeros(num_days + 2)
    chances[0], chances[1:-1] = 1, special.bdtrc(np.arange(num_days), num_days, tail)
    return read_only(chances)


def fewest_significant(num_days: int, tail: float, limit: float) -> int:
    """The least number of failures whose p-value is at most ``limit``."""
    return int((chances_of_at_least(num_days, tail) <= limit).argmax())


def chance_of_either_count(num_days: int, num_marked: int, tail: float, limit: float) -> float:
    """The chance that the failures of all days, or of the marked ones, have a p-value <= limit.

    The failures on the marked days and those on the others are independent binomials. So this
    is the chance of enough on the marked days, plus, for each lesser number there, its chance
    times that of the other days making up the total.
    """
    in_all = fewest_significant(num_days, tail, limit)
    in_marked = fewest_significant(num_marked, tail, limit)
    marked = chances_of_at_least(num_marked, tail)[: in_marked + 1]
    others = chances_of_at_least(num_days - num_marked, tail)
    making_up = others.take(in_all - np.arange(in_marked), mode="clip")
    return min(float(marked[-1] + (marked[:-1] - marked[1:]) @ making_up), 1.0)
