"""A fitted bivariate model, with the covariance of its estimates."""

import attrs
import numpy as np
import pandas as pd

from esbt.distributions.bivariate import BivariateNormal
from esbt.errors import InputError
from esbt.inputs.daily import Daily
from esbt.inputs.labels import is_calendar, kind_of
from esbt.notices import Notice
from esbt.utils.arrays import Floats, Ints


@attrs.frozen(eq=False)
class FirmFit:
    """One firm's estimates. The daily arrays cover the test days, with NaN on missing ones."""

    estimates: Floats
    covariance: Floats
    returns: Floats  # firm and market, by days
    path: Floats  # by days: both means, both log volatilities, and the correlation
    derivatives: Floats  # of the path: days by its five rows by parameters


@attrs.frozen(eq=False, repr=False)
class FittedBivariate:
    """The result of `esbt.forecast.bivariate`. Pass it to `MESBacktest` as the distribution.

    Examples
    --------
    >>> import esbt
    >>> firm, market = esbt.datasets.banks()["JPM"], esbt.datasets.sp500()
    >>> fit = esbt.forecast.bivariate(firm.pct_change(), market.pct_change(), train=1000)
    >>> fit.parameters.round(3)
         firm_std  market_std  correlation
    JPM     0.016       0.006        0.529
    """

    _model: str
    _names: tuple[str, ...]
    _firms: tuple[str, ...]
    _fits: tuple[FirmFit, ...]
    _time: pd.Index  # of the test days
    _train: int
    _notices: tuple[Notice, ...] = ()

    @property
    def parameters(self) -> pd.DataFrame:
        """The estimates, with a row for each firm."""
        estimates = np.array([fit.estimates for fit in self._fits])
        return pd.DataFrame(estimates, list(self._firms), list(self._names))

    @property
    def covariance(self) -> pd.DataFrame:
        """The estimates' covariance. With several firms, ``.loc[firm]`` gives each one's."""
        names = list(self._names)
        blocks = [pd.DataFrame(fit.covariance.copy(), names, names) for fit in self._fits]
        return blocks[0] if len(blocks) == 1 else pd.concat(blocks, keys=self._firms)

    @property
    def distribution(self) -> BivariateNormal:
        """The forecasts of the days after training, as if the parameters were known."""
        paths = np.stack([fit.path for fit in self._fits], axis=2)
        paths[2:4] = np.exp(paths[2:4])
        names = "firm_mean", "market_mean", "firm_std", "market_std", "correlation"
        # The market's margin is fitted on each firm's own days, so it too has a column for each.
        found = {
            name: Daily(
                name, values if len(self._fits) > 1 else values[:, 0], self._time, self._firms
            )
            for name, values in zip(names, paths, strict=True)
        }
        model = BivariateNormal(1, 1, 0)
        return model._with([found[parameter.name] for parameter in model._parameters])

    def __repr__(self) -> str:
        firms = "1 firm" if len(self._firms) == 1 else f"{len(self._firms)} firms"
        return (
            f"FittedBivariate({self._model!r}, {firms}, "
            f"{self._train} training days, {len(self._time)} test days)"
        )

    def _repr_html_(self) -> str:
        return self.parameters.to_html()

    def _match(self, time: pd.Index) -> tuple[Ints, Ints]:
        """The rows of ``time`` that are test days, and their positions among the test days."""
        count = len(self._time)
        if is_calendar(time) and is_calendar(self._time) and kind_of(time) == kind_of(self._time):
            days = self._time.get_indexer(time)
        elif len(time) in (count, count + self._train):
            days = np.arange(count - len(time), count)
        else:
            raise InputError(
                f"firm has {len(time)} rows, but the model has {self._train} training days and "
                f"{count} test days. Pass the returns that were given to forecast.bivariate."
            )
        if not (days >= 0).any():
            raise InputError("firm has no day after the model's training. Pass the later days too.")
        return np.flatnonzero(days >= 0), days[days >= 0]
