"""Engle and Manganelli's regression of the failures on what was known before them."""

import attrs
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esbt.core.statistics.outcomes import Outcomes
from esbt.utils.arrays import Flags, Floats, Ints

_RANK_TOLERANCE = 1e-10
_PIVOT_TOLERANCE = 1e-9


@attrs.frozen(eq=False)
class HitRegression:
    """``fixed`` has the regressors other than the lags, for the days after the first lags."""

    fixed: Floats
    num_lags: int
    tail: float

    @classmethod
    def of(cls, var: Floats, returns: Floats | None, num_lags: int, tail: float) -> "HitRegression":
        """On a constant, the day's VaR and, if ``returns`` are given, the last one's square."""
        columns = [np.ones(len(var) - num_lags), _unit_length(var[num_lags:])]
        if returns is not None:
            columns.append(_unit_length(returns[num_lags - 1 : -1]) ** 2)
        return cls(_unit_length(np.array(columns).T), num_lags, tail)

    @property
    def num_days(self) -> int:
        """The days of the sample, with those that serve only as lags."""
        return len(self.fixed) + self.num_lags

    def statistic(self, failed: Flags) -> tuple[float, int]:
        """DQ and its degrees of freedom. It is NaN where the fit has no day to spare."""
        hits, num_rows = failed - self.tail, len(self.fixed)
        lags = np.array([hits[start : start + num_rows] for start in range(self.num_lags)]).T
        design = np.hstack([self.fixed, _unit_length(lags)])
        slopes, _, rank, _ = np.linalg.lstsq(design, hits[self.num_lags :], rcond=_RANK_TOLERANCE)
        explained = float(np.sum((design @ slopes) ** 2)) if rank < len(design) else np.nan
        return explained / (self.tail * (1 - self.tail)), int(rank)

    def statistics(self, failures: Outcomes) -> tuple[Floats, Ints]:
        """`statistic` for many scenarios, in time that grows with the failures and not the days."""
        from scipy import sparse

        left, sizes, _ = np.linalg.svd(self.fixed, full_matrices=False)
        basis, lags = left[:, sizes > _RANK_TOLERANCE * sizes[0]], self.num_lags
        # A failure on day s is lag j of day s + j. Lag 0 is what is explained.
        padded = np.pad(np.column_stack([basis, np.ones(len(basis))]), ((lags, lags), (0, 0)))
        shifted = sliding_window_view(padded, lags + 1, axis=0).reshape(self.num_days, -1)
        hits = sparse.csr_array(
            (np.ones(len(failures.days)), failures.days, failures.starts),
            shape=(len(failures.starts) - 1, self.num_days),
        )
        sums = np.ascontiguousarray((hits @ shifted).T).reshape(basis.shape[1] + 1, lags + 1, -1)
        along, counts = sums[:-1], sums[-1]
        products = self._coincidences(failures, counts) - np.einsum("kis,kjs->ijs", along, along)
        explained = np.sum((along[:, 0] - self.tail * basis.sum(0)[:, np.newaxis]) ** 2, axis=0)
        rank = np.full(len(explained), basis.shape[1])
        for lag in range(lags, 0, -1):  # Gaussian elimination, which passes over a redundant lag
            pivot, row = products[lag, lag], products[lag, :lag]
            is_new = pivot > _PIVOT_TOLERANCE * np.maximum(counts[lag], 1)
            scaled = row / np.where(is_new, pivot, np.inf)
            explained += row[0] * scaled[0]
            rank += is_new
            products[:lag, :lag] -= scaled[:, np.newaxis] * row
        return np.where(rank < len(basis), explained / (self.tail * (1 - self.tail)), np.nan), rank

    def _coincidences(self, failures: Outcomes, counts: Floats) -> Floats:
        """``[i, j, scenario]`` counts the days on which lags i and j are both failures."""
        lags, num_scenarios, days = self.num_lags, counts.shape[1], failures.days
        both = np.zeros((lags + 1, lags + 1, num_scenarios))
        scenario = np.arange(num_scenarios).repeat(np.diff(failures.starts))
        later = np.arange(1, len(days))
        for back in range(1, lags + 1):  # each failure with the one that many failures before it
            later = later[later >= back]
            apart = days[later] - days[later - back]
            is_near = (apart <= lags) & (scenario[later] == scenario[later - back])
            later, apart = later[is_near], apart[is_near]
            for lag in range(lags):
                day = days[later] + lag
                kept = (lag + apart <= lags) & (day >= lags) & (day < self.num_days)
                np.add.at(both[lag], (lag + apart[kept], scenario[later[kept]]), 1)
        both = both + both.transpose(1, 0, 2)
        both[np.arange(lags + 1), np.arange(lags + 1)] = counts
        return both


def _unit_length(columns: Floats) -> Floats:
    """So that no column is dropped for its units. One of zeros stays so."""
    largest = np.abs(columns).max(axis=0)
    scaled = columns / np.where(largest > 0, largest, 1)
    return np.asarray(scaled / np.maximum(np.linalg.norm(scaled, axis=0), 1))
