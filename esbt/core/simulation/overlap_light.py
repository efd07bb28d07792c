"""Traffic-light limits for the number of VaR failures among overlapping h-day returns.

The returns are sums of h independent normal days, as in the Open Source Risk Engine. Finding the
99.99% point by counting failures in whole series would take billions of draws for each length.
Instead, short stretches around a failure are simulated once for each horizon and level.
They give the count's law for up to a few horizons, and a recurrence extends it to any length.
"""

import bisect
import functools
import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

from esbt.core.statistics.regulation import AMBER_UP_TO, GREEN_UP_TO
from esbt.utils.arrays import Floats, Ints

_Transforms = NDArray[np.complex128]

_LEVELS = GREEN_UP_TO, AMBER_UP_TO
_SEED = 0
_ORDER = 3  # of the recurrence, and so the number of horizons that a simulated stretch covers
_NUM_DRAWS = 6_000_000
_LONGEST_SIMULATED_HORIZON = 64


@functools.lru_cache(65_536)
def overlap_limits(num_days: int, horizon: int, tail: float) -> tuple[int, int]:
    """The largest green and the largest amber count of failures.

    A count is green while its cdf is at most 95%, and amber while it is at most 99.99%. A count
    of 0 is always green, and the two limits are equal where no count is amber. At a horizon of 1
    they are Basel's binomial limits.

    Parameters
    ----------
    num_days : int
        The number of returns observed, one for each day.
    horizon : int
        The number of days that each return spans.
    tail : float
        The probability of a failure, such as 0.01.

    Examples
    --------
    >>> overlap_limits(250, 1, 0.01)
    (4, 9)
    >>> overlap_limits(250, 10, 0.01)
    (8, 24)
    """
    if num_days < 0 or horizon < 1 or not 0 < tail < 1:
        raise ValueError(
            f"num_days is {num_days}, horizon is {horizon} and tail is {tail}, but they must be at "
            "least 0, at least 1, and between 0 and 1."
        )
    green, amber = (
        max(min(limit, num_days - 1), 0) for limit in _largest_counts(num_days, horizon, tail)
    )
    return green, amber


def _largest_counts(num_days: int, horizon: int, tail: float) -> list[int]:
    """The last count before the cdf passes each of the two levels; -1 if it starts above."""
    if horizon == 1:
        return [_largest_binomial_count(num_days, tail, level) for level in _LEVELS]
    if horizon > _LONGEST_SIMULATED_HORIZON:
        # Such long sums are close to a continuous process, so only the unit of time changes.
        scale = horizon / _LONGEST_SIMULATED_HORIZON
        coarse = _largest_counts(round(num_days / scale), _LONGEST_SIMULATED_HORIZON, tail)
        return [round((limit + 1) * scale) - 1 for limit in coarse]
    num_blocks, remainder = divmod(num_days, horizon)
    return [int(limit) for limit in _block_limits(num_blocks, horizon, tail)[remainder]]


def _largest_binomial_count(num_days: int, tail: float, level: float) -> int:
    def cdf(count: int) -> float:
        return float(special.bdtr(count, num_days, tail))

    return bisect.bisect(range(num_days), level, key=cdf) - 1


@functools.lru_cache(4096)
def _block_limits(num_blocks: int, horizon: int, tail: float) -> Ints:
    """Both limits for each length from ``num_blocks`` horizons to one horizon more."""
    # The transform covers only the counts near the mean, so its size grows as the root of the days.
    num_days = num_blocks * horizon
    largest_std = math.sqrt(num_days * horizon * tail * (1 - tail))
    size = 2 ** math.ceil(math.log2(16 * largest_std + 8 * horizon))
    lowest = max(round(num_days * tail) - size // 2, 0)
    laws = _short_laws(horizon, tail)
    weights = _recurrence_weights(np.fft.rfft(laws[::horizon], size), num_blocks)
    limits = np.empty((horizon + 1, len(_LEVELS)), np.intp)
    for remainder in range(horizon + 1):
        transform = np.sum(weights * np.fft.rfft(laws[remainder::horizon][:_ORDER], size), axis=0)
        cdf = np.roll(np.fft.irfft(transform, size), -lowest).cumsum()
        limits[remainder] = [lowest + np.argmax(cdf > level) - 1 for level in _LEVELS]
    # One more day moves the law by so little that simulation noise could make a limit fall.
    return np.asarray(np.minimum(np.maximum.accumulate(limits), limits[-1]))


def _recurrence_weights(known: _Transforms, num_blocks: int) -> _Transforms:
    """The weights of G(r), G(r + h), ... in G(r + ``num_blocks`` h), from G(0), G(h), ...

    G(n) is the Fourier transform of the count's law for n days. It is the sum of c_j G(n - j h)
    over j = 1, 2, ... Only neighbouring blocks of h returns have days in common, so the c_j fall
    quickly. The first few are solved from the ``known`` transforms, and the rest are dropped.
    """
    terms = np.zeros_like(known[1:])
    for j in range(_ORDER):
        terms[j] = known[j + 1] - np.sum(terms[:j] * known[j:0:-1], axis=0)
    step = np.zeros((known.shape[1], _ORDER, _ORDER), complex)
    step[:, :-1, 1:] = np.eye(_ORDER - 1)
    step[:, -1] = terms[::-1].T
    return np.linalg.matrix_power(step, num_blocks)[:, 0].T


@functools.lru_cache(64)
def _short_laws(horizon: int, tail: float) -> Floats:
    """The probability of k failures in n days, at [n, k], for up to `_ORDER` horizons.

    Given that a day chosen at random fails, a count of k is k / (n tail) times as likely as it is
    otherwise. Drawing under that condition and dividing by that factor spends the draws on the
    large clusters that decide the limits, and makes the mean count exact.
    """
    rng, longest = np.random.default_rng(_SEED), _ORDER * horizon
    # A multiple of every whole number of horizons, so that each of their days is chosen as often.
    num_batches = math.lcm(*range(1, _ORDER + 1)) * horizon
    num_paths = _NUM_DRAWS // (num_batches * (longest + horizon))
    lengths = np.arange(1, longest + 1)
    tally = np.zeros(longest * longest)
    for share in (np.arange(num_batches) + 0.5) / num_batches:
        # In a window of any length, this share of the days comes before the given failure.
        starts = int(share * longest) - (share * lengths).astype(int)
        running = _running_counts(rng, num_paths, int(share * longest), horizon, tail)
        counts = running[:, starts + lengths] - running[:, starts]
        tally += np.bincount((longest * (lengths - 1) + counts - 1).ravel(), minlength=len(tally))
    given_a_failure = tally.reshape(longest, longest) / (num_paths * num_batches)
    laws = np.zeros((longest + 1, longest + 1))
    laws[1:, 1:] = given_a_failure * tail * lengths[:, np.newaxis] / lengths
    laws[:, 0] = 1 - laws.sum(axis=1)
    return laws


def _running_counts(
    rng: np.random.Generator, num_paths: int, failure_day: int, horizon: int, tail: float
) -> Ints:
    """The failures before each day, as paths by days, given that ``failure_day`` is a failure."""
    daily = rng.standard_normal((num_paths, (_ORDER + 1) * horizon)) / math.sqrt(horizon)
    # That day's return comes from each of many equally likely slices of the tail. The deviations of
    # normal days from their mean are independent of their sum, so an equal shift conditions on it.
    ranks = tail * (np.arange(1, num_paths + 1) - rng.random(num_paths)) / num_paths
    spanned = daily[:, failure_day + 1 : failure_day + 1 + horizon]
    spanned += ((special.ndtri(ranks) - spanned.sum(axis=1)) / horizon)[:, np.newaxis]
    totals = daily.cumsum(axis=1)
    failures = totals[:, horizon:] - totals[:, :-horizon] < special.ndtri(tail)
    failures[:, failure_day] = True  # whatever the rounding
    return np.pad(failures, ((0, 0), (1, 0))).cumsum(axis=1)
