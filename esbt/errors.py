"""The package's one error and one warning, and the record of warnings that a report lists."""

import functools
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_RECORDS: ContextVar[tuple[tuple[list[str], bool], ...]] = ContextVar("records", default=())


class InputError(ValueError):
    """Input that cannot give a sound result.

    The message names the argument, the row or date, the cause and the fix.

    Examples
    --------
    >>> import esbt
    >>> esbt.Normal().value_at_risk(97.5)
    Traceback (most recent call last):
    esbt.errors.InputError: level is 97.5, but it must be a confidence level ... Did you mean 0.975?
    """


class BacktestWarning(UserWarning):
    """Input that looks mistaken, or a result that the data cannot support.

    Examples
    --------
    A scheduled job can refuse to go on after any of them:

    >>> import warnings, esbt
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", esbt.BacktestWarning)
    """


def warn(message: str) -> None:
    """Issue a BacktestWarning that points at the user's own line."""
    records = _RECORDS.get()
    for messages, _ in records:
        if message not in messages:
            messages.append(message)
    if any(quiet for _, quiet in records):
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("esbt", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BacktestWarning, stacklevel=level)


@contextmanager
def recording(*, quiet: bool = False) -> Iterator[list[str]]:
    """Collect this thread's warnings, whatever the user's filters are. ``quiet`` issues none."""
    messages: list[str] = []
    token = _RECORDS.set((*_RECORDS.get(), (messages, quiet)))
    try:
        yield messages
    finally:
        _RECORDS.reset(token)


def remembered(holder: object) -> tuple[str, ...]:
    """The warnings that were raised in making ``holder``."""
    return tuple(getattr(holder, "_warnings", ()))


def remembers(make: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Keep, on the object that is made, the warnings of this call and those of its arguments."""

    @functools.wraps(make)
    def wrapper(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        with recording() as raised:
            made = make(*arguments, **keywords)
        given = [*arguments, *keywords.values()]
        kept = dict.fromkeys([*(text for item in given for text in remembered(item)), *raised])
        object.__setattr__(given[0] if made is None else made, "_warnings", tuple(kept))
        return made

    return wrapper
