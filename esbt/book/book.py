"""Book, the result of `run_book`."""

import attrs
import pandas as pd

from esbt.book.results import BookResult, in_order
from esbt.notices import Notice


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
    _tolerance: float
    _result: BookResult
    _notices: tuple[Notice, ...] = ()

    @property
    def ranking(self) -> pd.DataFrame:
        """The desks that were run, by outcome and then by how far risk is understated.

        ``Conclusion``, ``PValue``, ``Cause``, ``Multiplier`` and ``Materiality`` are those of the
        desk's most worrying model. ``FalseDiscoveryRate`` is that p-value after Benjamini and
        Hochberg's adjustment for all the models of the book. ``AdjustedPValue`` to ``Tests`` sum up
        the classical tests, and the failures are those of the VaR column that fails most.
        """
        return self._result.tables["ranking"].copy()

    @property
    def errors(self) -> pd.DataFrame:
        """``PortfolioID, Error``: the desks that could not be tested, and why."""
        return self._result.errors.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of `Report`, with the rows of all desks, and their "warnings"."""
        return {name: table.copy() for name, table in in_order(self._result.tables).items()}

    def __repr__(self) -> str:
        return (
            f"Book({len(self.ranking)} desks tested, {len(self.errors)} failed, "
            f"{len(self._result.tables['warnings'])} warnings, seed={self.seed})"
        )

    def _repr_html_(self) -> str:
        return f"<p>{self!r}</p>" + self.ranking.to_html(index=False, max_rows=20)
