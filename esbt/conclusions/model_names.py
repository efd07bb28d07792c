"""Which columns are the levels of one model, as far as their names show."""

import collections
import functools
import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Protocol, TypeVar

from esbt.conclusions.phrases import percent


class NamedLevel(Protocol):
    """A forecast's name and its confidence level."""

    @property
    def name(self) -> str: ...

    @property
    def level(self) -> float: ...


Item = TypeVar("Item")
Named = TypeVar("Named", bound=NamedLevel)

_DEFAULT_NAME = re.compile(r"VaR\d*")


def group_by_model(
    columns: Iterable[Named], source: Callable[[Named], Hashable] = lambda _: None
) -> list[list[Named]]:
    """Group the forecasts of one series of returns whose names differ only by the level.

    Where a level comes twice under one name, only columns of one ``source`` can belong together.
    """
    models = []
    for alike in grouped(columns, stem):
        for part in [alike] if has_distinct_levels(alike) else grouped(alike, source):
            models += [part] if has_distinct_levels(part) else [[column] for column in part]
    return models


def model_name(columns: Sequence[NamedLevel]) -> str:
    """What the names of a model's columns share. A model of one column goes by that column's."""
    return stem(columns[0]) if len(columns) > 1 else columns[0].name


def stem(column: NamedLevel) -> str:
    """A column's name without its level."""
    if _DEFAULT_NAME.fullmatch(column.name):
        return "VaR"
    return without_level(column.name, column.level) or "VaR"


@functools.lru_cache(maxsize=256)  # every desk of a book has the same names
def without_level(name: str, level: float) -> str:
    """A name without its level or its tail, however written: "t(10) 97.5%" gives "t(10)"."""
    for share in (level, round(1 - level, 12)):
        whole, _, part = f"{100 * share:.10g}".partition(".")
        percent = rf"0?{whole}[._,p]?{part}0?" if part else rf"0?{whole}(?:[.,]0+)?"
        fraction = rf"(?:0[._,p]|\.){f'{share:.10f}'[2:].rstrip('0')}0*"
        pattern = rf"(?<![\d.])(?:{fraction}|{percent})(?![.,]?\d) ?(?:%|pct)?"
        if found := list(re.finditer(pattern, name)):
            rest = name[: found[-1].start()] + name[found[-1].end() :]
            rest = re.sub(r"([ _-])[ _-]+", r"\1", re.sub(r"\(\s*\)|\[\s*\]", "", rest))
            return rest.strip(" _-,@")
    return name


def with_level(name: str, level: float) -> str:
    """A model's name at one level, unless the name gives that level already."""
    return name if without_level(name, level) != name else f"{name} at {percent(level)}"


def has_distinct_levels(columns: Sequence[NamedLevel]) -> bool:
    """Whether no level comes twice."""
    return len({column.level for column in columns}) == len(columns)


def grouped(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    """The items that share each key, in the order in which the keys first come."""
    found = collections.defaultdict(list)
    for item in items:
        found[key(item)].append(item)
    return list(found.values())
