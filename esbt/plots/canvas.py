"""Axes, colours and text that every plot shares."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from esbt.conclusions.phrases import money
from esbt.utils.extras import require
from esbt.utils.harmless import harmless

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9")
MARKERS = "os^Dv<"
GREY, ALERT = "#9AA0A6", "#D55E00"


def colour(index: int) -> str:
    """The colour of the series at ``index``."""
    return COLOURS[index % len(COLOURS)]


def prepare(ax: "Axes | None", size: tuple[float, float] = (9, 4.2)) -> "Axes":
    """The user's axes, or those of a new figure."""
    if ax is not None:
        return ax
    new: Axes = require("matplotlib.pyplot", "plot").subplots(figsize=size, layout="constrained")[1]
    return new


def positions(time: pd.Index) -> Any:
    """The days as Matplotlib can place them."""
    if isinstance(time, pd.TimedeltaIndex):
        return time / pd.Timedelta(days=1)
    return (time.tz_localize(None) if isinstance(time, pd.DatetimeIndex) else time).to_numpy()


def finish(
    ax: "Axes",
    title: str,
    x_label: str,
    y_label: str,
    legend: Sequence[tuple[Any, str]],
    *,
    inside: bool = False,
) -> "Axes":
    """Label the axes. Users' names stay text: no $...$ is parsed, and no _name is dropped."""
    ax.set_title(harmless(title), loc="left", parse_math=False)
    ax.set_xlabel(harmless(x_label), parse_math=False)
    ax.set_ylabel(harmless(y_label), parse_math=False)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_tick_params(labelsize="small")
    ax.yaxis.set_tick_params(labelsize="small")
    box = ax.legend(
        [handle for handle, _ in legend],
        ["."] * len(legend),
        loc="upper left",
        bbox_to_anchor=(0 if inside else 1, 1),
        frameon=False,
        fontsize="small",
    )
    for text, (_, label) in zip(box.get_texts(), legend, strict=True):
        text.set(text=harmless(label), parse_math=False)
    return ax


def label_amounts(ax: "Axes") -> None:
    """Write large amounts on the vertical axis as 1.5m, and not with a power of ten."""
    if max(map(abs, ax.get_ylim())) >= 10_000:
        ax.yaxis.set_major_formatter(lambda amount, _: _short(amount))


def _short(amount: float) -> str:
    text = money(amount)
    return re.sub(r"\.?0*(?=[a-z]+$)", "", text) if "." in text else text


def label_time(ax: "Axes", time: pd.Index) -> str:
    """Keep the date ticks short, and give the axis's name."""
    if not isinstance(time, pd.DatetimeIndex):
        return "Day"
    dates = require("matplotlib.dates", "plot")
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(ax.xaxis.get_major_locator()))
    return "Date"
