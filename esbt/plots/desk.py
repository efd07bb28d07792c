"""A desk's P&L against its VaR, and an account's against its margins."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esbt.conclusions.phrases import percent
from esbt.core.laws.tails import failures
from esbt.plots import canvas
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_desk(
    time: pd.Index,
    pnl: dict[str, Floats],
    var: dict[float, Floats],
    name: str,
    ax: "Axes | None",
    events: Sequence[tuple[int, str]] = (),
) -> "Axes":
    """Each P&L, minus each VaR, and a mark on each loss beyond the first VaR.

    Each of the ``events`` is a row and what happened on it.
    """
    ax, days = canvas.prepare(ax), canvas.positions(time)
    legend: list[tuple[Any, str]] = []
    level, main = next(iter(var.items()))
    for index, (kind, values) in enumerate(pnl.items()):
        colour, missing = canvas.colour(index), np.isnan(values + main)
        beyond = failures(values, main)
        (line,) = ax.plot(days, values, color=colour, linewidth=0.6)
        (marks,) = ax.plot(days[beyond], values[beyond], "ox"[index], color=colour, markersize=5)
        for day in days[missing]:
            ax.axvline(day, color=canvas.ALERT, linewidth=0.6, linestyle=":")
        gaps = f", {missing.sum()} missing" if missing.any() else ""
        legend.append(
            ((line, marks), f"{kind.title()}: {beyond.sum()} beyond {percent(level)}{gaps}")
        )
    for (level, values), style in zip(var.items(), ("-", "--"), strict=False):
        (line,) = ax.plot(days, -values, style, color="black", linewidth=1)
        legend.append((line, f"VaR {percent(level)}"))
    return _finish(ax, time, f"{name}: P&L against minus the VaR", legend, events)


def plot_margin(
    time: pd.Index,
    pnl: Floats,
    margins: dict[str, tuple[int, Floats]],
    name: str,
    ax: "Axes | None",
    events: Sequence[tuple[int, str]] = (),
) -> "Axes":
    """A P&L between its margins, each of which comes with the sign of the P&L that it covers."""
    ax, days = canvas.prepare(ax), canvas.positions(time)
    legend: list[tuple[Any, str]] = [(ax.plot(days, pnl, color=canvas.colour(0), lw=0.7)[0], "P&L")]
    for (side, (sign, margin)), style in zip(margins.items(), ("-", "--"), strict=False):
        beyond = failures(-sign * pnl, margin)
        (line,) = ax.plot(days, sign * margin, style, color="black", linewidth=1)
        (marks,) = ax.plot(days[beyond], pnl[beyond], "o", color=canvas.ALERT, markersize=4)
        legend.append(((line, marks), f"{side.title()} margin: {beyond.sum()} beyond"))
    return _finish(ax, time, f"{name}: P&L against the margin", legend, events)


def _finish(
    ax: "Axes",
    time: pd.Index,
    title: str,
    legend: list[tuple[Any, str]],
    events: Sequence[tuple[int, str]],
) -> "Axes":
    days = canvas.positions(time)
    for number, (row, text) in enumerate(events):
        line = ax.axvline(days[row], color=canvas.colour(3 + number), linewidth=1.2, linestyle="-.")
        legend.append((line, text))
    canvas.label_amounts(ax)
    return canvas.finish(ax, title, canvas.label_time(ax, time), "P&L", legend)
