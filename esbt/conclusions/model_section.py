"""What the page shows of a model of VaR and ES: its answers, plots and tables."""

from __future__ import annotations

import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esbt.backtests.days import JudgedDays
from esbt.backtests.declared.var_tests import GREEN, RED, YELLOW
from esbt.backtests.diagnosis.bounds import BoundMethod
from esbt.backtests.diagnosis.questions import Question
from esbt.backtests.tables import table
from esbt.conclusions.conclusion import Cell, Plot, Section
from esbt.conclusions.levels import Level, Period
from esbt.conclusions.model_advice import REMEDIES
from esbt.conclusions.model_names import with_level
from esbt.conclusions.model_reasons import faults
from esbt.conclusions.phrases import percent, shown_p
from esbt.utils.arrays import Floats

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_WORST_LOSSES = 5
_QUESTIONS = {
    Question.FREQUENCY: "Does VaR fail too often?",
    Question.SIZE: "Do losses beyond VaR add up to more than ES allows?",
    Question.BEYOND_ES: "Do losses go too far past the ES itself?",
    Question.TURBULENT: "Does VaR fail too often after turbulent days?",
}
_PLAIN_LIGHTS = {GREEN: "usual", YELLOW: "high", RED: "too high"}  # where Basel has no light
_ASSUMPTIONS = {
    BoundMethod.RANKS: "failures are independent",
    BoundMethod.TURBULENT: "failures are independent",
    BoundMethod.MODEL: "the model's shape is right",
    BoundMethod.HEAVY_TAIL: "tails are no heavier than a Student's t(3)",
}


def answers(found: ModelConclusion, name: str) -> dict[str, dict[str, Cell]]:
    """For each level, the answer to each question of the diagnosis.

    "yes" is an answer clear enough for the words to state as a fact. "perhaps" would count
    only by itself.
    """
    size, lines = 1 - found.test_level, {}
    for level in found.levels:
        case, known, cells = level.case, level.diagnosis.answers, {}
        clear = faults(found, level)
        for question, text in _QUESTIONS.items():
            p_value = known.get(question, math.nan)
            word = "yes" if question in clear else "perhaps" if p_value < size else "no sign"
            is_asked = question in known and (p_value < size or case.days.expects_a_failure)
            cells[found.in_rows_unit(text)] = Cell(word, shown_p(p_value)) if is_asked else Cell()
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
    if (lead := found.counted_level) in counted and lead:
        case, at = lead.case, percent(lead.case.level)
        if case.horizon == 1:  # their usual ranges are for days that do not overlap
            draws = [diagnosis.plot_failure_count, diagnosis.plot_tail_quantiles]
            plots.append(
                [functools.partial(draw, case=case) for draw in draws[: 2 if case.law else 1]]
            )
        if monitors := [monitor for monitor in lead.monitors if monitor.bets]:
            shown = max(monitors, key=lambda monitor: len(monitor.alarms))
            heading = found.in_rows_unit(f"A daily monitor of the {at} {shown.measure}")
            plots.append([functools.partial(plot_monitors, monitors=[shown], title=heading)])
        tables[f"Remedies that were tried at {at}"] = _remedies(lead)
        tables["Failures by period"] = _periods(counted, found.row_unit)
        tables[f"The worst losses against the {at} forecasts"] = _worst(case.days, found.row_unit)
    return Section(plots, {title: own for title, own in tables.items() if not own.empty})


def _remedies(level: Level) -> pd.DataFrame:
    trials = level.remedies.trials if level.remedies else ()
    return table(
        {
            "The forecasts": REMEDIES[trial.remedy],
            "Diagnosis": Cell(str(trial.verdict), shown_p(trial.p_value)),
            "Failures (expected)": (
                f"{trial.failures:,} ({trial.expected:.1f}) of {trial.observations:,}"
            ),
            "VaR, times": f"{trial.var_cost:.2f}",
        }
        | ({} if math.isnan(trial.es_cost) else {"ES, times": f"{trial.es_cost:.2f}"})
        for trial in trials
    )


def _bounds(found: ModelConclusion) -> pd.DataFrame:
    return table(
        {
            "Forecast": f"{percent(level.case.level)} {bound.measure}"
            + found.in_rows_unit(", after turbulent days")
            * (bound.method is BoundMethod.TURBULENT),
            "Factor needed": f"{bound.multiplier:,.2f}",
            "At least": f"{bound.lower:,.2f}",
            "At most": "no limit" if math.isinf(bound.upper) else f"{bound.upper:,.2f}",
            "If": _ASSUMPTIONS[bound.method],
        }
        for level in found.levels
        for bound in (*level.bounds, level.materiality.turbulent)
        if bound and bound.exists
    )


def _periods(levels: list[Level], unit: str) -> pd.DataFrame:
    rows: dict[str, dict[str, Any]] = {}
    for level in levels:
        is_basel = level.has_basel_light and unit == "day"
        light = ", Basel's light" if is_basel else ", overlap light" * (level.case.horizon > 1)
        heading = f"{percent(level.case.level)}{light}: failures (expected)"
        is_longer = level.whole.observations > level.latest.observations
        for period in [*level.years, *([level.latest] if is_longer or not level.years else [])]:
            own = {"Period": period.name, f"{unit.title()}s": period.observations}
            rows.setdefault(period.name, own)[heading] = Cell(
                _light_word(period, level, is_basel=is_basel),
                f"{period.failures} ({period.expected:.1f})",
            )
    return table(rows.values())


def _light_word(period: Period, level: Level, *, is_basel: bool) -> str:
    if level.case.horizon > 1:
        return "amber" if period.light == YELLOW else str(period.light)
    return str(period.light) if is_basel else _PLAIN_LIGHTS.get(period.light, "")


def _worst(days: JudgedDays, unit: str) -> pd.DataFrame:
    rows = days.worst(_WORST_LOSSES)
    loss, var, es = -days.returns[rows], days.var[rows], days.es[rows]
    columns = {
        unit.title(): days.time[rows],
        "Loss": loss,
        "VaR": var,
        "Times VaR": _two(loss / var),
    }
    if not np.isnan(es).all():
        columns |= {"ES": es, "Times ES": _two(loss / es)}
    return pd.DataFrame(columns)


def _two(ratios: Floats) -> list[str]:
    return ["" if math.isnan(ratio) else f"{ratio:,.2f}" for ratio in ratios]
