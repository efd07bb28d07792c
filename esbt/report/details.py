"""The last pages: what is not a model, and the appendix of classical tests."""

import functools

import attrs
import pandas as pd

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Spec
from esbt.conclusions.conclusion import Plot, Section
from esbt.conclusions.phrases import percent, shown_p
from esbt.plots.murphy import draw_murphy
from esbt.report.cells import TestLine, verdict_grid
from esbt.report.contents import Contents
from esbt.report.pictures import Histogram, histogram

_GRID_COLUMNS, _MOST_NULLS, _MOST_PLOTS, _MOST_CURVES = 4, 48, 12, 10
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
    plots = [*_murphy(contents), *([draw] for own in evidence for draw in own.plots)]
    return Section(plots[:_MOST_PLOTS], tables)


def _murphy(contents: Contents) -> list[list[Plot]]:
    """Whether the ranking behind a decision holds under other scores."""
    if contents.decision is None or not 1 < len(contents.decision.rivals.names) <= _MOST_CURVES:
        return []
    rivals = contents.decision.rivals
    kinds = (False,) if rivals.es is None else (False, True)
    return [[functools.partial(draw_murphy, rivals, of_es=of_es)] for of_es in kinds]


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
    return {titles[key]: _without_shared_ids(own) for key, own in tables.items()}


def _without_shared_ids(own: pd.DataFrame) -> pd.DataFrame:
    """Without the name of the portfolio or the market, where every row has the same."""
    ids = [name for name in ("PortfolioID", "MarketID") if name in own]
    return own.drop(columns=[name for name in ids if own[name].nunique() <= 1])


def _comparison(ranked: pd.DataFrame) -> pd.DataFrame:
    is_one = ranked["PortfolioID"].nunique() == 1
    names = ranked["PortfolioID"] + ": " + ranked["Model"]
    is_other = ranked["PortfolioID"] != ranked["Model"]
    verdicts = {"reject": "clearly worse", "accept": "not clearly worse"}
    return pd.DataFrame(
        {
            "Level": ranked["VaRLevel"].map(percent),
            "Rank": ranked["Rank"],
            "Model": ranked["Model"] if is_one else names.where(is_other, ranked["Model"]),
            "Loss": ranked["Score"],
            "Score (lower is better)": ranked["MeanLoss"],
            "Against the best": [verdicts.get(word, "") for word in ranked["DieboldMariano"]],
            "p-value": ranked["PValue"].map(shown_p),
            "In the confidence set of all": ranked["InConfidenceSet"].map(
                {True: "yes", False: "no"}
            ),
        }
    )
