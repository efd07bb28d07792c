"""Firms, the market and their model, checked and aligned by date."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Self

import attrs
import numpy as np
import pandas as pd

from esbt.distributions.bivariate import Bivariate
from esbt.distributions.fitted import FirmFit, FittedBivariate
from esbt.errors import InputError
from esbt.inputs.align import align, align_late, given_order
from esbt.inputs.daily import Daily, Data
from esbt.inputs.firms import column_of, firm_names, names_of, read_by_firm, read_returns
from esbt.inputs.labels import first_of
from esbt.inputs.sample import Names
from esbt.notices import issue
from esbt.systemic.firm import Estimation, Firm
from esbt.utils.arrays import Floats, Ints


@attrs.frozen(eq=False)
class Panel:
    """All the firms, on the common dates ``time``. A firm may have no data on some of them."""

    firms: tuple[Firm, ...]
    market_id: str
    time: pd.Index
    columns: tuple[str, ...]  # the firms' names in the data, by which other tables are paired
    given_time: pd.Index | None
    places: tuple[int, ...]  # of each firm among ``columns``

    @classmethod
    def read(
        cls, firm: Data, market: Data, model: Any, alpha: float, firm_id: Names, time: Any
    ) -> Self:
        """Check and align the arguments of MESBacktest."""
        if not isinstance(model, Bivariate | FittedBivariate):
            raise InputError(
                f"distribution is a {type(model).__name__}, but it must be a BivariateNormal, a "
                "BivariateT or a model fitted by forecast.bivariate."
            )
        given = read_returns(firm, market)
        columns, names = firm_names(given[0], firm_id)
        order, fits = given_order(given, time), None
        if isinstance(model, Bivariate):
            returns, index, *parameters = align([*given, *model._parameters], time, outcomes=2)
            aligned = model._with(parameters)
        else:
            returns, index = align(given, time, outcomes=2)
            order = returns.time if order is None else order
            rows, days = model._match(returns.time)
            returns, index, aligned = (
                returns.take(rows),
                index.take(rows),
                model.distribution._take(days),
            )
            fits = _fits_of(model, columns)
        firms = []
        for number, name in enumerate(names):
            pair = np.array([returns.values[:, number], index.values])
            own = aligned._of_firm(number, columns)
            firms.append(_firm(name, alpha, own, pair, returns.time))
            if fits:
                firms[-1] = _with_estimation(firms[-1], fits[number], days)
        market_id, places = names_of(index, "Market")[0], tuple(range(len(firms)))
        return cls(tuple(firms), market_id, returns.time, columns, order, places)

    def take(self, rows: slice, places: Sequence[int]) -> Self:
        """A panel of some of the days and firms. The model is not fitted again."""
        chosen = np.zeros(len(self.time), bool)
        chosen[rows] = True
        firms = []
        for firm in (self.firms[place] for place in places):
            returns = np.full((2, len(self.time)), np.nan)
            returns[:, firm.present] = firm.returns
            model = firm.model._take(rows)
            part = _firm(firm.name, firm.alpha, model, returns[:, rows], self.time[rows])
            if fit := firm.estimation:
                fit = Estimation(fit.covariance, fit.derivatives[chosen[firm.present]])
            firms.append(attrs.evolve(part, estimation=fit))
        kept = tuple(self.places[place] for place in places)
        return attrs.evolve(self, firms=tuple(firms), time=self.time[rows], places=kept)

    def by_firm(self, name: str, given: Any) -> Floats:
        """Read a non-negative argument, such as debt or equity, as an array of days by firms."""
        item = read_by_firm(name, given)
        item.refuse(item.values < 0, "It cannot be negative.")
        if not item.constant and item.labels is None and len(item.values) == len(self.time):
            is_whole = self.given_time is not None and len(self.given_time) == len(self.time)
            item = item if is_whole else attrs.evolve(item, labels=self.time)
        series = (column_of(item, place, self.columns) for place in self.places)
        return np.column_stack([align_late(one, self.time, self.given_time) for one in series])


def _fits_of(model: FittedBivariate, columns: Sequence[str]) -> list[FirmFit]:
    places = np.arange(len(model._fits), dtype=float)[np.newaxis]
    table = Daily("distribution", places, columns=model._firms, constant=True)
    return [model._fits[int(column_of(table, i, columns).values[0])] for i in range(len(columns))]


def _firm(name: str, alpha: float, model: Bivariate, returns: Floats, time: pd.Index) -> Firm:
    present = model._known(len(time)) & ~np.isnan(returns).any(axis=0)
    if not present.any():
        raise InputError(
            f"Nothing is left to test for {name!r}: on each of its {len(time)} days a return or a "
            "parameter is missing. Check the inputs for NaN."
        )
    firm = Firm(name, alpha, model, present, time[present], returns[:, present], None)
    issue(*firm.unit_doubts)
    return firm


def _with_estimation(firm: Firm, fit: FirmFit, days: Ints) -> Firm:
    used = days[firm.present]
    seen = fit.returns[:, used]
    differs = (np.abs(firm.returns - seen) > 1e-6 * np.abs(seen).mean()).any(axis=0)
    if differs.any():
        raise InputError(
            f"The returns of {firm} or the market are not those that the model was given, "
            f"{first_of(firm.time, differs)}. Pass the same series to both."
        )
    return attrs.evolve(firm, estimation=Estimation(fit.covariance, fit.derivatives[used]))
