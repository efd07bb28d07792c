"""The ranking of a book's desks."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.backtests.case import LoneShortfall
from esbt.backtests.tables import REJECT, Row
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.statement import Statement
from esbt.core.simulation.pvalues import false_discovery_rates
from esbt.pit.conclusion import PITCase

_COLUMNS = [
    *["Rank", "PortfolioID", "Conclusion", "AdjustedPValue", "WorstTest", "Rejections", "Tests"],
    *["VaRID", "VaRLevel", "Failures", "Expected", "Observations"],
    *["PValue", "Cause", "Multiplier", "FalseDiscoveryRate", "Materiality"],
]


def desk_row(found: Assessment, statements: Sequence[Statement]) -> Row:
    """What the ranking shows of one desk. ``Model`` names its most worrying model."""
    counted = [result for result in found.adjusted if not math.isnan(result.p_value)]
    worst = min(counted, key=lambda result: result.safe_p_value, default=None)
    model = min(statements, key=lambda said: said.concern)
    return {
        "PortfolioID": model.key.portfolio,
        "Conclusion": str(model.outcome),
        "AdjustedPValue": found.adjusted[worst] if worst else math.nan,
        "WorstTest": worst.spec.heading if worst else "",
        "Rejections": sum(result.verdict == REJECT for result in counted),
        "Tests": len(counted),
        **_failures(found),
        "PValue": model.p_value,
        "Cause": model.cause,
        "Multiplier": model.multiplier,
        "Materiality": model.materiality,
        "Model": model.key.model,
    }


def _failures(found: Assessment) -> Row:
    """Those of the VaR that fails most or, for PIT values alone, of the 99% VaR that they imply."""
    of_var = (c for c in found.stands_for if not (c.sample.has_es or isinstance(c, LoneShortfall)))
    column = max(
        (case.column for case in of_var),
        key=lambda own: (round(own.num_failures / (len(own) * own.tail), 9), own.level),
        default=None,
    )
    if column is not None:
        expected = len(column) * column.tail
        cells = column.name, column.level, column.num_failures, expected, len(column)
    else:
        (case,) = (c for own in found.evidence for c in own.cases if isinstance(c, PITCase))
        counts = case.summary()
        cells = case.name, 0.99, counts["Worst1"], counts["Expected1"], counts["Observations"]
    headings = "VaRID", "VaRLevel", "Failures", "Expected", "Observations"
    return dict(zip(headings, cells, strict=True))


def ranked(desks: pd.DataFrame | None, conclusions: pd.DataFrame) -> pd.DataFrame:
    """The desks by outcome, and then by how far risk is understated."""
    if desks is None:
        return pd.DataFrame(columns=_COLUMNS)
    rates = false_discovery_rates(conclusions["PValue"].to_numpy(float))
    models = conclusions[["PortfolioID", "Model"]].assign(FalseDiscoveryRate=rates)
    desks = desks.merge(models, how="left", on=["PortfolioID", "Model"])
    outcomes = desks["Conclusion"].map({str(outcome): outcome.rank for outcome in Outcome})
    order = np.lexsort([desks["PValue"].fillna(1), -desks["Multiplier"].fillna(0), outcomes])
    desks = desks.iloc[order].reset_index(drop=True)
    return desks.assign(Rank=np.arange(len(desks)) + 1)[_COLUMNS]
