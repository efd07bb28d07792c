"""MATLAB's name-value options."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.files.dates import dates_from_numbers
from esbt.inputs.options import check_choice


def read_options(known: str, pairs: Sequence[Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """The options under their Python names. ``known`` lists MATLAB's, with spaces between."""
    names = pairs[::2]
    if len(pairs) % 2 or not all(isinstance(name, str) for name in names):
        raise InputError(
            "Options must come in pairs of a name and a value, such as 'TestLevel', 0.99. "
            "Check that no argument before them is left out."
        )
    options: dict[str, Any] = {}
    for name, value in [*zip(names, pairs[1::2], strict=True), *keywords.items()]:
        if not known:
            raise InputError(f"The option {name!r} was given, but this method takes none.")
        option = check_choice("An option", name, known.split())
        if snake_case(option) in options:
            raise InputError(f"The option {option} is given twice. Keep one.")
        options[snake_case(option)] = as_time(value) if option == "Time" else value
    return options


def as_time(given: Any) -> Any:
    """A row or a column of days, with MATLAB's serial numbers and its date text as dates."""
    if isinstance(given, pd.Index | pd.Series) and given.dtype.kind == "M":
        return given
    days = np.ravel(given)
    if days.dtype.kind in "iuf" and len(days) and np.isfinite(days).all():
        dates, kind = dates_from_numbers(days) or (None, "")
        return dates if kind.startswith("MATLAB") else days.tolist()
    if days.dtype.kind == "U":
        dates = pd.to_datetime(days, format="%d-%b-%Y", errors="coerce")
        return days.tolist() if dates.hasnans else dates
    return pd.Index(days)


def snake_case(name: str) -> str:
    """A name as Python spells it: "VaRLevel" gives "var_level"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.replace("VaR", "Var")).lower()


def check_test_list(given: Any, tests: Iterable[str]) -> None:
    """Refuse a TestList that names an unknown test."""
    for test in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        check_choice("TestList", test, tests)
