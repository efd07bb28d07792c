"""Joint forecasts of a firm and the market, fitted once."""

from __future__ import annotations

import functools
from collections.abc import Callable

import attrs
import numpy as np

from esbt.core.estimators import dcc
from esbt.core.estimators.garch import Garch
from esbt.distributions.fitted import FirmFit, FittedBivariate
from esbt.errors import InputError
from esbt.forecast.arch_fit import MIN_WINDOW, Specification
from esbt.inputs.align import align
from esbt.inputs.daily import Data
from esbt.inputs.firms import column_of, names_of, read_returns
from esbt.inputs.mistakes import warn_of_prices
from esbt.inputs.options import check_choice, check_count
from esbt.notices import remembers
from esbt.utils.arrays import Flags, Floats
from esbt.utils.progress import progress

_SIDES = ("firm", "market")
_GJR = ("omega", "alpha", "gamma", "beta")
_NAMES = {
    "normal": ("firm_std", "market_std", "correlation"),
    "dcc": (*(f"{side}_{name}" for side in _SIDES for name in _GJR), "correlation", "a", "b"),
}
_MIN_DAYS = {"normal": 20, "dcc": MIN_WINDOW}
_POWER_OF_UNIT = {"mean": 1, "std": 1, "omega": 2}


@remembers
def bivariate(
    firm: Data, market: Data, model: str = "normal", *, train: int, mean: str = "zero"
) -> FittedBivariate:
    """Fit a joint model on the first ``train`` days, and forecast each later day.

    Parameters
    ----------
    firm : array_like
        Returns: one series, or days by firms. Each firm is fitted alone, on the days on which
        it and the market both have a return.
    market : array_like
        The market's returns, on the same dates.
    model : {"normal", "dcc"}
        A constant bivariate normal; or GJR-GARCH margins with dynamic conditional correlation and
        normal shocks, which needs the garch extra.
    train : int
        How many rows to fit on.
    mean : {"zero", "constant"}
        The model of both means.

    Returns
    -------
    FittedBivariate
        It has ``parameters``, ``covariance`` and ``distribution``, and allows the robust tests
        of `MESBacktest`.

    Notes
    -----
    With standardized shocks z, and C the matrix of ``correlation``, the next day's correlation is
    that of ``Q' = (1 - a - b) C + a z z' + b Q``. The margins are fitted first, and then these
    three, by normal likelihood. The covariance is the sandwich estimator for both steps together.

    References
    ----------
    Engle (2002), Dynamic conditional correlation, J. Business & Economic Statistics 20.

    Examples
    --------
    >>> import esbt
    >>> firms, market = esbt.datasets.banks().pct_change(), esbt.datasets.sp500().pct_change()
    >>> esbt.forecast.bivariate(firms, market, train=1000)
    FittedBivariate('normal', 2 firms, 1000 training days, 4793 test days)
    """
    model = check_choice("model", model, _NAMES)
    mean = check_choice("mean", mean, ["zero", "constant"])
    train = check_count("train", train, _MIN_DAYS[model])
    firms, index = align(read_returns(firm, market), outcomes=2)
    if train >= len(index.values):
        raise InputError(
            f"train is {train}, but there are {len(index.values)} days. Leave some days to test."
        )
    warn_of_prices(index)
    ids, fits = names_of(firms, "Firm"), []
    names = ("firm_mean", "market_mean") * (mean == "constant") + _NAMES[model]
    with progress(len(ids), "firms") as advance:
        for number, name in enumerate(ids):
            warn_of_prices(own := column_of(firms, number, ids))
            returns = np.array([own.values, index.values])
            fits.append(_fit_firm(name, returns, model, mean, train, names))
            advance(1)
    return FittedBivariate(model, names, ids, tuple(fits), index.time[train:], train)


def _fit_firm(
    name: str, returns: Floats, model: str, mean: str, train: int, names: tuple[str, ...]
) -> FirmFit:
    present = np.asarray(~np.isnan(returns).any(axis=0))
    count, known = int(present[:train].sum()), returns[:, present]
    if count < _MIN_DAYS[model] or count == present.sum():
        raise InputError(
            f"{name!r} and the market share {count} training days and {present.sum() - count} test "
            f"days, but {model!r} needs at least {_MIN_DAYS[model]} and 1. Change train, or drop "
            "that firm."
        )
    units = known[:, :count].std(axis=1, keepdims=True)
    if not units.all() or not abs(np.asarray(np.corrcoef(known[:, :count]))[0, 1]) < 0.9999:
        raise InputError(
            f"On the training days, {name!r} or the market is constant, or the two are perfectly "
            "correlated. Check that firm and market are two different series of returns."
        )
    scaled = known / units
    if model == "normal":
        estimates, path = _fit_normal(scaled, count, mean)
    else:
        estimates, path = _fit_dcc(name, scaled, count, mean)
    fitted, derivatives = path(estimates), dcc.path_derivatives(path, estimates)
    if model == "normal":
        covariance = dcc.normal_covariance(estimates[-3:-1], estimates[-1]) / count
        covariance = covariance[-len(names) :, -len(names) :]
    else:
        shocks = _shocks(scaled, fitted)[:, :count]
        covariance = dcc.two_step_covariance(shocks, fitted[4, :count], derivatives[:count], 3)

    # Back to the user's units.
    fitted[:2] *= units
    fitted[2:4] += np.log(units)
    factors = np.array(
        [
            units[int(side == "market"), 0] ** _POWER_OF_UNIT.get(kind, 0)
            for side, _, kind in (parameter.partition("_") for parameter in names)
        ]
    )
    return FirmFit(
        estimates * factors,
        covariance * np.outer(factors, factors),
        returns[:, train:].copy(),
        _on_days(fitted.T[count:], present[train:]).T,
        _on_days(derivatives[count:] / factors, present[train:]),
    )


def _fit_normal(
    returns: Floats, count: int, mean: str
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """The estimates, and the function from estimates to a daily path (see core.estimators.dcc)."""
    means = returns[:, :count].mean(axis=1) * (mean == "constant")
    centred = returns[:, :count] - means[:, np.newaxis]
    stds = np.sqrt(np.mean(centred**2, axis=1))
    correlation = np.mean(centred.prod(axis=0)) / stds.prod()

    def path(estimates: Floats) -> Floats:
        day = [*_means(estimates, mean), *np.log(estimates[-3:-1]), estimates[-1]]
        return np.repeat(np.array(day)[:, np.newaxis], returns.shape[1], axis=1)

    return np.array([*means[: 2 * (mean == "constant")], *stds, correlation]), path


def _fit_dcc(
    name: str, returns: Floats, count: int, mean: str
) -> tuple[Floats, Callable[[Floats], Floats]]:
    """As `_fit_normal`."""
    fits = [Specification("gjr", "normal", mean).fit(series[:count]) for series in returns]
    margins = [attrs.evolve(fit.garch, unit=1.0) for fit in fits if fit]
    if len(margins) == 2:
        path = functools.partial(_dcc_path, returns, margins, mean)
        first = [margin.constant for margin in margins if mean == "constant"]
        first += [getattr(margin, parameter) for margin in margins for parameter in _GJR]
        second = dcc.fit_dcc(_shocks(returns, path(np.array([*first, 0, 0, 0])))[:, :count])
        if second is not None:
            return np.array([*first, *second]), path
    raise InputError(
        f"The DCC fit of {name!r} and the market did not converge. Check their training days for "
        "constant stretches and outliers, or change train."
    )


def _dcc_path(returns: Floats, margins: list[Garch], mean: str, estimates: Floats) -> Floats:
    path = np.empty((5, returns.shape[1]))
    path[:2] = _means(estimates, mean)[:, np.newaxis]
    for side, (omega, alpha, gamma, beta) in enumerate(estimates[-11:-3].reshape(2, 4)):
        margin = attrs.evolve(
            margins[side], constant=path[side, 0], omega=omega, alpha=alpha, gamma=gamma, beta=beta
        )
        stds = np.append(margin.first_variance**0.5, margin.filter(returns[side, :-1])[1])
        path[2 + side] = np.log(stds)
    path[4] = dcc.dcc_correlations(_shocks(returns, path), *estimates[-3:])
    return path


def _means(estimates: Floats, mean: str) -> Floats:
    return estimates[:2] if mean == "constant" else np.zeros(2)


def _shocks(returns: Floats, path: Floats) -> Floats:
    return np.asarray((returns - path[:2]) / np.exp(path[2:4]))


def _on_days(values: Floats, present: Flags) -> Floats:
    if present.all() and (values == values[0]).all():  # a static model: one day stands for all
        return np.broadcast_to(values[0].copy(), values.shape)
    filled = np.full((len(present), *values.shape[1:]), np.nan)
    filled[present] = values
    return filled
