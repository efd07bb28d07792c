"""The package's errors, and its one warning."""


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


class MissingOptionError(InputError):
    """An option that only the user can give.

    ``trial`` has a possible answer, with which a command looks for what else it will have to ask.
    No result is ever based on it.
    """

    def __init__(self, message: str, **trial: object) -> None:
        super().__init__(message)
        self.trial = trial


class NoRowsError(InputError):
    """A table that has its headings, and nothing under them."""
