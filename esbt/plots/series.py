"""Returns against their forecasts."""

from typing import TYPE_CHECKING, Any

import numpy as np

from esbt.inputs.column import Column
from esbt.inputs.sample import Sample
from esbt.plots import canvas
from esbt.utils.harmless import harmless
from esbt.utils.short_names import shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_failures(sample: Sample, ax: "Axes | None") -> "Axes":
    """The returns, minus each VaR, and a marker on each failure."""
    ax = canvas.prepare(ax)
    days = canvas.positions(sample.time)
    (returns,) = ax.plot(days, sample.returns, color=canvas.GREY, linewidth=0.5)
    legend: list[tuple[Any, str]] = [(returns, "Return")]
    short = shortened(sample.var_ids)
    for index, column in enumerate(sample):
        colour, failed = canvas.colour(index), column.failed
        var = np.where(column.present, sample.var[:, index], np.nan)
        (line,) = ax.plot(days, -var, color=colour, linewidth=1.1)
        (marks,) = ax.plot(
            canvas.positions(column.time[failed]),
            column.returns[failed],
            canvas.MARKERS[index % len(canvas.MARKERS)],
            color=colour,
            markersize=4,
            zorder=3 + column.level,  # the rarest failures lie on top
        )
        legend.append(((line, marks), f"{short[column.name]}\n{_counts(column)}"))
        if sample.has_es and len(sample.levels) == 1:
            es = np.where(column.present, sample.es[:, index], np.nan)
            legend.append((ax.plot(days, -es, "--", color=colour, linewidth=0.8)[0], "ES"))
    title = f"{sample.portfolio_id}: returns against minus the VaR"
    return canvas.finish(ax, title, canvas.label_time(ax, sample.time), "Return", legend)


def plot_failure_bars(sample: Sample, ax: "Axes | None") -> "Axes":
    """A row for each VaR column, with a bar on each failure."""
    ax = canvas.prepare(ax, (9, 1.6 + 0.45 * len(sample.levels)))
    ends = canvas.positions(sample.time[[0, -1]])
    legend: list[tuple[Any, str]] = []
    for index, column in enumerate(sample):
        ax.plot(ends, [-index, -index], color=canvas.GREY, linewidth=0.5)
        days = canvas.positions(column.time[column.failed])
        bars = ax.vlines(days, -index - 0.35, -index + 0.35, color=canvas.colour(index))
        legend.append((bars, _counts(column)))
    names = shortened(sample.var_ids)
    ax.set_yticks(
        -np.arange(len(sample.levels)),
        [harmless(names[n]) for n in sample.var_ids],
        parse_math=False,
    )
    title = f"{sample.portfolio_id}: failures"
    return canvas.finish(ax, title, canvas.label_time(ax, sample.time), "", legend)


def _counts(column: Column) -> str:
    return f"{column.num_failures} failed, {len(column) * column.tail:.1f} expected"
