"""A simulated null distribution with the observed value."""

from typing import TYPE_CHECKING, Any

import numpy as np

from esbt.plots import canvas
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_null(
    simulated: Floats,
    *,
    observed: float,
    critical: float,
    p_value: float,
    title: str,
    ax: "Axes | None",
) -> "Axes":
    """A histogram of ``simulated``, with lines at the critical and the observed value."""
    ax = canvas.prepare(ax, (7.5, 3.6))
    legend = _draw(ax, simulated, observed, critical, p_value)
    ax.locator_params(axis="x", nbins=6)
    return canvas.finish(ax, title, "Test statistic", "Share of scenarios", legend)


def _draw(
    ax: "Axes", simulated: Floats, observed: float, critical: float, p_value: float
) -> list[tuple[Any, str]]:
    finite = simulated[np.isfinite(simulated)]
    legend: list[tuple[Any, str]] = []
    if len(finite):
        # A heavy tail would squeeze all the rest into one bar.
        low, high = np.quantile(finite, [0.001, 0.999])
        counts, edges = np.histogram(finite, bins=40, range=(low, high))
        bars = ax.stairs(counts / len(finite), edges, fill=True, color=canvas.GREY)
        legend.append((bars, f"{len(finite):,} scenarios"))
    if np.isfinite(critical):
        line = ax.axvline(critical, color="black", linestyle="--", linewidth=1)
        legend.append((line, f"Critical value {critical:.3g}"))
    if np.isfinite(observed):
        line = ax.axvline(observed, color=canvas.ALERT, linewidth=2)
        legend.append((line, f"Observed {observed:.3g}\np = {p_value:.3g}"))
    return legend
