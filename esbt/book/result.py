"""Book."""

from collections.abc import Callable
from typing import Self

import attrs
import pandas as pd

from esbt.assessment.assess import Assessment
from esbt.assessment.tables import in_order
from esbt.book.ranking import ranked
from esbt.columns.desk import Guesses
from esbt.conclusions.conclusion import Outcome, worst_outcome
from esbt.notices import Notice, note
from esbt.wording.statements import no_findings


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
    Book(1 desks tested, 0 failed, ... warnings, seed=0)
    """

    seed: int
    test_level: float
    _tables: dict[str, pd.DataFrame]
    _assess: Callable[[str], Assessment]  # tests a desk again, since a book keeps only tables
    _guesses: frozenset[Guesses | None]
    _notices: tuple[Notice, ...] = ()

    @classmethod
    def _of(
        cls,
        tables: dict[str, pd.DataFrame],
        seed: int,
        test_level: float,
        assess: Callable[[str], Assessment],
        guesses: frozenset[Guesses | None],
    ) -> Self:
        tables["ranking"] = ranked(tables.get("ranking"), tables["conclusions"])
        tables.setdefault("data_checks", no_findings())
        if "notes" in tables:  # what holds for every desk is said once
            own = tables.pop("notes")
            is_shared = own.groupby("Note")["Note"].transform("size") == len(tables["ranking"])
            for text in own["Note"][is_shared].unique():
                note(text)
            if not is_shared.all():
                tables["notes"] = own[~is_shared].reset_index(drop=True)
        return cls(seed, test_level, in_order(tables), assess, guesses)

    @property
    def ranking(self) -> pd.DataFrame:
        """The desks that were run, by outcome and then by how far risk is understated.

        ``Conclusion``, ``PValue``, ``Cause`` and ``Multiplier`` are those of the desk's most
        worrying model. ``FalseDiscoveryRate`` is that p-value after Benjamini and Hochberg's
        adjustment for all the models of the book. ``AdjustedPValue`` to ``Tests`` sum up the
        classical tests, and the failures are those of the VaR column that fails most.
        """
        return self._tables["ranking"].copy()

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
            f"Book({len(self.ranking)} desks tested, {len(self.errors)} failed, "
            f"{len(self._tables.get('warnings', ()))} warnings, seed={self.seed})"
        )

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>" + self.ranking.to_html(index=False, max_rows=20)

    @property
    def _outcome(self) -> Outcome:
        return worst_outcome(self._tables["conclusions"]["Outcome"].unique())
