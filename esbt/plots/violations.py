"""The running sum of cumulative violations."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from esbt.core.statistics.violations import violation_variance
from esbt.plots import canvas
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_violations(
    time: pd.Index, violations: Floats, tail: float, title: str, ax: "Axes | None"
) -> "Axes":
    """The sum so far, against its mean and its pointwise 95% band under a right model."""
    ax, days = canvas.prepare(ax), canvas.positions(time)
    count = np.arange(1, len(time) + 1)
    mean, reach = count * tail / 2, 1.96 * np.sqrt(count * violation_variance(tail))
    band = ax.fill_between(
        days, (mean - reach).clip(0), mean + reach, color=canvas.GREY, alpha=0.3, lw=0
    )
    (expected,) = ax.plot(days, mean, "--", color="black", linewidth=1)
    (observed,) = ax.step(days, violations.cumsum(), where="post", color=canvas.colour(0))
    legend = [
        (observed, "Observed"),
        (expected, "Expected"),
        (band, "95% band, for\nknown parameters"),
    ]
    return canvas.finish(ax, title, canvas.label_time(ax, time), "Sum of violations", legend)
