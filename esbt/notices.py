"""Warnings and notes, and the record of them that a report lists."""

import enum
import functools
import inspect
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

import attrs

from esbt.errors import BacktestWarning

Arguments = ParamSpec("Arguments")
Made = TypeVar("Made")

_NOT_THE_USERS = ("esbt", "functools", "contextlib")


class Kind(enum.Enum):
    """What a notice is about. Code looks at this, and never at the text."""

    NOTE = enum.auto()  # what was assumed: it is listed, but issues no warning
    WARNING = enum.auto()
    UNITS = enum.auto()  # the returns and the forecasts seem to be in different units
    GUESS = enum.auto()  # the data speaks against what was assumed of a column
    MISSING = enum.auto()  # some days lack a figure
    MISMATCH = enum.auto()  # the distribution does not give the VaR or ES that was reported


@attrs.frozen
class Notice:
    """Something to tell the user.

    ``subject`` is the column or firm, if it concerns only one. ``test`` is the heading of the
    classical test that it is about: a report shows it with that test, and not among its warnings.
    """

    text: str
    kind: Kind = Kind.WARNING
    subject: str | None = None
    test: str | None = None


# Each open record, and whether it keeps warnings from reaching the user.
_RECORDS: ContextVar[tuple[tuple[list[Notice], bool], ...]] = ContextVar("records", default=())


def issue(*notices: Notice) -> None:
    """Record each notice, and raise it as a BacktestWarning at the user's own line."""
    records = _RECORDS.get()
    for notice in notices:
        for recorded, _ in records:
            if notice not in recorded:
                recorded.append(notice)
        if notice.kind is not Kind.NOTE and not any(quiet for _, quiet in records):
            warnings.warn(notice.text, BacktestWarning, stacklevel=_depth_of_user())


def warn(text: str, subject: object = None, kind: Kind = Kind.WARNING) -> None:
    """Issue a warning that no conclusion depends on."""
    issue(Notice(text, kind, None if subject is None else str(subject)))


def note(text: str) -> None:
    """Record what was assumed."""
    issue(Notice(text, Kind.NOTE))


def warnings_in(notices: Iterable[Notice]) -> list[str]:
    """The distinct texts of the warnings, but for those about one classical test."""
    return list(dict.fromkeys(n.text for n in notices if n.kind is not Kind.NOTE and not n.test))


def notes_in(notices: Iterable[Notice]) -> list[str]:
    """The distinct texts of the notes."""
    return list(dict.fromkeys(n.text for n in notices if n.kind is Kind.NOTE))


@contextmanager
def recording(*, hold: bool = False) -> Iterator[list[Notice]]:
    """Collect this thread's notices, whatever the user's filters are.

    With ``hold`` they go no further: neither to the user nor to an enclosing record.
    """
    recorded: list[Notice] = []
    enclosing = () if hold else _RECORDS.get()
    token = _RECORDS.set((*enclosing, (recorded, hold)))
    try:
        yield recorded
    finally:
        _RECORDS.reset(token)


@contextmanager
def about_test(heading: str, subject: object) -> Iterator[None]:
    """Mark the notices that are issued here as being about one classical test of one column."""
    with recording(hold=True) as issued:
        yield
    issue(*(attrs.evolve(notice, subject=str(subject), test=heading) for notice in issued))


def remembered(holder: object) -> tuple[Notice, ...]:
    """The notices that were issued in making ``holder``."""
    return tuple(getattr(holder, "_notices", ()))


def remember(holder: object, notices: Iterable[Notice]) -> None:
    """Set the notices of ``holder``, though it may be frozen or a DataFrame."""
    object.__setattr__(holder, "_notices", tuple(dict.fromkeys(notices)))


def remembers(make: Callable[Arguments, Made]) -> Callable[Arguments, Made]:
    """Keep, on the object that is made, the notices of this call and those of its arguments."""

    @functools.wraps(make)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Made:
        with recording() as issued:
            made = make(*arguments, **keywords)
        given = [*arguments, *keywords.values()]
        inherited = [notice for item in given for notice in remembered(item)]
        remember(given[0] if made is None else made, [*inherited, *issued])
        return made

    return wrapper


def _depth_of_user() -> int:
    frame, depth = inspect.currentframe(), 0
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _NOT_THE_USERS:
        frame, depth = frame.f_back, depth + 1
    return depth
