"""`esbt.compare`: rank VaR and ES forecasts by a consistent score."""

from __future__ import annotations

import math

import attrs
import numpy as np
import pandas as pd
from scipy import special

from esbt.backtests.tables import Row, judge, table
from esbt.core.simulation.confidence_set import FEWEST_DAYS, confidence_set_p_values
from esbt.core.statistics.scores import diebold_mariano
from esbt.forecast.rivals import Models, Rivals, rivals_by_level
from esbt.inputs.options import Seed, check_level, check_seed
from esbt.notices import warn


def compare(forecasts: Models, test_level: float = 0.95, *, seed: Seed = 0) -> pd.DataFrame:
    """Rank forecasts of the same returns, on the days and at the levels that all of them have.

    Parameters
    ----------
    forecasts : mapping
        From each model's name to its `Forecast`, or to a VaR or ES backtest that holds its
        forecasts.
    test_level : float, default 0.95
        Confidence level of the test against the best. The confidence set has twice its size, and
        so a level of 90% by default.
    seed : int, numpy.random.Generator or None, default 0
        Source of the bootstrap's draws.

    Returns
    -------
    pandas.DataFrame
        A row for each level and model, best first.

        - ``MeanLoss`` and ``Rank``, by the ``Score``: "FZ0", or "pinball" if any model lacks an ES.
        - ``DieboldMariano``, ``PValue`` and ``TestStatistic``: "reject" means worse than the best,
          which itself has no verdict. It is two-sided, and ignores the number of models.
        - ``MCSPValue`` and ``InConfidenceSet``, which allow for that number. The set holds the
          models that the data cannot tell from the best.
        - ``MeanVaR``, and ``MeanCharge``: the mean of `capital.daily_charges` under Basel II, for a
          model that has a 99% VaR.

    Notes
    -----
    With p = 1 - VaRLevel, the FZ0 loss is ``(max(loss - VaR, 0) / p + VaR) / ES + ln ES - 1``, and
    the pinball loss ``(1{loss > VaR} - p) (loss - VaR)``. Lower is better. Diebold and Mariano's
    statistic is the mean difference from the best over its Newey-West error.

    The confidence set drops the worst model while the largest standardized difference between any
    two is significant, in 10,000 stationary bootstraps with a mean block of 10 days. Being in it is
    no backtest: a year of data rarely drops a model that is too low.

    References
    ----------
    Patton, Ziegel and Chen (2019), Dynamic semiparametric models for expected shortfall,
    J. Econometrics 211.

    Hansen, Lunde and Nason (2011), The model confidence set, Econometrica 79.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()
    >>> models = {name: esbt.forecast.rolling(returns, name) for name in ("normal", "ewma")}
    >>> esbt.compare(models)[["Model", "Rank", "DieboldMariano", "InConfidenceSet"]]
        Model  Rank DieboldMariano  InConfidenceSet
    0    ewma     1            NaN             True
    1  normal     2         reject            False
    """
    level, source, rows = check_level("test_level", test_level), check_seed(seed), []
    for rivals in rivals_by_level(forecasts).values():
        if len(rivals.time) < FEWEST_DAYS:
            warn(
                f"The confidence set needs at least {FEWEST_DAYS} days, and the models share "
                f"{len(rivals.time)}. It has no p-values, and drops no model."
            )
        rows += [standing.row(rivals, level) for standing in standings(rivals, level, source)]
    return table(rows)


@attrs.frozen
class Standing:
    """How one model did among its rivals."""

    name: str
    mean_loss: float
    rank: int
    statistic: float  # Diebold and Mariano's, against the best
    set_p_value: float  # NaN where the days are too few for a confidence set
    is_in_set: bool
    mean_var: float
    mean_charge: float

    def row(self, rivals: Rivals, test_level: float) -> Row:
        """Its row of `compare`."""
        p_value = 2 * float(special.ndtr(-abs(self.statistic)))
        return {
            "Model": self.name,
            "VaRLevel": rivals.level,
            "MeanLoss": self.mean_loss,
            "Rank": self.rank,
            "DieboldMariano": judge(p_value, test_level),
            "PValue": p_value,
            "TestStatistic": self.statistic,
            "Observations": len(rivals.time),
            "TestLevel": test_level,
            "MCSPValue": self.set_p_value,
            "InConfidenceSet": self.is_in_set,
            "MeanVaR": self.mean_var,
            "MeanCharge": self.mean_charge,
            "Score": str(rivals.score),
        }


def set_size(test_level: float) -> float:
    """The size of the confidence set's tests."""
    return round(2 * (1 - test_level), 12)


def set_p_values(losses: np.ndarray, seed: int) -> list[float]:
    """The confidence set's p-value for each row of daily losses; NaN with too few days."""
    if losses.shape[1] < FEWEST_DAYS:
        return [math.nan] * len(losses)
    return list(map(float, confidence_set_p_values(losses, seed)))


def is_in_set(p_value: float, test_level: float) -> bool:
    """Whether a model stays in the set. The best always does, and so does one with no p-value."""
    return p_value == 1 or not p_value <= set_size(test_level)


def standings(rivals: Rivals, test_level: float, seed: int) -> list[Standing]:
    """Each model's standing, best first."""
    losses, p_values = rivals.losses, set_p_values(rivals.losses, seed)
    means = [float(daily.mean()) for daily in losses]
    order = sorted(range(len(means)), key=means.__getitem__)
    return [
        Standing(
            rivals.names[model],
            means[model],
            1 + sum(other < means[model] for other in means),
            math.nan if model == order[0] else diebold_mariano(losses[model] - losses[order[0]]),
            p_values[model],
            is_in_set(p_values[model], test_level),
            float(rivals.var[model].mean()),
            rivals.mean_charges[model],
        )
        for model in order
    ]
