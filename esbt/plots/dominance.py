"""Two samples' cdfs and integrated cdfs."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from esbt.plots import canvas
from esbt.utils.arrays import Floats
from esbt.utils.extras import require

_TITLES = {1: "Order 1: cdf", 2: "Order 2: integrated cdf"}


def plot_cdfs(samples: Sequence[Floats], names: Sequence[str], order: int, ax: Any) -> Any:
    """Both orders on two axes, or ``order`` alone on one."""
    if ax is None:
        pyplot = require("matplotlib.pyplot", "plot")
        ax = pyplot.subplots(2, figsize=(7.5, 6), sharex=True, layout="constrained")[1]
    points = np.unique(np.concatenate(samples))
    for shown, panel in zip((1, 2), ax, strict=True) if np.ndim(ax) else [(order, ax)]:
        legend = []
        for index, (sample, name) in enumerate(zip(samples, names, strict=True)):
            heights = np.sort(sample).searchsorted(points, "right") / len(sample)
            if shown == 2:
                heights = np.append(0, np.cumsum(heights[:-1] * np.diff(points)))
            style = {"drawstyle": "steps-post" if shown == 1 else "default", "lw": 1.2}
            (line,) = panel.plot(
                points, heights, ("-", "--")[index], c=canvas.colour(index), **style
            )
            legend.append((line, name))
        title = f"{_TITLES[shown]}. The dominant sample lies below."
        canvas.finish(panel, title, "Value", "", legend)
    return ax
