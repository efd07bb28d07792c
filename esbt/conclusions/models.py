"""Which columns are the same, and which are the levels of one model."""

import collections
import re
import string
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

import attrs

from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.conclusions.conclusion import Conclusion
from esbt.notices import warn

Item = TypeVar("Item")

_DEFAULT_NAME = re.compile(r"VaR\d*")
_MEASURE = re.compile(r"c?var|es", re.IGNORECASE)


@attrs.frozen(eq=False)
class Model:
    """The columns that get one conclusion: at most one for each level, lowest level first."""

    portfolio: str
    name: str
    columns: tuple[ColumnCase, ...]


def richest(cases: Sequence[ColumnCase]) -> dict[ColumnCase, ColumnCase]:
    """For each case, the one that stands for it: the same column with the most inputs."""

    def missing_inputs(case: ColumnCase) -> tuple[bool, bool, bool]:
        return case.distribution is None, case.is_derived, not case.sample.has_es

    chosen: dict[ColumnCase, ColumnCase] = {}
    for rivals in _groups(cases, lambda c: (c.portfolio, c.name, c.level, c.digests[0])):
        kept: list[ColumnCase] = []
        for case in sorted(rivals, key=missing_inputs):
            chosen[case] = next((other for other in kept if _holds(other, case)), case)
            if chosen[case] is case:
                kept.append(case)
    return {case: chosen[case] for case in cases}


def models_of(columns: Sequence[ColumnCase]) -> list[Model]:
    """Group distinct columns of the same returns whose names differ only by the level."""
    lone = [column for column in columns if isinstance(column, LoneShortfall)]
    groups = []
    for alike in _groups(
        (column for column in columns if column not in lone),
        lambda column: (column.portfolio, stem(column), column.digests[0]),
    ):
        # Where a level comes twice, only the columns of one backtest can belong together.
        parts = [alike] if _has_distinct_levels(alike) else _groups(alike, lambda c: id(c.sample))
        for part in parts:
            groups += [part] if _has_distinct_levels(part) else [[column] for column in part]
    for column in lone:
        if (home := _home_of(column, groups)) is None:
            groups.append([column])
        else:
            home.append(column)
    return [
        Model(own[0].portfolio, _name(own), tuple(sorted(own, key=lambda column: column.level)))
        for own in groups
    ]


def told_apart(conclusions: Sequence[Conclusion]) -> list[Conclusion]:
    """With a letter after the name of each model that shares it with another."""
    lettered = {}
    for namesakes in _groups(conclusions, lambda found: (found.portfolio, found.model)):
        if len(namesakes) == 1:
            continue
        warn(
            f"Several backtests of other data are named {namesakes[0].portfolio!r} and "
            f"{namesakes[0].model!r}, so each got a letter. To name them, pass them as a dict: "
            '{"name": backtest, ...}.'
        )
        for number, found in enumerate(namesakes):
            letter = string.ascii_uppercase[number] if number < 26 else number + 1
            lettered[found] = attrs.evolve(found, model=f"{found.model} ({letter})")
    return [lettered.get(found, found) for found in conclusions]


def stem(column: ColumnCase) -> str:
    """What the names of a model's columns share."""
    if _DEFAULT_NAME.fullmatch(column.name):
        return "VaR"
    return without_level(column.name, column.level) or "VaR"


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


def _holds(richer: ColumnCase, other: ColumnCase) -> bool:
    """Whether ``richer`` has all the inputs that ``other`` was given."""
    mine, theirs = richer.digests, other.digests
    if other.is_derived:
        return mine[3] == theirs[3]
    return all(given in ("", own) for own, given in zip(mine, theirs, strict=True))


def _home_of(lone: ColumnCase, groups: list[list[ColumnCase]]) -> list[ColumnCase] | None:
    """The model of an ES with no VaR: the only one of its returns, or the one named as it is."""

    def bare(column: ColumnCase) -> str:
        return _MEASURE.sub("", stem(column)).casefold()

    fitting = [
        group
        for group in groups
        if (group[0].portfolio, group[0].digests[0]) == (lone.portfolio, lone.digests[0])
        and _has_distinct_levels([*group, lone])
    ]
    if len(fitting) > 1:
        fitting = [group for group in fitting if bare(group[0]) == bare(lone)]
    return fitting[0] if len(fitting) == 1 else None


def _name(columns: list[ColumnCase]) -> str:
    with_var = [column for column in columns if not isinstance(column, LoneShortfall)]
    return stem(with_var[0]) if len(with_var) > 1 else columns[0].name


def _has_distinct_levels(columns: list[ColumnCase]) -> bool:
    return len({column.level for column in columns}) == len(columns)


def _groups(items: Iterable[Item], key: Callable[[Item], Hashable]) -> list[list[Item]]:
    found = collections.defaultdict(list)
    for item in items:
        found[key(item)].append(item)
    return list(found.values())
