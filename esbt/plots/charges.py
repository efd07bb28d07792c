"""Capital charges through time."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esbt.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHADES = (("#F0E442", ""), (canvas.ALERT, "//"))


def draw_charges(charges: pd.DataFrame, ax: "Axes | None") -> "Axes":
    """One series of charges over its traffic-light zones, a few as lines, or many as a band."""
    ax, days = canvas.prepare(ax), canvas.positions(charges.index)
    paths = pd.DataFrame(charges["Charge"])
    legend: list[tuple[Any, str]] = []
    if paths.shape[1] > len(canvas.COLOURS):
        low, middle, high = np.nanquantile(paths, [0.05, 0.5, 0.95], axis=1)
        band = ax.fill_between(days, low, high, color=canvas.GREY, alpha=0.4, linewidth=0)
        legend += [(ax.plot(days, middle, color=canvas.colour(0))[0], "Median")]
        legend += [(band, f"90% of {paths.shape[1]} paths")]
    else:
        for index, (name, path) in enumerate(paths.items()):
            legend.append((ax.plot(days, path, color=canvas.colour(index))[0], str(name)))
    if paths.shape[1] == 1:
        zones = charges["Zone"].astype("category")
        for zone, (shade, hatch) in zip(zones.cat.categories[1:], _SHADES, strict=False):
            if (inside := (zones == zone).to_numpy()).any():
                style: dict[str, Any] = {"color": shade, "hatch": hatch, "alpha": 0.25, "lw": 0}
                span = ax.fill_between(
                    days, 0, 1, inside.tolist(), transform=ax.get_xaxis_transform(), **style
                )
                legend.append((span, f"{zone.title()} zone"))
    ax.set_ylim(bottom=0)
    canvas.label_amounts(ax)
    x_label = canvas.label_time(ax, charges.index)
    return canvas.finish(ax, "Daily capital charge", x_label, "Charge", legend)
