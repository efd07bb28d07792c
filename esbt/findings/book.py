"""Book."""

from collections.abc import Callable
from typing import Self

import attrs
import numpy as np
import pandas as pd

from esbt.findings.conclusion import DOUBTFUL, OUTCOMES, REJECTED
from esbt.findings.record import Findings, in_order
from esbt.simulation.pvalues import holm_adjusted


@attrs.frozen(eq=False, repr=False)
class Book:
    """The result of `run_book`. `Report` takes it.

    Attributes
    ----------
    seed : int
        Repeats the run.
    test_level : float
        Confidence level of the tests.

    Examples
    --------
    >>> import esbt, pandas as pd
    >>> esbt.run_book(pd.DataFrame({"desk": "FX", "PnL": [-3, 1, 1], "VaR99": 2}), seed=0)
    Book(1 desks tested, 0 failed, seed=0)
    """

    seed: int
    test_level: float
    _tables: dict[str, pd.DataFrame]
    _notes: tuple[str, ...]
    _findings_of: Callable[[str], Findings]
    _warnings: tuple[str, ...] = ()

    @classmethod
    def _of(
        cls,
        tables: dict[str, pd.DataFrame],
        seed: int,
        test_level: float,
        notes: list[str],
        findings_of: Callable[[str], Findings],
    ) -> Self:
        if "ranking" in tables:
            tables["ranking"] = _ranked(tables["ranking"])
        if "notes" in tables:  # what holds for every desk is said once
            own = tables.pop("notes")
            is_shared = own.groupby("Note")["Note"].transform("size") == len(tables["ranking"])
            notes = [*notes, *own["Note"][is_shared].unique()]
            tables |= {} if is_shared.all() else {"notes": own[~is_shared].reset_index(drop=True)}
        return cls(seed, test_level, in_order(tables), tuple(notes), findings_of)

    @property
    def ranking(self) -> pd.DataFrame:
        """The desks that were tested, with the most worrying first.

        ``Conclusion`` and ``AdjustedPValue`` allow for the desk's own tests, and
        ``BookAdjustedPValue`` for the number of desks too. The failures are those of the VaR
        column that fails most, against what it should.
        """
        return self._tables.get(
            "ranking", pd.DataFrame(columns=["PortfolioID", "Conclusion"])
        ).copy()

    @property
    def errors(self) -> pd.DataFrame:
        """``PortfolioID, Error``: the desks that could not be tested, and why."""
        return self._tables.get("errors", pd.DataFrame(columns=["PortfolioID", "Error"])).copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of `Report`, with the rows of all desks, and their "warnings"."""
        return {name: table.copy() for name, table in self._tables.items()}

    def __repr__(self) -> str:
        return (
            f"Book({len(self.ranking)} desks tested, {len(self.errors)} failed, seed={self.seed})"
        )

    def _repr_html_(self) -> str:
        return self.ranking.to_html(index=False, max_rows=20)

    def _in_words(self) -> list[str]:
        ranking, failed, size = self.ranking, len(self.errors), 1 - self.test_level
        untested = [f"{failed} desk(s) could not be tested."] * bool(failed)
        if ranking.empty:
            return untested
        rejected, doubtful = (
            int((ranking["Conclusion"] == kind).sum()) for kind in (REJECTED, DOUBTFUL)
        )
        firm = int((ranking["BookAdjustedPValue"] < size).sum())
        return [
            f"The forecasts of {rejected or 'none'} of {len(ranking):,} desks are rejected.",
            *untested,
            "Each desk's conclusion allows for its own tests. "
            f"Up to {size * len(ranking):.3g} right "
            f"desks would be rejected by chance; allowing for that too, {firm or 'none'} remain.",
            f"{doubtful} more are in doubt. The rest are not rejected, "
            "which is no proof that they are right.",
        ]


def _ranked(desks: pd.DataFrame) -> pd.DataFrame:
    desks.insert(3, "BookAdjustedPValue", holm_adjusted(desks["AdjustedPValue"].to_numpy()))
    ratio = desks["Failures"] / desks["Expected"]
    # Among equals, too many failures worry more than too few.
    keys = [
        -ratio,
        -desks["Rejections"],
        desks["AdjustedPValue"],
        ratio < 1,
        desks["Conclusion"].map(OUTCOMES.index),
    ]
    ranked = desks.iloc[np.lexsort(keys)].reset_index(drop=True)
    ranked.insert(0, "Rank", np.arange(len(ranked)) + 1)
    return ranked
