"""Arguments that have a column for each firm."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd

from esbt.errors import InputError
from esbt.inputs.daily import Daily, Data, read_outcomes, read_table
from esbt.inputs.labels import is_calendar, kind_of, show
from esbt.inputs.names import read_names
from esbt.inputs.options import check_choice, check_number


def read_returns(firm: Data, market: Data) -> tuple[Daily, Daily]:
    """The firms' returns, days by firms, and the market's, which must have the same dates."""
    firms, index = read_table("firm", firm), read_outcomes("market", market)
    if firms.constant:
        raise InputError(f"firm must have one return a day, but it is the single value {firm!r}.")
    both = firms.time, index.time
    if all(map(is_calendar, both)) and kind_of(both[0]) == kind_of(both[1]):
        for has, lacks in ((firms, index), (index, firms)):
            if (lone := ~has.time.isin(lacks.time)).any():
                raise InputError(
                    f"firm and market are on different dates: {has.name} has "
                    f"{show(has.time[lone].min())}, and {lacks.name} does not. Give both the same "
                    "index, with NaN for a missing day, and returns that cover the same periods."
                )
    return firms, index


def names_of(item: Daily, default: str) -> tuple[str, ...]:
    """The columns' own names, or numbered ones."""
    if item.columns and not all(isinstance(name, int | None) for name in item.columns):
        return tuple(map(str, item.columns))
    width = item.values[0].size
    return (default,) if width == 1 else tuple(f"{default}{i}" for i in range(1, width + 1))


def firm_names(firms: Daily, firm_id: object) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The firms' names in the data, by which other tables are paired, and those for results."""
    columns = names_of(firms, "Firm")
    names = columns if firm_id is None else read_names("firm_id", firm_id)
    if len(set(names)) != len(columns) or len(names) != len(set(columns)):
        raise InputError(
            f"firm has the columns {list(columns)}, but the firms' names are {list(names)}. "
            "Give each column one name, and repeat none."
        )
    return columns, names


def places_of(firm_id: object, names: Sequence[str]) -> list[int]:
    """The positions of the firms that ``firm_id`` names; None names them all."""
    wanted = names if firm_id is None else read_names("firm_id", firm_id, ordered=False)
    if not wanted:
        raise InputError("firm_id is empty. Name at least one firm.")
    found = {name if name in names else check_choice("firm_id", name, names) for name in wanted}
    return [place for place, name in enumerate(names) if name in found]


def read_by_firm(name: str, given: Any) -> Daily:
    """A number or series for all firms; a table of days by firms; or a number for each firm."""
    if isinstance(given, pd.Series) and all(map(_is_name, given.index)):
        given = given.to_dict()
    if isinstance(given, Mapping):
        values = [[check_number(f"{name}[{firm!r}]", value) for firm, value in given.items()]]
        return Daily(name, np.array(values), columns=tuple(given), constant=True)
    table = read_table(name, given)
    if table.values.shape[1] == 1 and not isinstance(given, pd.DataFrame):
        return attrs.evolve(table, values=table.values.ravel())
    is_one_row = len(table.values) == 1 and not is_calendar(table.time)
    return attrs.evolve(table, labels=None, constant=True) if is_one_row else table


def column_of(item: Daily, index: int, firms: Sequence[str]) -> Daily:
    """One firm's series: by name where both sides have names, else by position."""
    if item.values.ndim == 1:
        return item
    own, width = names_of(item, "Firm"), item.values.shape[1]
    are_named = not {own[0], firms[0]} & {"Firm", "Firm1"}
    if own.count(firms[index]) == 1:
        index = own.index(firms[index])
    elif width == 1 and (len(firms) == 1 or own[0] not in firms):
        index = 0
    elif width != len(firms) or are_named:
        raise InputError(
            f"{item.name} has columns {list(own)}, of which none, or several, are for "
            f"{firms[index]!r}. Give one column for each firm, named as in firm."
        )
    return attrs.evolve(item, values=item.values[:, index], columns=None)


def check_band(band: Any, alpha: float) -> tuple[float, float]:
    """Check the two quantile levels between which the market counts as in its usual state."""
    limits = [check_number("band", limit) for limit in np.ravel(band)]
    if len(limits) != 2 or not alpha <= limits[0] < limits[1] < 1:
        raise InputError(
            f"band is {band!r}, but it must be two rising probabilities, from alpha ({alpha:g}) "
            "to below 1, such as (0.25, 0.75)."
        )
    return limits[0], limits[1]


def _is_name(label: object) -> bool:
    return isinstance(label, str) and not label[:4].isdigit()
