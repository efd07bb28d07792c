"""The level of each forecast: from an option, from its name, or from a column of levels."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esbt.columns import roles
from esbt.columns.languages import plain
from esbt.columns.request import NONE, ColumnNumbers, Request, is_none
from esbt.errors import InputError, MissingOptionError
from esbt.files.names import find_column, has_column, listed, words
from esbt.hints import option
from esbt.inputs.options import check_level
from esbt.notices import warn
from esbt.utils.arrays import Floats

_SURE_NAMES = (["level"], ["var", "level"], ["confidence"], ["confidence", "level"])
# These also name other things, such as a fund's alpha, so the values must be levels too.
_LIKELY_WORDS = {
    *roles.QUANTILE_WORDS,
    *["level", "confidence", "conf", "cl", "significance", "tail", "coverage", "niveau", "nivel"],
    *["livello", "konfidenz", "konfidenzniveau", "confianza", "confiance", "confidenza"],
}
_MOST_LEVELS = 25


class NoLevelError(MissingOptionError):
    """VaR ``columns`` whose level nothing gives."""

    returns: str
    columns: Sequence[str]


def no_level(returns: str, unknown: Sequence[str], var: Sequence[str], hint: str) -> NoLevelError:
    """The question for the level of the ``unknown`` ones among the columns ``var``."""
    each = f", or one for each of {listed(var)} if they differ" if len(var) > 1 else ""
    named = roles.levels_in(var, trust_tails=False)
    error = NoLevelError(
        f"No confidence level is in the name of {listed(unknown)}. Give one, such as "
        f"{option('level', 0.99)}{each}.{hint}",
        level=[named[name] or 0.99 for name in var],
    )
    error.returns, error.columns = returns, unknown
    return error


def as_probability(values: Floats) -> Floats:
    """Confidence levels or tail probabilities as fractions; NaN for any other value."""
    is_percent = ((values > 50) & (values < 100)) | np.isin(values, (1, 2.5, 5))
    shares = np.round(np.where(is_percent, values / 100, values), 7)
    return np.where((shares > 0) & (shares < 1), shares, np.nan)


def as_level(shares: Floats) -> Floats:
    """Confidence levels, from fractions that may be tail probabilities: 0.01 gives 0.99."""
    return np.asarray(np.round(np.maximum(shares, 1 - shares), 7), float)


def find_level_column(
    names: Sequence[str], numbers_of: ColumnNumbers, request: Request
) -> tuple[str | None, list[float]]:
    """The column that states the levels, if any does, and its distinct values as fractions."""
    if is_none(request.level_column, names):
        return None, []
    if request.level_column is not None:
        found = [find_column(option("level_column"), request.level_column, names)]
    else:
        found = [name for name in names if _is_sure(name)]
        found = [name for name in found if 0 < len(_distinct(numbers_of(name))) <= _MOST_LEVELS]
        found = found or [
            name for name in names if _is_likely(name) and _has_levels(numbers_of(name))
        ]
    if not found:
        return None, []
    values = _distinct(numbers_of(found[0]))
    wrong = values[np.isnan(as_probability(values))]
    if len(wrong) or not len(values):
        raise InputError(
            f"Column {found[0]!r} holds {f'{wrong[0]:g}' if len(wrong) else 'no number'}, where a "
            "level such as 0.975, 97.5 or 0.025 is expected. Correct it or, if the column holds no "
            f"levels, give {option('level_column', NONE)}."
        )
    return found[0], np.unique(as_probability(values)).tolist()


def evident_level_column(names: Sequence[str], numbers_of: ColumnNumbers) -> str | None:
    """The first column that is named like a level, and holds nothing but levels."""
    for name in filter(_is_likely, names):
        values = _distinct(numbers_of(name))
        if _has_levels(values) and not np.isnan(as_probability(values)).any():
            return name
    return None


def is_named_for_levels(name: str, request: Request) -> bool:
    """Whether a column may hold the levels: its name suggests so, or the user named it."""
    return _is_likely(name) or has_column(request.level_column, [name])


def column_decides(
    column: str, stated: Sequence[float], var: Sequence[str], request: Request
) -> bool:
    """Whether to take the levels from ``column``. Reports a conflict with an option or a name."""
    levels = sorted(set(as_level(np.array(stated)).tolist()))
    shown = f"Column {column!r} gives the level{'s' if len(levels) > 1 else ''} {_shown(levels)}"
    given = {check_level("level", level) for level in request.level}
    if given and len(stated) == 1:
        if given != set(levels):
            warn(f"{shown}, but {option('level')} overrides it with {_shown(sorted(given))}.")
        return given == set(levels)
    if given - set(levels):
        raise InputError(
            f"{shown}, but {option('level')} asks for {_shown(sorted(given))}. Make them agree "
            f"or, if the column holds no levels, give {option('level_column', NONE)}."
        )
    named = roles.levels_in(var, trust_tails=False)
    claimed = sorted({level for level in named.values() if level})
    if not claimed or claimed == levels or request.level_column is not None:
        return True
    conflict = f"{shown}, but the names of the VaR say {_shown(claimed)}"
    if _is_sure(column):
        raise InputError(
            f"{conflict}. Give {option('level_column', column)} to use the column, or "
            f"{option('level_column', NONE)} to use the names."
        )
    warn(
        f"{conflict}. The names are used. To use the column, give {option('level_column', column)}."
    )
    return False


def hint_of_column(names: Sequence[str], numbers_of: ColumnNumbers) -> str:
    """A sentence that suggests a column whose values could be the levels; empty if none could."""
    for name in names[:50]:
        if _has_levels(numbers_of(name)):
            return f" If {name!r} holds the levels, give {option('level_column', name)}."
    return ""


def assign_levels(
    key: str, named: dict[str, float | None], given: Sequence[float]
) -> dict[str, float]:
    """The columns to test, with the levels that option ``key`` gives them.

    Given levels that appear in the names select those columns. Other levels override the names.
    """
    columns, known = list(named), {name: level for name, level in named.items() if level}
    spread = list(given) * len(columns) if len(given) == 1 else given
    assigned = dict(zip(columns, spread, strict=False))
    if len(spread) == len(columns) and known.items() <= assigned.items():
        return assigned
    is_choice = len(given) < len(columns) or sorted(given) == sorted(known.values())
    if is_choice and len(known) == len(columns) and set(given) <= set(known.values()):
        return {name: level for name, level in known.items() if level in given}
    # One level cannot stand for columns that are plainly at several.
    plain_levels = {level if level in roles.USUAL_LEVELS else None for level in named.values()}
    if len(given) != len(columns) and (len(given) > 1 or len(plain_levels) > 1):
        raise InputError(
            f"The levels {list(given)} in {option(key)} do not match the columns "
            f"{listed(columns)}. Give one for each, in that order, or leave the option out."
        )
    for name, level in known.items():
        if level != assigned[name]:
            warn(
                f"The name {name!r} suggests the level {level:g}, but "
                f"{option(key, assigned[name])} overrides it."
            )
    return assigned


def warn_of_odd_levels(levels: dict[str, float]) -> None:
    """Warn where the number in a name may be something else, such as a decay."""
    for name, level in levels.items():
        if level not in roles.USUAL_LEVELS:
            warn(
                f"{name!r} is tested at {100 * level:g}%, as its name suggests, but that is an "
                f"unusual level. If the number means something else, set {option('level')}."
            )


def _is_sure(name: str) -> bool:
    """Whether it can only be a level. MATLAB's VaRLevel may be a field: "results.VaRLevel"."""
    return words(name) in _SURE_NAMES or name.lower().endswith(".varlevel")


def _is_likely(name: str) -> bool:
    found = set(words(plain(name))) - {"var", "de", "di"}
    return _is_sure(name) or (bool(found) and found <= _LIKELY_WORDS)


def _has_levels(values: Floats) -> bool:
    """Whether a column has a few round probabilities, of which one is a usual level or tail."""
    shares = as_probability(_distinct(values))
    is_round = np.allclose(shares, np.round(shares, 4), rtol=0)
    return (
        len(shares) <= _MOST_LEVELS
        and is_round
        and bool(roles.USUAL_LEVELS & set(as_level(shares)))
    )


def _distinct(values: Floats) -> Floats:
    return np.asarray(pd.unique(values[~np.isnan(values)]))


def _shown(levels: Sequence[float]) -> str:
    return ", ".join(f"{level:g}" for level in levels)
