"""A report's figures, as images that need no file of their own."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import attrs
import numpy as np

from esbt.core.simulation.pvalues import Null
from esbt.report.xlsx import legal
from esbt.utils.extras import require

_BARS, _WIDTH, _HEIGHT = 30, 150, 40


@attrs.frozen
class Histogram:
    """A null distribution in a box of 150 by 40: an outline, and where two lines stand."""

    outline: str
    observed: float | None
    critical: float | None


def picture(draws: Sequence[Callable[[Any], object]], height: float = 2.7) -> str:
    """The data URL of some plots, side by side."""
    # As SVG text, a name is drawn by the browser, which has fonts for every script.
    settings = {"svg.fonttype": "none", "svg.hashsalt": "esbt", "axes.titlesize": "medium"}
    with require("matplotlib", "report").rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|constrained_layout|Matplotlib currently")
        figure = require("matplotlib.figure", "report").Figure((9, height), layout="constrained")
        for place, draw in enumerate(draws, 1):
            draw(figure.add_subplot(1, len(draws), place))
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(legal(text.getvalue()).encode()).decode()


def histogram(null: Null) -> Histogram | None:
    """A small histogram. A page has dozens, for which Matplotlib would take seconds."""
    simulated, observed = null.tail.simulated, null.tail.observed
    finite = simulated[np.isfinite(simulated)]
    if not len(finite):
        return None
    # A heavy tail would squeeze all the rest into one bar.
    counts, edges = np.histogram(finite, _BARS, tuple(np.quantile(finite, [0.001, 0.999])))
    marks = [mark for mark in (observed, null.critical) if np.isfinite(mark)]
    low, high = min([edges[0], *marks]), max([edges[-1], *marks])

    def across(value: float) -> float:
        return round(float(2 + (_WIDTH - 4) * (value - low) / (high - low)), 1)

    tops = _HEIGHT * (1 - counts / max(counts.max(), 1))
    steps = "".join(f"V{top:.1f}H{across(end)}" for top, end in zip(tops, edges[1:], strict=True))
    return Histogram(
        f"M{across(edges[0])} {_HEIGHT}{steps}V{_HEIGHT}Z",
        *(across(mark) if np.isfinite(mark) else None for mark in (observed, null.critical)),
    )
