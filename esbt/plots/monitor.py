"""The evidence and the score of a monitor, day by day."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from esbt.backtests.diagnosis.monitor import ALERTS, Monitor
from esbt.plots import canvas
from esbt.utils.short_names import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST, _HEADROOM = 0.01, 100


def plot_monitors(ax: "Axes | None", monitors: Sequence[Monitor], title: str) -> "Axes":
    """Each column's evidence and alarm score on a log scale, with thresholds and alarms."""
    ax, time, limit = canvas.prepare(ax), monitors[0].time, monitors[0].alarm_days
    days, top = canvas.positions(time), _HEADROOM * max(limit, ALERTS[-1])
    short = shortened(monitor.case.name for monitor in monitors)
    legend: list[tuple[Any, str]] = []
    for index, monitor in enumerate(monitors):
        colour = canvas.colour(index)
        evidence, scores = (
            np.clip(own, _LOWEST, top) for own in (monitor.evidence, monitor.scores)
        )
        (line,) = ax.plot(days, evidence, color=colour, lw=1.5)
        colour = colour if len(monitors) > 1 else canvas.ALERT  # matches its threshold line
        (faint,) = ax.plot(days, scores, color=colour, lw=0.7, alpha=0.55)
        (marks,) = ax.plot(days[monitor.alarms], scores[monitor.alarms], "v", color=colour, ms=5)
        name = f"{short[monitor.case.name]}: " if len(monitors) > 1 else ""
        legend.append((line, f"{name}wrong from the start?" if name else "Wrong from the start?"))
        legend.append(((faint, marks), f"{name}wrong lately?" if name else "Wrong lately?"))
    legend += [
        (ax.axhline(limit, color=canvas.ALERT, lw=0.8, ls=":"), f"Lately: alarm at {limit:,g}"),
        (
            ax.axhline(ALERTS[-1], color=canvas.colour(0), lw=0.8, ls="--"),
            "From the start: rejected at 20",
        ),
    ]
    ax.set_yscale("log")
    ax.set_ylim(_LOWEST / 1.5, top * 1.5)
    return canvas.finish(ax, title, canvas.label_time(ax, time), "Evidence", legend)
