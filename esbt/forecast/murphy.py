"""`esbt.plot_murphy`: whether a ranking holds under every consistent score."""

from __future__ import annotations

from typing import TYPE_CHECKING

from esbt.errors import InputError
from esbt.forecast.rivals import Models, rivals_by_level
from esbt.inputs.options import check_choice, check_level

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_murphy(
    forecasts: Models,
    ax: Axes | None = None,
    *,
    measure: str = "es",
    var_level: float | None = None,
) -> Axes:
    """Draw a Murphy diagram: each model's elementary scores less the best's. Needs the plot extra.

    Parameters
    ----------
    forecasts : mapping
        As in `compare`. The model that it ranks first is the line at 0.
    ax : matplotlib.axes.Axes, optional
        Where to draw; a new figure by default.
    measure : {"es", "var"}
        The scores of VaR and ES together, or of VaR alone.
    var_level : float, optional
        The level to draw; by default the highest that all the models have.

    Returns
    -------
    matplotlib.axes.Axes

    Notes
    -----
    For a threshold t and p = 1 - VaRLevel, the elementary score of VaR is
    ``(1 - p) 1{VaR <= t < loss} + p 1{loss <= t < VaR}``, and that of ES is
    ``1{ES <= t} (VaR + max(loss - VaR, 0) / p - t) + max(t - loss, 0)``. Every consistent score is
    a mixture of these. So a model that is lowest at every threshold of both diagrams wins under all
    of them, and where curves cross, the ranking depends on the score. The diagram is not a test.

    References
    ----------
    Ziegel, Krueger, Jordan and Fasciati (2020), Robust forecast evaluation of expected shortfall,
    J. Financial Econometrics 18.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()
    >>> models = {name: esbt.forecast.rolling(returns, name) for name in ("normal", "ewma")}
    >>> esbt.plot_murphy(models).get_xlabel()
    'Threshold of loss'
    """
    from esbt.plots.murphy import draw_murphy

    of_es = check_choice("measure", measure, ["es", "var"]) == "es"
    by_level = rivals_by_level(forecasts)
    level = max(by_level) if var_level is None else check_level("var_level", var_level)
    if level not in by_level:
        raise InputError(f"var_level is {level:g}, but the models share only {list(by_level)}.")
    if of_es and by_level[level].es is None:
        raise InputError('measure is "es", but not every model has an ES. Pass measure="var".')
    return draw_murphy(by_level[level], ax, of_es=of_es)
