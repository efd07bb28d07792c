"""The pictures of a diagnosis."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.plots import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_POINTS = 400
_FARTHEST_SCORE = 8  # standard deviations; beyond it, a rank rounds to 0 or 1


def plot_model(ax: "Axes", cases: Sequence[ColumnCase], title: str) -> "Axes":
    """The P&L against minus each VaR and ES, on the days that were judged, with the failures."""
    sample = cases[0].sample
    (line,) = ax.plot(canvas.positions(sample.time), sample.returns, color=canvas.GREY, lw=0.5)
    legend: list[tuple[Any, str]] = [(line, "P&L")]
    for index, case in enumerate(cases):
        days, colour, level = case.days, canvas.colour(index), f"{100 * case.level:.10g}%"
        places = canvas.positions(days.time)
        if isinstance(case, LoneShortfall):
            legend.append(
                (ax.plot(places, -days.var, "--", color=colour, lw=0.8)[0], f"ES {level}")
            )
            continue
        (line,) = ax.plot(places, -days.var, color=colour, lw=1.1)
        marker = canvas.MARKERS[index % len(canvas.MARKERS)]
        (marks,) = ax.plot(
            places[days.failed], days.returns[days.failed], marker, color=colour, ms=3.5, zorder=3
        )
        legend.append(((line, marks), f"VaR {level}: {days.num_failures} failed"))
        if days.has_es.any():
            legend.append((ax.plot(places, -days.es, "--", color=colour, lw=0.7)[0], f"ES {level}"))
    canvas.label_time(ax, sample.time)
    canvas.label_amounts(ax)
    return canvas.finish(ax, title, "", "", legend)


def plot_failure_count(ax: "Axes", case: ColumnCase) -> "Axes":
    """The failures so far, against their mean and its pointwise 95% band under a right VaR."""
    days = case.days
    places = canvas.positions(days.time)
    rows = np.unique(np.linspace(0, len(days) - 1, _BAND_POINTS).astype(int))
    # The binomial's quantiles, from the inverse of its cdf between whole numbers.
    low, high = (np.ceil(special.bdtrik(q, rows + 1, days.tail) - 1e-9) for q in (0.025, 0.975))
    band = ax.fill_between(places[rows], low, high, color=canvas.GREY, alpha=0.3, lw=0)
    (expected,) = ax.plot(places[rows], (rows + 1) * days.tail, "--", color="black", lw=1)
    (observed,) = ax.step(places, days.failed.cumsum(), where="post", color=canvas.colour(0))
    legend = [(observed, "Observed"), (expected, "Expected"), (band, "Usual range")]
    canvas.label_time(ax, days.time)
    ax.locator_params(axis="y", integer=True)
    title = f"Failures of the {100 * case.level:.10g}% VaR so far"
    return canvas.finish(ax, title, "", "", legend, inside=True)


def plot_tail_quantiles(ax: "Axes", case: ColumnCase) -> "Axes":
    """A Q-Q plot of the worst days' ranks under the model, on the normal scale."""
    assert case.law is not None
    days = case.days
    count = min(max(round(2 * days.expected), 10), len(days))
    ranks = np.sort(case.law.ranking().ranks(days.returns))[:count]
    order = np.arange(1, count + 1)
    low, middle, high = (
        -special.ndtri(special.betaincinv(order, len(days) + 1 - order, chance))
        for chance in (0.975, 0.5, 0.025)
    )
    band = ax.fill_between(middle, low, high, color=canvas.GREY, alpha=0.3, lw=0)
    (expected,) = ax.plot(middle, middle, "--", color="black", lw=1)
    scores = np.clip(-special.ndtri(ranks), -_FARTHEST_SCORE, _FARTHEST_SCORE)
    (observed,) = ax.plot(middle, scores, "o", color=canvas.colour(0), ms=3)
    legend = [(observed, "Observed"), (expected, "Expected"), (band, "Usual range")]
    title = f"The {count} worst days, on the normal scale"
    return canvas.finish(ax, title, "Expected depth", "Observed depth", legend, inside=True)
