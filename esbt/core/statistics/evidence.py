"""Evidence against a forecast that stays valid however often one looks at it."""

import attrs
import numpy as np

from esbt.utils.arrays import Flags, Floats

_BET_SIZES = 2.0 ** np.arange(-3, 3)  # times the tail probability
_CHUNK = 900  # days: a factor is at least 1/2, so their product cannot underflow
_LARGEST_E = 1e100


def e_values(returns: Floats, var: Floats, es: Floats | None, tail: float) -> Floats:
    """Each day's e-statistic, whose mean is 1 under a right forecast; NaN on a skipped day."""
    excess = np.maximum(-returns - var, 0)
    if es is None:
        return np.asarray(np.sign(excess) / tail)
    margin = np.where(is_flat(var, es), np.nan, es - var)
    return np.asarray(np.minimum(excess / (tail * margin), _LARGEST_E))


def is_flat(var: Floats, es: Floats) -> Flags:
    """The days whose ES is their VaR, where the e-statistic would divide by 0."""
    return np.asarray(es - var <= 1e-12 * np.abs(es))


@attrs.frozen(eq=False)
class Bets:
    """What six fixed bets against a forecast won each day. A skipped day's factors are 1."""

    factors: Floats  # bets by days
    is_used: Flags

    @classmethod
    def on(cls, e: Floats, tail: float) -> "Bets":
        """The bets on these e-statistics."""
        sizes, is_used = np.minimum(tail * _BET_SIZES, 0.5), ~np.isnan(e)
        return cls(1 + sizes[:, np.newaxis] * np.where(is_used, e - 1, 0), is_used)

    def log_evidence(self) -> Floats:
        """The log of M: the mean over the bets of all that they have won so far."""
        return _log_mean_exp(np.log(self.factors).cumsum(axis=1))

    def scores(self, threshold: float) -> Floats:
        """R, the Shiryaev-Roberts score, which restarts at 0 on the day after it reaches this."""
        scores, start = np.empty(len(self.is_used)), 0
        carried = np.zeros((len(self.factors), 1))
        while start < len(scores):
            days = slice(start, start + _CHUNK)
            # R_t = (R_(t-1) + 1) f_t in closed form. Only what follows an alarm can overflow.
            with np.errstate(over="ignore", invalid="ignore"):
                won = self.factors[:, days].cumprod(axis=1)
                stakes = self.is_used[days] * self.factors[:, days] / won
                by_bet = won * (carried + stakes.cumsum(axis=1))
                scores[days] = by_bet.mean(axis=0)
            alarms = np.flatnonzero(scores[days] >= threshold)
            carried = np.zeros_like(carried) if len(alarms) else by_bet[:, -1:]
            start += int(alarms[0]) + 1 if len(alarms) else _CHUNK
        return scores

    def onset(self, first: int, last: int) -> int:
        """The day, from ``first`` on, from which the bets would have won most by day ``last``."""
        backwards = np.log(self.factors[:, first : last + 1])[:, ::-1].cumsum(axis=1)
        return last - int(_log_mean_exp(backwards).argmax())


def _log_mean_exp(logs: Floats) -> Floats:
    top = logs.max(axis=0)
    return np.asarray(top + np.log(np.exp(logs - top).mean(axis=0)))
