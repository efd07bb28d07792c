"""Murphy diagrams: each model's mean elementary score, less that of the best."""

from typing import TYPE_CHECKING

import numpy as np

from esbt.conclusions.phrases import percent
from esbt.core.statistics.murphy import es_curve, var_curve
from esbt.forecast.rivals import Rivals
from esbt.plots import canvas
from esbt.utils.arrays import Floats
from esbt.utils.short_names import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINE_STYLES = ("-", "--", ":", "-.")


def draw_murphy(rivals: Rivals, ax: "Axes | None", *, of_es: bool) -> "Axes":
    """A curve for each model, in the order of their ranks. Below 0 it beats the best."""
    ax, short = canvas.prepare(ax), shortened(rivals.names)
    thresholds, curves = _curves(rivals, of_es)
    best, *others = rivals.losses.mean(axis=1).argsort(kind="stable")
    (line,) = ax.plot(thresholds, np.zeros(len(thresholds)), color="black", linewidth=1)
    legend = [(line, f"{short[rivals.names[best]]} (best score)")]
    for place, model in enumerate(others):
        (line,) = ax.plot(
            thresholds,
            curves[model] - curves[best],
            _LINE_STYLES[place // len(canvas.COLOURS) % len(_LINE_STYLES)],
            color=canvas.colour(place),
            linewidth=1,
            drawstyle="default" if of_es else "steps-post",
        )
        legend.append((line, short[rivals.names[model]]))
    title = (
        f"Murphy diagram of the {percent(rivals.level)} {'ES' if of_es else 'VaR'}: lower is better"
    )
    return canvas.finish(ax, title, "Threshold of loss", "Score less the best model's", legend)


def _curves(rivals: Rivals, of_es: bool) -> tuple[Floats, list[Floats]]:
    """Every threshold at which a difference between the models changes course, and the curves."""
    losses, tail = -rivals.returns, rivals.tail
    if of_es and rivals.es is not None:
        jumps = np.unique(rivals.es)
        # The differences are straight between jumps, and constant after the last.
        thresholds = np.append(np.column_stack([np.nextafter(jumps, 0), jumps]), 1.05 * jumps[-1])
        pairs = zip(rivals.var, rivals.es, strict=True)
        return thresholds, [es_curve(losses, *pair, tail, thresholds) for pair in pairs]
    low, high = rivals.var.min(), rivals.var.max()  # outside these, all models score alike
    margin = 0.02 * (high - low)
    inside = losses[(losses > low) & (losses < high)]
    thresholds = np.unique([low - margin, *rivals.var.ravel(), *inside, high + margin])
    return thresholds, [var_curve(losses, var, tail, thresholds) for var in rivals.var]
