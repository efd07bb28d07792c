"""Report."""

import html
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from esbt.assessment.assess import Assessment, assess
from esbt.assessment.gather import labelled
from esbt.book.result import Book
from esbt.conclusions.conclusion import Outcome
from esbt.errors import InputError
from esbt.files.limits import read_bytes
from esbt.files.reader import fingerprint
from esbt.inputs.options import check_level
from esbt.report import formats
from esbt.report.contents import Origin, contents_of
from esbt.report.page import render_front
from esbt.utils.atomic import write_atomically

PathLike = str | os.PathLike[str]


class Report:
    """A conclusion for each model in some backtests, with every test and an audit trail.

    Parameters
    ----------
    backtests : backtest, sequence or dict of them, or Book
        Any mix of esbt's backtests. A table of `capital.daily_charges` may be among them.
        A dict's keys become the portfolio names.
    title : str, default "Backtesting report"
        The heading.
    test_level : float, optional
        Confidence level of every test: 0.95 by default, and for a `Book` its own.
    inputs : path or sequence of paths, optional
        The files that the data came from. Their SHA-256 is recorded, and `save` never replaces
        them.

    Notes
    -----
    Each model gets its own conclusion, from `VaRBacktest.diagnose` at each of its levels, the
    traffic lights and the data checks. A model is the columns of one portfolio whose names differ
    only by the level. FRTB's limits decide for a desk, and a firm's five tests for its MES, after
    Holm's adjustment. The classical tests are an appendix.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()
    >>> report = esbt.Report(esbt.forecast.rolling(returns, "normal").backtest(seed=0))
    >>> report.conclusion[:27]
    'The forecasts are rejected.'
    """

    def __init__(
        self,
        backtests: Any,
        title: str = "Backtesting report",
        *,
        test_level: float | None = None,
        inputs: PathLike | Iterable[PathLike] = (),
    ) -> None:
        given = backtests
        if isinstance(given, Mapping):
            given = [labelled(name, backtest) for name, backtest in given.items()]
        given = list(given) if isinstance(given, list | tuple) else [given]
        if not given:
            raise InputError("backtests is empty. Pass at least one backtest.")
        paths = [Path(p) for p in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
        self._inputs = [path.resolve() for path in paths]
        level = None if test_level is None else check_level("test_level", test_level)
        origin = Origin(inputs=[fingerprint(path, read_bytes(path)) for path in paths])
        self._contents = contents_of(_assessed(given, level), str(title), origin)

    @property
    def outcome(self) -> str:
        """The first of "rejected", "untested", "doubtful" and "not rejected" that any model has."""
        return str(self._contents.outcome)

    @property
    def conclusion(self) -> str:
        """The conclusion in plain words: a headline, and then the most worrying models."""
        return " ".join(self._contents.paragraphs)

    @property
    def rejected(self) -> bool:
        """Whether any model is rejected."""
        return self._contents.outcome is Outcome.REJECTED

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by name: "conclusions" has a row for each model, "verdicts" for each test."""
        return {name: table.copy() for name, table in self._contents.tables.items()}

    def save(self, path: PathLike) -> Path:
        """Write the report, whole or not at all, and return its path.

        The ending sets the format: .html or .xlsx, which need the report extra; .json; or .csv,
        which holds the verdicts alone.

        Examples
        --------
        >>> import esbt, tempfile
        >>> report = esbt.Report(esbt.VaRBacktest([-3] + [1] * 249, 2, var_level=0.99))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     report.save(f"{folder}/q4.json").name
        'q4.json'
        """
        target = Path(path)
        formats.check_output(target, formats.REPORT_ENDINGS, self._inputs)
        write_atomically(target, formats.render(self._contents, target))
        return target

    def __repr__(self) -> str:
        contents = self._contents
        return f"Report({contents.title!r}: {(contents.overview or contents.others)[0]})"

    def _repr_html_(self) -> str:
        try:
            return render_front(self._contents)
        except ImportError:  # without the report extra, the words alone
            return "".join(f"<p>{html.escape(text)}</p>" for text in self._contents.paragraphs)


def _assessed(given: list[Any], level: float | None) -> Assessment | Book:
    if len(given) > 1 or not isinstance(book := given[0], Book):
        return assess(given, level or 0.95)
    if level not in (None, book.test_level):
        raise InputError(
            f"test_level is {level}, but the book was run at {book.test_level}. Leave it out."
        )
    return book
