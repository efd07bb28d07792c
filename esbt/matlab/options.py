"""MATLAB's name-value options."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from esbt.errors import InputError
from esbt.inputs.options import check_choice


def read_options(known: str, pairs: Sequence[Any], keywords: dict[str, Any]) -> dict[str, Any]:
    """The options under their Python names. ``known`` lists MATLAB's, with spaces between."""
    names = pairs[::2]
    if len(pairs) % 2 or not all(isinstance(name, str) for name in names):
        raise InputError(
            "Options must come in pairs of a name and a value, such as 'TestLevel', 0.99."
        )
    options: dict[str, Any] = {}
    for name, value in [*zip(names, pairs[1::2], strict=True), *keywords.items()]:
        if not known:
            raise InputError(f"The option {name!r} was given, but this method takes none.")
        option = check_choice("An option", name, known.split())
        if snake_case(option) in options:
            raise InputError(f"The option {option} is given twice. Keep one.")
        options[snake_case(option)] = value
    return options


def snake_case(name: str) -> str:
    """A name as Python spells it: "VaRLevel" gives "var_level"."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name.replace("VaR", "Var")).lower()


def check_test_list(given: Any, tests: Iterable[str]) -> None:
    """Refuse a TestList that names an unknown test."""
    for test in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        check_choice("TestList", test, tests)
