"""Report."""

import html
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from esbt.assessment.assess import assess
from esbt.assessment.gather import as_reportable
from esbt.backtests.diagnosis.materiality import check_tolerance
from esbt.backtests.results import TOLERANCE, Settings
from esbt.book.book import Book
from esbt.book.results import BookResult, DeskResult
from esbt.conclusions.conclusion import Outcome
from esbt.errors import InputError
from esbt.files.limits import read_bytes
from esbt.files.reader import fingerprint
from esbt.inputs.names import read_name
from esbt.inputs.options import check_level
from esbt.notices import recording, remembered
from esbt.report import formats
from esbt.report.contents import Contents, Origin, contents_of, contents_of_pack
from esbt.report.pack.page import render_pack_front
from esbt.report.pack.summary import Pack
from esbt.report.page import render_front
from esbt.review.review import Review
from esbt.utils.atomic import write_atomically

PathLike = str | os.PathLike[str]
_TITLE = "Backtesting report"


class Report:
    """A conclusion for each model in some backtests, with every test and an audit trail.

    Parameters
    ----------
    backtests : backtest or Book, or a sequence or dict of them; or a Review
        Any mix of esbt's backtests and books. A table of `capital.daily_charges` may be among
        them. A dict's keys become the portfolio names and, if there are several books, go before
        the names of their desks. A `Review` stands alone, and gives its pack.
    title : str, default "Backtesting report"
        The heading.
    test_level : float, optional
        Confidence level of every test: 0.95 by default, and for a `Book` its own.
    inputs : path or sequence of paths, optional
        The files that the data came from. Their SHA-256 is recorded, and `save` never replaces
        them.
    tolerance : float, optional
        The share by which a forecast may be off without it mattering: 0.2 by default, and for a
        `Book` its own. See `ESBacktest.materiality`.
    champion : str, optional
        The name of the model in use, among several of the same returns. The report then says
        whether to keep it, and what a switch would cost.

    Notes
    -----
    Each model gets its own conclusion, from `VaRBacktest.diagnose` at each of its levels, the
    traffic lights and the data checks. A model is the columns of one portfolio whose names differ
    only by the level. FRTB's limits decide for a desk, and a firm's five tests for its MES, after
    Holm's adjustment. The classical tests are an appendix.

    If all the models forecast the same returns, the report opens with a decision. Of those that
    are tested, are not rejected and have sound data, it recommends the one with the best score in
    `compare`, or the champion while that is in their confidence set. `outcome` and `rejected` are
    still those of the worst model.

    Examples
    --------
    >>> import esbt
    >>> returns = esbt.datasets.sp500().pct_change()
    >>> report = esbt.Report(esbt.forecast.rolling(returns, "normal").backtest(seed=0))
    >>> report.tables["conclusions"][["Outcome", "Materiality"]]
        Outcome Materiality
    0  rejected    material
    """

    def __init__(
        self,
        backtests: Any,
        title: str = _TITLE,
        *,
        test_level: float | None = None,
        inputs: PathLike | Iterable[PathLike] = (),
        tolerance: float | None = None,
        champion: str | None = None,
    ) -> None:
        given: list[tuple[str | None, Any]]
        if isinstance(backtests, Mapping):
            given = [(str(name), item) for name, item in backtests.items()]
        else:
            items = backtests if isinstance(backtests, list | tuple) else [backtests]
            given = [(None, item) for item in items]
        if not given:
            raise InputError("backtests is empty. Pass at least one backtest.")
        paths = [Path(p) for p in ([inputs] if isinstance(inputs, str | os.PathLike) else inputs)]
        reviews = [item for _, item in given if isinstance(item, Review)]
        if reviews and (len(given) > 1 or champion is not None):
            raise InputError("A Review has a report of its own. Pass it alone, with no champion.")
        paths += reviews[0]._result.plan.options.files if reviews else []
        self._inputs = [path.resolve() for path in paths]
        books = [item for _, item in given if isinstance(item, Book)]
        level = _common("test_level", test_level, check_level, [b.test_level for b in books], 0.95)
        share = _common(
            "tolerance", tolerance, check_tolerance, [b._tolerance for b in books], TOLERANCE
        )
        champion = None if champion is None else read_name("champion", champion)
        origin = Origin(
            inputs=[fingerprint(path, read_bytes(path)) for path in paths],
            options={"tolerance": share} | ({} if champion is None else {"champion": champion}),
            seeds=[own.seed for own in books or reviews],
            notices=[notice for own in books or reviews for notice in remembered(own)],
        )
        if reviews:
            self._contents = _of_review(reviews[0], str(title), level, share, origin)
            return
        results = _results_of(given, Settings(level, tolerance=share))
        self._contents = contents_of(results, str(title), level, origin, champion)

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

        The ending sets the format: .html, which needs the report extra; .xlsx; .json; or .csv,
        which holds each test's verdict and its model's outcome.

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
            if pack := self._contents.pack:
                return render_pack_front(self._contents, pack)
            return render_front(self._contents)
        except ImportError:  # without the report extra, the words alone
            return "".join(f"<p>{html.escape(text)}</p>" for text in self._contents.paragraphs)


def _common(
    name: str,
    given: float | None,
    check: Callable[[str, float], float],
    of_books: list[float],
    default: float,
) -> float:
    """A setting that books bring with them, and that loose backtests must then share."""
    distinct, wanted = sorted(set(of_books)), None if given is None else check(name, given)
    if len(distinct) > 1:
        raise InputError(f"The books were run with {name} {distinct}. Run them all with one.")
    if distinct and wanted not in (None, distinct[0]):
        raise InputError(
            f"{name} is {wanted}, but the book was run at {distinct[0]}. Leave it out."
        )
    return wanted or (distinct[0] if distinct else default)


def _of_review(review: Review, title: str, level: float, share: float, origin: Origin) -> Contents:
    result = review._result
    with recording() as noticed:
        pack = Pack.of(
            result, Settings(level, review.seed, tolerance=share), review._open_executor()
        )
    origin = attrs.evolve(
        origin, options=origin.options | pack.options(), notices=[*origin.notices, *noticed]
    )
    return contents_of_pack(pack, pack.title if title == _TITLE else title, origin)


def _results_of(given: list[tuple[str | None, Any]], settings: Settings) -> list[BookResult]:
    """The result of each book, and one for all the loose backtests."""
    books = [(name, item._result) for name, item in given if isinstance(item, Book)]
    results = [
        own.with_prefix(f"{name} / ") if name and len(books) > 1 else own for name, own in books
    ]
    loose = [(name, as_reportable(item)) for name, item in given if not isinstance(item, Book)]
    if loose:
        named = [item if name is None else item._labelled(name) for name, item in loose]
        results.append(BookResult.of([DeskResult.of("", assess(named, settings))]))
    counts = Counter(said.key for result in results for said in result.statements)
    if twice := next((key for key, count in counts.items() if count > 1), None):
        raise InputError(
            f"backtests has the model {twice.model!r} of {twice.portfolio!r} more than once. To "
            'tell them apart, pass them as a dict: {"name": book, ...}.'
        )
    return results
