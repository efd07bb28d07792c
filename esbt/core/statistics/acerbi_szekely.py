"""The Acerbi-Szekely statistics, for observed and simulated outcomes alike.

Each has mean 0 under a right model, and is negative where risk is understated.
"""

import attrs
import numpy as np

from esbt.core.laws.tails import tail_count
from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Floats

FAILURE_TESTS = ("conditional", "unconditional", "min_bias_absolute", "min_bias_relative")


@attrs.frozen(eq=False)
class FailureStatistics:
    """The four statistics that look only at failures, for one column of VaR and ES.

    ``var`` and ``es`` are NaN on the column's missing days.
    """

    var: Floats
    es: Floats
    tail: float
    _expected_failures: float = attrs.field(init=False)
    _mean_margin: float = attrs.field(init=False)
    _mean_relative_margin: float = attrs.field(init=False)

    @_expected_failures.default
    def _count_expected(self) -> float:
        return float(np.sum(~np.isnan(self.var)) * self.tail)

    @_mean_margin.default
    def _average_margin(self) -> float:
        return float(np.nanmean(self.es - self.var))

    @_mean_relative_margin.default
    def _average_relative_margin(self) -> float:
        return float(np.nanmean(1 - self.var / self.es))

    def __call__(self, failed: Outcomes) -> Floats:
        """A row for each of FAILURE_TESTS and a column for each scenario, from its failures."""
        es = self.es.take(failed.days)
        # The spare last entry lets reduceat start a sum at the very end.
        terms = np.empty((3, len(es) + 1))
        terms[:, -1] = 0
        ratio, excess, relative_excess = terms[:, :-1]
        np.divide(failed.values, es, out=ratio)
        np.add(failed.values, self.var.take(failed.days), out=excess)
        np.divide(excess, es, out=relative_excess)
        counts = failed.starts[1:] - failed.starts[:-1]
        sums = np.where(counts > 0, np.add.reduceat(terms, failed.starts[:-1], axis=1), 0)
        return np.array(
            [
                1 + sums[0] / np.where(counts > 0, counts, np.nan),
                1 + sums[0] / self._expected_failures,
                self._mean_margin + sums[1] / self._expected_failures,
                self._mean_relative_margin + sums[2] / self._expected_failures,
            ]
        )


def quantile_tail_size(num_days: int, tail: float) -> int:
    """How many of the smallest ranks the quantile test averages."""
    return max(1, tail_count(num_days, tail))


def quantile_statistic(scores: Floats) -> Floats:
    """The quantile statistic, from the scores g(U) of the smallest ranks along the last axis.

    Quantile functions keep order, so every day picks the same ranks, and the double sum of the
    definition needs only g(u), the mean over days of the day's quantile at u divided by E_t.
    """
    return np.asarray(1 + scores.mean(axis=-1))
