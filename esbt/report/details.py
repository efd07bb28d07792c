"""The last pages: what is not a model, and the appendix of classical tests."""

import attrs
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Spec
from esbt.conclusions.conclusion import Section
from esbt.conclusions.phrases import percent, shown_p
from esbt.report.cells import TestLine, verdict_grid
from esbt.report.contents import Contents
from esbt.report.pictures import Histogram, histogram

_GRID_COLUMNS, _MOST_NULLS, _MOST_PLOTS = 4, 48, 12
_OTHER_TABLES = {"dominance": "Stochastic dominance", "rejection_rates": "ES against VaR"}


@attrs.frozen(eq=False)
class Appendix:
    """The classical tests, in grids that fit the page."""

    grids: list[tuple[list[str], list[TestLine]]]
    warnings: dict[str, list[str]]  # by the name of the test that they are about
    specs: list[Spec]
    nulls: list[tuple[str, str, str, Histogram]]  # test, case, p-value
    tables: dict[str, pd.DataFrame]


def others(contents: Contents) -> Section:
    """The ranking of rival models, and what is not a model: charges, dominance and the study."""
    known, tables = contents.tables, {}
    if "comparison" in known and not contents.ranks_desks:
        tables["Which model forecasts best"] = _comparison(known["comparison"])
    for key, title in _OTHER_TABLES.items():
        if key in known:
            tables[title] = known[key].drop(columns="Hypothesis" if key == "dominance" else [])
    evidence = (own for found in contents.assessments for own in found.evidence)
    return Section([[draw] for own in evidence for draw in own.plots][:_MOST_PLOTS], tables)


def appendix(contents: Contents) -> Appendix:
    """The verdicts of the desks that are shown in detail, with their summaries."""
    headings, lines = verdict_grid(contents.assessments)
    grids = []
    for start in range(0, len(headings), _GRID_COLUMNS):
        part = slice(start, start + _GRID_COLUMNS)
        cut = [attrs.evolve(line, cells=line.cells[part]) for line in lines]
        grids.append((headings[part], [line for line in cut if any(line.cells)]))
    nulls = []
    simulated = [r for found in contents.assessments for r in found.results if r.null]
    for result in simulated[:_MOST_NULLS]:
        if result.null and (drawn := histogram(result.null)):
            case = (
                result.case.name if isinstance(result.case, ColumnCase) else result.case.portfolio
            )
            nulls.append((result.spec.name, case, shown_p(result.p_value), drawn))
    asking: dict[str, Spec] = {}  # a test's exact form asks what the test does
    for line in lines:
        asking.setdefault(line.spec.question, line.spec)
    warnings = {line.spec.name: line.warnings for line in lines if line.warnings}
    return Appendix(grids, warnings, list(asking.values()), nulls, _summaries(contents))


def _summaries(contents: Contents) -> dict[str, pd.DataFrame]:
    """The tables that each kind of conclusion asks for. A ranked book's are of its first desks."""
    kept = [conclusion for _, conclusion in contents.detailed]
    titles = {key: title for own in kept for key, title in own.appendix_tables.items()}
    tables = {key: contents.tables_by_kind[key] for key in titles if key in contents.tables_by_kind}
    if len(tables.get("var_summary", ())) == len(tables.get("es_summary", ())):
        tables.pop("var_summary", None)
    if contents.ranks_desks:
        desks = {conclusion.key.portfolio for conclusion in kept}
        tables = {key: own[own["PortfolioID"].isin(desks)] for key, own in tables.items()}
    return {titles[key]: _without_portfolio(own) for key, own in tables.items()}


def _without_portfolio(own: pd.DataFrame) -> pd.DataFrame:
    is_one = "PortfolioID" in own and own["PortfolioID"].nunique() <= 1
    return own.drop(columns="PortfolioID") if is_one else own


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
