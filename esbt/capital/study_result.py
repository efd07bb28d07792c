"""DominanceStudy."""

import attrs
import pandas as pd

from esbt.backtests.results import Evidence, Reportable, Settings, source_of
from esbt.backtests.tables import judge, table
from esbt.capital.study_day import ORDERS
from esbt.core.simulation.dominance import METHODS
from esbt.notices import Notice
from esbt.utils.arrays import Floats

_HYPOTHESES = ("ES costs more", "ES costs more", "A risk-averse bank prefers VaR")


@attrs.frozen(eq=False, repr=False)
class DominanceStudy(Reportable):
    """The result of `dominance_study`.

    Attributes
    ----------
    seed : int
        Repeats the study.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()[-165:]
    >>> list(esbt.capital.dominance_study(returns, window=100, num_series=50).charges)
    ['ES', 'VaR']
    """

    seed: int
    _title: str
    _time: pd.Index
    _results: Floats  # days, then as Design.test gives them
    _mean_charges: Floats  # days by ES and VaR
    _test_level: float
    _notices: tuple[Notice, ...] = ()

    @property
    def rejection_rates(self) -> pd.DataFrame:
        """``Hypothesis, Order, Method, RejectionRate, Days``: the share of days that reject."""
        rejected = self.daily.assign(Rejected=lambda rows: rows["Dominance"] == "reject")
        groups = rejected.groupby(["Hypothesis", "Order", "Method"], sort=False)["Rejected"]
        return groups.agg(RejectionRate="mean", Days="size").reset_index()

    @property
    def daily(self) -> pd.DataFrame:
        """``Time, Hypothesis, Order, Method, Dominance, PValue, TestStatistic``, a row a test."""
        return table(
            {"Time": day, "Hypothesis": hypothesis, "Order": abs(order), "Method": method}
            | {"Dominance": judge(p_value, self._test_level)}
            | {"PValue": p_value, "TestStatistic": statistic}
            for day, found in zip(self._time, self._results, strict=True)
            for hypothesis, order, (statistic, *p_values) in zip(
                _HYPOTHESES, ORDERS, found.T, strict=True
            )
            for method, p_value in zip(METHODS, p_values, strict=True)
        )

    @property
    def charges(self) -> pd.DataFrame:
        """By date, the mean charge over the series under ``ES`` and under ``VaR``."""
        return pd.DataFrame(self._mean_charges.copy(), self._time.copy(), ["ES", "VaR"])

    def __repr__(self) -> str:
        return f"DominanceStudy({self._title!r}, {len(self._time)} days, seed={self.seed})"

    def _repr_html_(self) -> str:
        return self.rejection_rates.to_html(index=False)

    def _evidence(self, settings: Settings) -> Evidence:
        frames = {"rejection_rates": self.rejection_rates, "study_days": self.daily}
        return Evidence(source=source_of(self, self._results), frames=frames)
