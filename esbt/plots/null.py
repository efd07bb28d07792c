"""A simulated null distribution with the observed value."""

from typing import TYPE_CHECKING, Any

import numpy as np

from esbt.arrays import Floats
from esbt.plots import canvas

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


def plot_small_null(
    ax: "Axes", simulated: Floats, title: str, observed: float, critical: float, p_value: float
) -> None:
    """The same with no legend, as one of many."""
    _draw(ax, simulated, observed, critical, p_value)
    test, _, name = title.partition(": ")
    chance = (
        "no p-value"
        if np.isnan(p_value)
        else "p < 0.001"
        if p_value < 0.001
        else f"p = {p_value:.3f}"
    )
    ax.set_title(f"{test}, {chance}\n{name[:32]}", loc="left", fontsize=8.5, parse_math=False)
    ax.spines[["top", "right", "left"]].set_visible(False)
    ax.set_yticks([])
    ax.locator_params(axis="x", nbins=3)
    ax.tick_params(labelsize=7.5)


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
