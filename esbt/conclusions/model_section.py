"""What the page shows of a model of VaR and ES: its answers, plots and tables."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esbt.backtests.days import JudgedDays
from esbt.backtests.diagnosis.bounds import BoundMethod
from esbt.backtests.tables import table
from esbt.conclusions.conclusion import Cell, Plot, Section
from esbt.conclusions.levels import Level
from esbt.conclusions.model_names import with_level
from esbt.conclusions.model_sentences import QUESTIONS
from esbt.conclusions.phrases import percent, shown_p
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_WORST_LOSSES = 5
_ASSUMPTIONS = {
    BoundMethod.RANKS: "failures are independent",
    BoundMethod.MODEL: "the model's shape is right",
    BoundMethod.HEAVY_TAIL: "tails are no heavier than Student's t with 3 degrees of freedom",
}


def answers(found: ModelConclusion, name: str) -> dict[str, dict[str, Cell]]:
    """For each level, the answer to each question of the diagnosis.

    "yes" is an answer clear enough to name as a cause; "perhaps" would count only by itself.
    """
    size, lines = 1 - found.test_level, {}
    for level in found.levels:
        case, known, cells = level.case, level.diagnosis.answers, {}
        for question, text in QUESTIONS.items():
            p_value = known.get(question, math.nan)
            word = "yes" if p_value < size / 3 else "perhaps" if p_value < size else "no sign"
            is_asked = question in known and (p_value < size or case.days.expects_a_failure)
            cells[text] = Cell(word, shown_p(p_value)) if is_asked else Cell()
        lone = f"{name}: ES at {percent(case.level)}"
        lines[with_level(name, case.level) if level.has_var else lone] = cells
    return lines


def section(found: ModelConclusion) -> Section:
    """How far off the model is, and its failures through time at the level that leads."""
    from esbt.plots import diagnosis
    from esbt.plots.monitor import plot_monitors

    counted = [level for level in found.levels if level.has_var and len(level.case.days)]
    plots: list[list[Plot]] = []
    tables = {"How far off the forecasts are": _bounds(found)}
    if counted:
        lead = found.lead if found.lead in counted else counted[0]
        case = lead.case
        title = "Failures by period"
        if case.horizon == 1:  # their usual ranges are for days that do not overlap
            draws = [diagnosis.plot_failure_count, diagnosis.plot_tail_quantiles]
            plots.append(
                [functools.partial(draw, case=case) for draw in draws[: 2 if case.law else 1]]
            )
            title += ", with the Basel traffic light"
        if (monitor := lead.monitor).bets:
            heading = f"A daily monitor of the {percent(case.level)} {monitor.measure}"
            plots.append([functools.partial(plot_monitors, monitors=[monitor], title=heading)])
        tables[title] = _periods(counted)
        tables[f"The worst losses against the {percent(case.level)} forecasts"] = _worst(case.days)
    return Section(plots, {title: own for title, own in tables.items() if not own.empty})


def _bounds(found: ModelConclusion) -> pd.DataFrame:
    return table(
        {
            "Forecast": f"{percent(level.case.level)} {bound.measure}",
            "Factor needed": f"{bound.multiplier:,.2f}",
            "At least": f"{bound.lower:,.2f}",
            "At most": "no limit" if math.isinf(bound.upper) else f"{bound.upper:,.2f}",
            "If": _ASSUMPTIONS[bound.method],
        }
        for level in found.levels
        for bound in level.bounds
        if bound.exists
    )


def _periods(levels: list[Level]) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    for level in levels:
        for period in [*level.years, level.latest]:
            own = {"Period": period.name, "Days": period.observations}
            count = f"{period.failures} ({period.expected:.1f})"
            heading = f"{percent(level.case.level)}: failures (expected)"
            rows.setdefault(period.name, own)[heading] = (
                Cell(str(period.light), count) if level.case.horizon == 1 else count
            )
    return table(rows.values())


def _worst(days: JudgedDays) -> pd.DataFrame:
    rows = days.worst(_WORST_LOSSES)
    loss, var, es = -days.returns[rows], days.var[rows], days.es[rows]
    columns = {"Day": days.time[rows], "Loss": loss, "VaR": var, "Times VaR": _two(loss / var)}
    if not np.isnan(es).all():
        columns |= {"ES": es, "Times ES": _two(loss / es)}
    return pd.DataFrame(columns)


def _two(ratios: Floats) -> list[str]:
    return ["" if math.isnan(ratio) else f"{ratio:,.2f}" for ratio in ratios]
