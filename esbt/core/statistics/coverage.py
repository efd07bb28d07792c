"""Tests of how often and when a VaR fails. All work in logs, so long samples cannot underflow."""

import functools
import math

import numpy as np
from scipy import special

from esbt.utils.arrays import Flags, Floats, Ints


@functools.lru_cache(maxsize=1024)  # several tests need it, and desks share their counts
def pof_ratio(num_failures: int, num_days: int, tail: float) -> float:
    """Kupiec's likelihood ratio for the proportion of failures; chi-square(1)."""
    return float(pof_ratios(num_failures, num_days, tail))


def pof_ratios(num_failures: Ints | int, num_days: Ints | int, tail: float) -> Floats:
    """`pof_ratio` for many counts, or many lengths."""
    expected = num_days * tail
    halves = special.rel_entr(num_failures, expected)
    halves = halves + special.rel_entr(num_days - num_failures, num_days - expected)
    return np.asarray(np.maximum(2 * halves, 0))


def no_failure_ratio(num_days: int, tail: float) -> float:
    """What a sample with no failure scores: as a wait of one more day, if that is too long."""
    return pof_ratio(1, num_days + 1, tail) if num_days * tail > 1 else 0.0


def binomial_z(num_failures: int, num_days: int, tail: float) -> float:
    """The number of failures, in standard deviations from its mean."""
    return (num_failures - num_days * tail) / math.sqrt(num_days * tail * (1 - tail))


def chance_of_at_least(count: int, num_days: int, tail: float) -> float:
    """The binomial survival function, with ``count`` included."""
    return float(special.bdtrc(count - 1, num_days, tail)) if count else 1.0


def scaling_increase(num_failures: int, num_days: int, tail: float) -> float:
    """What a multiplier of 3 must gain to restore the coverage of a normal VaR; from 0 to 1."""
    observed = float(special.ndtri(num_failures / num_days))
    if observed >= 0:
        return 1.0
    return min(max(3 * (float(special.ndtri(tail)) / observed - 1), 0.0), 1.0)


def gaps(failed: Flags) -> Ints:
    """The wait for each failure, counted in days from the last one or from the start."""
    days = np.concatenate([[-1], np.flatnonzero(failed)])
    return np.asarray(days[1:] - days[:-1])


def gap_ratio(waits: Ints, tail: float) -> float:
    """The sum of Kupiec's ratios for waits that should be geometric; chi-square(len(waits))."""
    return float(pof_ratios(1, waits, tail).sum())


def transitions(failed: Flags) -> Ints:
    """``[i, j]`` counts the days in state i that are followed by one in state j."""
    return np.bincount(2 * failed[:-1] + failed[1:], minlength=4).reshape(2, 2)


def independence_ratio(counts: Ints) -> float:
    """Christoffersen's likelihood ratio for a table of transitions; chi-square(1)."""
    return _independence_ratio(*counts.ravel().tolist())


@functools.lru_cache(maxsize=1024)
def _independence_ratio(*counts: int) -> float:
    return float(independence_ratios(np.reshape(counts, (2, 2)))) if any(counts) else math.nan


def independence_ratios(counts: Ints) -> Floats:
    """`independence_ratio` for many tables, which lie along the last axis."""
    expected = counts.sum(1, keepdims=True) * counts.sum(0) / counts.sum((0, 1))
    return np.asarray(np.maximum(2 * special.rel_entr(counts, expected).sum((0, 1)), 0))
