"""Which VaR columns are the same, which are one model, and how namesakes are told apart.

A desk states the model of each of its columns. Only loose backtests are matched by their data.
"""

import collections
import string
from collections.abc import Hashable, Sequence

import attrs

from esbt.backtests.case import ColumnCase
from esbt.backtests.results import Case
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import Conclusion
from esbt.conclusions.model_conclusion import Model
from esbt.conclusions.model_names import group_by_model, grouped, model_name
from esbt.conclusions.statement import pnl_column
from esbt.inputs.sample import ModelKey
from esbt.notices import warn


def richest(cases: Sequence[ColumnCase]) -> dict[ColumnCase, ColumnCase]:
    """For each case, the one that stands for it: the same column with the most inputs."""

    def missing_inputs(case: ColumnCase) -> tuple[bool, bool, bool]:
        return case.distribution is None, case.is_derived, not case.sample.has_es

    chosen: dict[ColumnCase, ColumnCase] = {}
    for rivals in grouped(cases, lambda case: (_series_of(case), case.name, case.level)):
        kept: list[ColumnCase] = []
        for case in sorted(rivals, key=missing_inputs):
            chosen[case] = next((other for other in kept if _holds(other, case)), case)
            if chosen[case] is case:
                kept.append(case)
    return {case: chosen[case] for case in cases}


def models_of(columns: Sequence[ColumnCase]) -> list[Model]:
    """The models that some distinct columns make up, in the order of their first columns."""
    models = []
    for related in grouped(columns, _series_of):
        stated = related[0].stated_model
        for own in [related] if stated else group_by_model(related, lambda c: id(c.sample)):
            key = stated or ModelKey(own[0].portfolio, model_name(own))
            models.append(Model(key, tuple(sorted(own, key=lambda column: column.level))))
    places = {column: place for place, column in enumerate(columns)}
    return sorted(models, key=lambda model: min(map(places.__getitem__, model.columns)))


def told_apart(conclusions: Sequence[Conclusion]) -> tuple[list[Conclusion], dict[Case, Row]]:
    """With a letter after the name of each model that shares its name or its IDs with another.

    It also gives the cells that each case's rows need, to be told apart in every table.
    """
    namesakes: dict[Hashable, list[Conclusion]] = {}
    for found in conclusions:
        marks = [found.key, *(_ids_of(case, found) for case in found.cases)]
        group = next((namesakes[mark] for mark in marks if mark in namesakes), [])
        group.append(found)
        namesakes |= {mark: group for mark in marks if mark not in namesakes}
    counts = collections.Counter(_ids_of(c, found) for found in conclusions for c in found.cases)
    labels = {case: pnl_column(found.key) for found in conclusions for case in found.cases}
    lettered = {}
    for group in {id(own): own for own in namesakes.values() if len(own) > 1}.values():
        warn(
            f"Several backtests of other data are named {group[0].key.portfolio!r} and "
            f"{group[0].key.model!r}, so each got a letter. To name them, pass them as a dict: "
            '{"name": backtest, ...}.'
        )
        for number, found in enumerate(group):
            letter = string.ascii_uppercase[number] if number < 26 else number + 1
            key = attrs.evolve(found.key, model=f"{found.key.model} ({letter})")
            lettered[found] = attrs.evolve(found, key=key)
            for case in (case for case in found.cases if counts[_ids_of(case, found)] > 1):
                is_column = "VaRID" in case.ids
                labels[case] |= (
                    {"VaRID": f"{case.name} ({letter})"} if is_column else {"Model": key.model}
                )
    return [lettered.get(found, found) for found in conclusions], labels


def _series_of(case: ColumnCase) -> Hashable:
    """What the columns of one model share: a stated key, or else their portfolio and returns."""
    return case.stated_model or (case.portfolio, case.digests[0])


def _holds(richer: ColumnCase, other: ColumnCase) -> bool:
    """Whether ``richer`` has all the inputs that ``other`` was given."""
    if other.stated_model:
        return True
    mine, theirs = richer.digests, other.digests
    if other.is_derived:
        return mine[3] == theirs[3]
    return all(given in ("", own) for own, given in zip(mine, theirs, strict=True))


def _ids_of(case: Case, found: Conclusion) -> Hashable:
    return type(found), found.key.pnl, *case.ids.values()
