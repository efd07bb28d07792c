"""The pages after the first: each model's pictures and tables, and the classical tests."""

import functools
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.rules import RuleConclusion
from esbt.backtests.days import JudgedDays
from esbt.backtests.diagnosis.bounds import BoundMethod
from esbt.backtests.results import Spec
from esbt.backtests.tables import table
from esbt.capital.frtb_tests import DeskCase
from esbt.conclusions.conclusion import Ground
from esbt.conclusions.levels import Level
from esbt.conclusions.model_conclusion import ModelConclusion
from esbt.conclusions.phrases import percent
from esbt.plots import diagnosis
from esbt.plots.desk import plot_desk
from esbt.plots.monitor import plot_monitors
from esbt.plots.violations import plot_violations
from esbt.report.cells import Cell, TestLine, answers, shown_p, verdict_grid
from esbt.report.contents import Contents, tables_of
from esbt.report.pictures import Histogram, histogram, picture
from esbt.utils.arrays import Floats
from esbt.wording.statements import Statement

_WORST_LOSSES, _GRID_COLUMNS, _MOST_NULLS, _MOST_PLOTS = 5, 4, 48, 12
_ASSUMPTIONS = {
    BoundMethod.RANKS: "failures are independent",
    BoundMethod.MODEL: "the model's shape is right",
    BoundMethod.HEAVY_TAIL: "tails are no heavier than Student's t with 3 degrees of freedom",
}
_OTHER_TABLES = {"dominance": "Stochastic dominance", "rejection_rates": "ES against VaR"}
_SUMMARIES = {
    "summary": "Summary",
    "var_summary": "VaR failures",
    "mes_summary": "Systemic risk",
    "frtb_summary": "FRTB counts",
    "zone": "FRTB zone",
    "desk": "FRTB desk limits",
    "attribution": "P&L attribution",
    "exceptions": "Exceptions",
    "frtb_exceptions": "FRTB exceptions",
}


@attrs.frozen(eq=False)
class Section:
    """Pictures, and tables under their titles."""

    pictures: list[str]
    tables: dict[str, pd.DataFrame]
    said: Statement | None = None
    answers: dict[str, list[Cell]] = attrs.Factory(dict)


@attrs.frozen(eq=False)
class Appendix:
    """The classical tests of one assessment, in grids that fit the page."""

    name: str
    grids: list[tuple[list[str], list[TestLine]]]
    specs: list[Spec]
    nulls: list[tuple[str, str, str, Histogram]]  # test, case, p-value
    tables: dict[str, pd.DataFrame]


def main_plot(said: Statement) -> Callable[[Any], object]:
    """The one picture of a model, a desk or a firm."""
    found = said.conclusion
    if isinstance(found, ModelConclusion):
        cases = [level.case for level in found.levels]
        title = f"{said.name}: P&L against the losses that were forecast"
        return functools.partial(diagnosis.plot_model, cases=cases, title=title)
    assert isinstance(found, RuleConclusion)
    case = found.case
    if isinstance(case, DeskCase):
        return functools.partial(plot_desk, case.year, case.portfolio)
    title = f"{case.portfolio} against {case.name}: cumulative joint violations"
    firm = case.firm
    return functools.partial(plot_violations, firm.time, firm.violations, firm.alpha, title)


def section(said: Statement, test_level: float, *, is_on_front: bool) -> Section:
    """One model in detail. Its main picture is not repeated from the first page."""
    pictures, found = [] if is_on_front else [picture(main_plot(said))], said.conclusion
    if not isinstance(found, ModelConclusion) or Ground.UNITS in found.grounds:
        return Section(pictures, {}, said)
    counted = [level for level in found.levels if level.has_var and len(level.case.days)]
    tables = {"How far off the forecasts are": _bounds(found)}
    if counted:
        lead = found.lead if found.lead in counted else counted[0]
        case = lead.case
        title = "Failures by period"
        if case.horizon == 1:  # their usual ranges are for days that do not overlap
            draws = [diagnosis.plot_failure_count, diagnosis.plot_tail_quantiles]
            shown = draws if case.law else draws[:1]
            pictures.append(picture(*(functools.partial(draw, case=case) for draw in shown)))
            title += ", with the Basel traffic light"
        if (monitor := lead.monitor).bets:
            heading = f"A daily monitor of the {percent(case.level)} {monitor.measure}"
            pictures.append(
                picture(functools.partial(plot_monitors, monitors=[monitor], title=heading))
            )
        tables[title] = _periods(counted)
        tables[f"The worst losses against the {percent(case.level)} forecasts"] = _worst(case.days)
    filled = {title: own for title, own in tables.items() if not own.empty}
    return Section(pictures, filled, said, answers([said], test_level))


def others(contents: Contents) -> Section:
    """The ranking of rival models, and what is not a model: charges, dominance and the study."""
    tables = {
        title: contents.tables[key].drop(columns="Hypothesis" if key == "dominance" else [])
        for key, title in _OTHER_TABLES.items()
        if key in contents.tables
    }
    if not isinstance(contents.source, Assessment):
        return Section([], tables)
    if "comparison" in contents.tables:
        tables = {"Which model forecasts best": _comparison(contents.tables["comparison"])} | tables
    plots = [draw for evidence in contents.source.evidence for draw in evidence.plots]
    return Section([picture(draw) for draw in plots[:_MOST_PLOTS]], tables)


def appendix(name: str, found: Assessment) -> Appendix:
    """The verdicts, counts and exceptions. A book's desks go without their null distributions."""
    headings, lines = verdict_grid(found)
    grids = []
    for start in range(0, len(headings), _GRID_COLUMNS):
        part = slice(start, start + _GRID_COLUMNS)
        cut = [attrs.evolve(line, cells=line.cells[part]) for line in lines]
        grids.append((headings[part], [line for line in cut if any(line.cells)]))
    nulls = []
    for result in [] if name else [r for r in found.results if r.null][:_MOST_NULLS]:
        if result.null and (drawn := histogram(result.null)):
            case = result.case.name if result.case in found.stands_for else result.case.portfolio
            nulls.append((result.spec.name, case, shown_p(result.p_value), drawn))
    tables = tables_of(found)
    shown = {title: _without_portfolio(tables[k]) for k, title in _SUMMARIES.items() if k in tables}
    if "var_summary" in tables and len(tables["var_summary"]) == len(tables["summary"]):
        del shown[_SUMMARIES["var_summary"]]
    if name:  # its five worst losses are shown already
        shown.pop(_SUMMARIES["exceptions"], None)
    asking: dict[str, Spec] = {}  # a test's exact form asks what the test does
    for line in lines:
        asking.setdefault(line.spec.question, line.spec)
    return Appendix(name, grids, list(asking.values()), nulls, shown)


def _without_portfolio(own: pd.DataFrame) -> pd.DataFrame:
    is_one = "PortfolioID" in own and own["PortfolioID"].nunique() <= 1
    return own.drop(columns="PortfolioID") if is_one else own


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


def _comparison(ranked: pd.DataFrame) -> pd.DataFrame:
    is_one = ranked["PortfolioID"].nunique() == 1
    verdicts = {"reject": "clearly worse", "accept": "not clearly worse"}
    return pd.DataFrame(
        {
            "Level": ranked["VaRLevel"].map(percent),
            "Rank": ranked["Rank"],
            "Model": ranked["Model"] if is_one else ranked["PortfolioID"] + ": " + ranked["Model"],
            "Score (lower is better)": ranked["MeanLoss"].map("{:.3f}".format),
            "Against the best": [verdicts.get(word, "") for word in ranked["DieboldMariano"]],
            "p-value": ranked["PValue"].map(shown_p),
        }
    )
