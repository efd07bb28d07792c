"""A firm's losses on the market's days of distress, against its forecasts."""

from typing import TYPE_CHECKING, Any

from esbt.core.laws.tails import failures
from esbt.plots import canvas
from esbt.systemic.own_forecasts.firm import ForecastFirm, Measure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STYLES: dict[Measure, dict[str, Any]] = {
    Measure.MES: {"color": canvas.colour(0)},
    Measure.COVAR: {"color": canvas.colour(1)},
    Measure.COES: {"color": canvas.colour(3), "linestyle": "--"},
}


def plot_distress(firm: ForecastFirm, ax: "Axes | None") -> "Axes":
    """A line for each forecast, and a marker for the loss on each day of distress."""
    ax, days = canvas.prepare(ax), firm.for_test_of(None).in_distress
    ax.axhline(0, color=canvas.GREY, linewidth=0.5)
    legend: list[tuple[Any, str]] = []
    for measure, values in reversed(firm.forecasts.items()):
        (line,) = ax.plot(canvas.positions(firm.time), values, linewidth=1, **_STYLES[measure])
        legend.append((line, str(measure)))
    (marks,) = ax.plot(canvas.positions(days.time), -days.returns, "o", c="black", ms=3)
    expected = firm.summary["Expected"]
    legend.append((marks, f"Loss in distress\n{len(days)} days, {expected:.1f} expected"))
    if Measure.COVAR in firm.forecasts:
        days = firm.for_test_of(Measure.COVAR).in_distress
        days = days.take(failures(days.returns, days.forecasts[Measure.COVAR]))
        (marks,) = ax.plot(canvas.positions(days.time), -days.returns, "D", c=canvas.ALERT, ms=5)
        expected = firm.summary["ExpectedFailures"]
        legend.append((marks, f"Beyond the CoVaR\n{len(days)} failed, {expected:.1f} expected"))
    title = f"{firm.name}: losses with {firm.market_id} in distress"
    return canvas.finish(ax, title, canvas.label_time(ax, firm.time), "Loss", legend)
