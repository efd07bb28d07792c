"""Checks of levels, counts, seeds and named choices."""

import difflib
import numbers
import secrets
from collections.abc import Iterable, Sequence
from typing import Any, TypeAlias

import numpy as np

from esbt.errors import InputError
from esbt.utils.arrays import Floats

Levels: TypeAlias = float | Sequence[float] | Floats
Seed: TypeAlias = int | np.random.Generator | None

MAX_SIMULATED = 50_000_000
"""Most scenarios times columns that one object keeps: 2 GB for five tests."""

_MAX_LAGS = 1000
_SEED_RANGE = 2**48  # a spreadsheet and a JSON reader hold such a seed exactly


def check_number(name: str, value: object) -> float:
    """A finite real number."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.ravel()[0]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {value!r}.")
    # Convert through text, so that a single-precision 0.975 stays 0.975.
    number = float(str(value)) if isinstance(value, np.floating) else float(value)
    if not np.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {number}.")
    return number


def check_level(name: str, value: object) -> float:
    """A confidence level, such as 0.975."""
    level = check_number(name, value)
    if not 0.5 <= level < 1:
        raise InputError(
            f"{name} is {level:g}, but it must be a confidence level from 0.5 to below 1."
            + _suggest_probability(level, upper=True)
        )
    return level


def refuse_set(name: str, value: object) -> None:
    """Refuse a set where entries are paired by position. MATLAB's braces make one in Python."""
    if isinstance(value, set | frozenset) and len(value) > 1:
        raise InputError(
            f"{name} is a set, whose entries have no order, so they could be paired with the "
            "wrong columns. Write a list, with [ ] in place of { }."
        )


def check_levels(name: str, value: Any, *, ordered: bool = True) -> tuple[float, ...]:
    """One confidence level or several. ``ordered`` says that they are paired by position."""
    if ordered:
        refuse_set(name, value)
    many = isinstance(value, Iterable) and not isinstance(value, str)
    given = np.ravel(value) if isinstance(value, np.ndarray) else value if many else [value]
    levels = tuple(check_level(name, level) for level in given)
    if not levels:
        raise InputError(f"{name} is empty. Give at least one level, such as 0.975.")
    return levels


def check_alpha(name: str, value: object) -> float:
    """A tail probability, such as 0.025."""
    alpha = check_number(name, value)
    if not 0 < alpha <= 0.5:
        raise InputError(
            f"{name} is {alpha:g}, but it must be a tail probability above 0 and at most 0.5."
            + _suggest_probability(alpha, upper=False)
        )
    return alpha


def _suggest_probability(given: float, *, upper: bool) -> str:
    fraction = given / 100 if given >= 1 else given
    if not 0 < fraction < 1:
        return ""
    choose = max if upper else min
    return f" Did you mean {choose(fraction, 1 - fraction):.10g}?"


def check_count(name: str, value: object, minimum: int = 1) -> int:
    """A whole number of at least ``minimum``; 1e5 counts as one."""
    number = check_number(name, value)
    if not number.is_integer() or number < minimum:
        raise InputError(f"{name} must be a whole number of at least {minimum}, not {number:g}.")
    return int(number)


def check_scenarios(name: str, value: object, columns: int = 1) -> int:
    """A number of scenarios whose statistics fit in memory."""
    count = check_count(name, value)
    limit = MAX_SIMULATED // columns
    if count > limit:
        shared = f" for {columns} columns ({MAX_SIMULATED:,} in all)" if columns > 1 else ""
        raise InputError(f"{name} is {count:,}, above the limit of {limit:,}{shared}. Use fewer.")
    return count


def check_lags(value: object) -> int:
    """A number of autocorrelations."""
    lags = check_count("num_lags", value)
    if lags > _MAX_LAGS:
        raise InputError(f"num_lags is {lags:,}, above the limit of {_MAX_LAGS:,}. Use fewer.")
    return lags


def check_flag(name: str, value: object) -> bool:
    """True or False; the text "false" must not pass as true."""
    if not isinstance(value, bool | np.bool_ | int) or value not in (0, 1):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def check_seed(seed: Seed) -> int:
    """An int that repeats the draws, whichever kind of seed was given."""
    if seed is None:
        return secrets.randbelow(_SEED_RANGE)
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(_SEED_RANGE))
    if isinstance(seed, bool) or not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(
            f"seed must be an int of at least 0, a numpy.random.Generator or None, not {seed!r}."
        )
    return int(seed)


def next_seed(seed: int) -> int:
    """The seed that follows ``seed``, with draws unrelated to its own."""
    return check_seed(np.random.default_rng(seed).spawn(1)[0])


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """The choice that ``value`` names, ignoring letter case, - and _."""
    known = {_letters(choice): choice for choice in choices}
    spelled = _letters(str(value))
    if isinstance(value, str) and spelled in known:
        return known[spelled]
    nearest = difflib.get_close_matches(spelled, known, n=1)
    hint = f" Did you mean {known[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(map(repr, known.values()))
    raise InputError(f"{name} is {value!r}, but it must be one of {listed}.{hint}")


def _letters(text: str) -> str:
    return text.lower().replace("_", "").replace("-", "")
