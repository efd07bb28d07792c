"""The exact law of the unconditional statistic, for independent days of one distribution.

The statistic is 1 - S / (N p), where S sums the failures' losses in units of the ES. One day's
term is put on a grid, and its N-fold convolution is a power of its Fourier transform.
"""

import functools
import math

import attrs
import numpy as np
from scipy import fft, special

from esbt.core.laws.gaussian import normal_pdf
from esbt.core.laws.student import t_loss_below, t_ppf
from esbt.utils.arrays import Floats

_MIN_CELLS, _MAX_STEP = 2**14, 0.02
_DAMPING = 10.0  # weights that fall by e^-10 across the transform keep sums from wrapping round
_ROUNDING = 1e-12


@attrs.frozen
class TailSum:
    """The law for ``num_days`` days of Student's t with ``df``; infinity gives the normal."""

    num_days: int
    tail: float
    df: float

    def p_value(self, statistic: float) -> float:
        """The chance of a statistic this low or lower; 0 below 1e-12, which is rounding."""
        total = (1 - statistic) * self._mean
        if total <= 0:
            return 1.0
        doublings = max(math.ceil(math.log2(total / self._span)), 0)
        totals, chances = self._survival(doublings)
        near = slice(max((cell := int(totals.searchsorted(total))) - 1, 0), cell + 1)
        chance = float(np.interp(total, totals[near], chances[near]))
        return chance if chance > _ROUNDING else 0.0

    def critical_value(self, significance: float) -> float:
        """The statistic below which the p-value is under ``significance``."""
        return _critical_value(self, max(significance, 100 * _ROUNDING))

    @property
    def _mean(self) -> float:
        return self.num_days * self.tail

    @property
    def _span(self) -> float:
        return self._mean + 12 * math.sqrt(self._mean) + 8

    def _survival(self, doublings: int) -> tuple[Floats, Floats]:
        cells = fft.next_fast_len(max(_MIN_CELLS, int(self._span / _MAX_STEP)), real=True)
        return _survival(self, self._span * 2**doublings / cells, cells)


@functools.lru_cache
def _critical_value(law: TailSum, significance: float) -> float:
    doublings = 0
    while law._survival(doublings)[1][-1] > significance:
        doublings += 1
    totals, chances = law._survival(doublings)
    if chances[0] < significance:  # any failure at all is significant
        return 1.0
    return 1 - float(np.interp(-significance, -chances, totals)) / law._mean


@functools.lru_cache(maxsize=32)
def _survival(law: TailSum, step: float, cells: int) -> tuple[Floats, Floats]:
    """Values of S, and the chance of exceeding each."""
    weights = np.exp(-_DAMPING * np.arange(cells) / (2 * cells))
    # Losses beyond the grid are left out, which changes no chance of a sum within it.
    one_day = fft.rfft(_failure_masses(law, step, cells) * weights, 2 * cells)
    with np.errstate(divide="ignore"):
        logs = special.log1p(one_day - law.tail)
    all_days = np.exp(law.num_days * logs.real + 1j * (law.num_days * logs.imag))
    masses = fft.irfft(all_days, 2 * cells)[:cells] / weights
    chances = np.minimum.accumulate(1 - masses.cumsum()).clip(0, 1)
    return (np.arange(cells) + 0.5) * step, chances


def _failure_masses(law: TailSum, step: float, cells: int) -> Floats:
    """A day's chance of failing by each grid value. Sharing between neighbours keeps the mean."""
    tail, df = np.array([law.tail]), np.array([law.df])
    var = -(special.ndtri(tail) if math.isinf(law.df) else t_ppf(tail, df))
    es = _beyond(var, df)[1] / tail
    chance, loss = _beyond(np.maximum(np.arange(cells + 1) * step * es, var), df)
    inside = -np.diff(chance)
    upper_share = -np.diff(loss) / (step * es) - np.arange(cells) * inside
    return np.asarray(inside - upper_share + np.append(0, upper_share[:-1]))


def _beyond(x: Floats, df: Floats) -> tuple[Floats, Floats]:
    """P(L > x) and E[L; L > x]."""
    if np.isinf(df).all():
        return special.ndtr(-x), normal_pdf(x)
    return special.stdtr(df, -x), t_loss_below(x, df)
