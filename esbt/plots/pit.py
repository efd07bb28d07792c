"""The pictures of PIT values. In each, low values are losses."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import special

from esbt.core.simulation.pit import cell_middles, chances_below
from esbt.inputs.pit import PITValues
from esbt.plots import canvas
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BARS = 20
_TAIL = 0.05
_FARTHEST = 1e-8  # from 0 or 1, so that one value does not squeeze all the others together


def plot_histogram(
    ax: "Axes | None", values: PITValues, title: str = "How the PIT values are spread"
) -> "Axes":
    """The days in each twentieth, against each bar's 95% range under a right model."""
    ax, edges = canvas.prepare(ax), np.linspace(0, 1, _BARS + 1)
    counts = np.bincount(edges[1:-1].searchsorted(values.u, "right"), minlength=_BARS)
    chances = np.diff(chances_below(edges, values.num_model_scenarios))
    below = special.bdtr(np.arange(len(values) + 1)[:, np.newaxis], len(values), chances)
    low, high = (np.sum(below < share, axis=0) for share in (0.025, 0.975))
    bars = ax.bar(edges[:-1], counts, 0.9 / _BARS, align="edge", color=canvas.colour(0))
    band = ax.stairs(high, edges, baseline=low, fill=True, color=canvas.GREY, alpha=0.4, zorder=2)
    expected = ax.stairs(len(values) * chances, edges, baseline=None, color="black", ls="--")
    ax.set_ylim(0, 1.5 * max(counts.max(), high.max(), 1))  # room for the legend
    legend = [(bars, "Observed"), (expected, "Expected"), (band, "Usual range")]
    return canvas.finish(ax, title, "PIT value, with losses at 0", "Days", legend, inside=True)


def plot_tail(ax: "Axes | None", values: PITValues, title: str = "") -> "Axes":
    """A Q-Q plot of the worst days on the normal scale, with each one's 95% range."""
    ax, total, m = canvas.prepare(ax), len(values), values.num_model_scenarios
    count = min(max(round(_TAIL * total), 10), total)
    order = np.arange(1, count + 1)
    bounds = np.asarray(
        special.betaincinv(order, total + 1 - order, [[0.975], [0.5], [0.025]]), float
    )
    across = _depth(bounds[1])
    if m:  # no value can be deeper than the middle of the last cell
        bounds = cell_middles(np.floor(bounds * (m + 1)), m)
    low, middle, high = map(_depth, bounds)
    band = ax.fill_between(across, low, high, color=canvas.GREY, alpha=0.3, lw=0)
    (expected,) = ax.plot(across, middle, "--", color="black", lw=1)
    depths = _depth(np.sort(values.u)[:count])
    (observed,) = ax.plot(across, depths, "o", color=canvas.colour(0), ms=3)
    legend = [(observed, "Observed"), (expected, "Expected"), (band, "Usual range")]
    title = title or f"The {count} worst PIT values, on the normal scale"
    return canvas.finish(ax, title, "Expected depth", "Observed depth", legend, inside=True)


def plot_series(
    ax: "Axes | None", values: PITValues, title: str = "Each day's PIT value"
) -> "Axes":
    """The values through time, on a scale that stretches both tails."""
    ax, places = canvas.prepare(ax), canvas.positions(values.time[values.present])
    heights, legend = -_depth(values.u), []
    ax.plot(places, heights, ".", color=canvas.GREY, ms=2.5)
    for index, cut in enumerate((_TAIL, 0.01)):
        is_below, colour = values.u < cut, canvas.colour(index)
        line = ax.axhline(float(special.ndtri(cut)), color=colour, lw=0.8)
        marker = canvas.MARKERS[index]
        (marks,) = ax.plot(places[is_below], heights[is_below], marker, color=colour, ms=3.5)
        legend.append(((line, marks), f"Worst {cut:.0%}: {is_below.sum()} of {len(values):,}"))
    ticks = np.array([1e-8, 1e-6, 1e-4, 0.01, 0.1, 0.5, 0.9, 0.99, 0.9999])
    shown = ax.get_ylim()
    ax.set_yticks(special.ndtri(ticks), [f"{tick:g}" for tick in ticks])
    ax.set_ylim(shown)
    canvas.label_time(ax, values.time)
    return canvas.finish(ax, title, "", "PIT value, with losses at 0", legend)


def _depth(u: Floats) -> Floats:
    return np.asarray(-special.ndtri(u.clip(_FARTHEST, 1 - _FARTHEST)))
