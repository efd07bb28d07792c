"""A desk's P&L against its VaR."""

from typing import TYPE_CHECKING, Any

from esbt.inputs.desk import DeskYear
from esbt.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_desk(year: DeskYear, name: str, ax: "Axes | None") -> "Axes":
    """Both P&Ls, minus each VaR, and a mark on each exception at 99%."""
    ax, days = canvas.prepare(ax), canvas.positions(year.time)
    legend: list[tuple[Any, str]] = []
    for index, (kind, pnl) in enumerate(year.pnl.items()):
        colour, missing = canvas.colour(index), year.missing(kind, 0.99)
        beyond = year.exceptions(kind, 0.99) & ~missing
        (line,) = ax.plot(days, pnl, color=colour, linewidth=0.6)
        (marks,) = ax.plot(days[beyond], pnl[beyond], "ox"[index], color=colour, markersize=5)
        for day in days[missing]:
            ax.axvline(day, color=canvas.ALERT, linewidth=0.6, linestyle=":")
        counts = f"{beyond.sum()} beyond 99%, {missing.sum()} missing"
        legend.append(((line, marks), f"{kind.title()}\n{counts}"))
    for (level, var), style in zip(year.var.items(), ("-", "--"), strict=False):
        legend.append((ax.plot(days, -var, style, color="black", lw=1)[0], f"VaR {level * 100:g}%"))
    title = f"{name}: P&L against minus the VaR"
    canvas.label_amounts(ax)
    return canvas.finish(ax, title, canvas.label_time(ax, year.time), "P&L", legend)
