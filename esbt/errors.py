"""The package's one error and one warning."""

import inspect
import warnings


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
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("esbt", "functools"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, BacktestWarning, stacklevel=level)
