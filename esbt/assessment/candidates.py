"""The models of an assessment as rivals of each other, and the table that ranks them."""

import collections
import functools
import re
from collections.abc import Iterable, Iterator, Sequence

import attrs

from esbt.assessment.assess import Assessment
from esbt.backtests.case import ColumnCase, LoneShortfall
from esbt.backtests.tables import Row
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.findings import Extreme
from esbt.conclusions.model_conclusion import ModelConclusion
from esbt.conclusions.model_names import grouped
from esbt.conclusions.statement import pnl_column
from esbt.errors import InputError
from esbt.forecast.comparison import standings
from esbt.forecast.rivals import CAPITAL_LEVEL, Entry, Rivals
from esbt.hints import option
from esbt.inputs.options import check_choice


@attrs.frozen(eq=False, slots=False)
class Candidate:
    """A model with its conclusion on each P&L. It is scored on the first, and must pass on all."""

    name: str
    conclusions: tuple[ModelConclusion, ...]

    @property
    def conclusion(self) -> ModelConclusion:
        """The conclusion on the P&L that it is scored on."""
        return self.conclusions[0]

    @property
    def worst(self) -> ModelConclusion:
        """The conclusion with the worst outcome."""
        return min(self.conclusions, key=lambda own: own.outcome.rank)

    @property
    def outcome(self) -> Outcome:
        """Its worst outcome."""
        return self.worst.outcome

    @property
    def has_faulty_data(self) -> bool:
        """Whether a data check found something. An extreme loss is the market's doing."""
        findings = (finding for own in self.conclusions for finding in own.findings)
        return not all(isinstance(finding, Extreme) for finding in findings)

    @property
    def series(self) -> str:
        """What the models of the same returns share."""
        return self.conclusion.lead.case.last_returns

    @functools.cached_property
    def columns(self) -> dict[float, ColumnCase]:
        """By level, the columns that a score can take: those with a VaR of one day."""
        cases = (level.case for level in self.conclusion.levels)
        return {c.level: c for c in cases if c.horizon == 1 and not isinstance(c, LoneShortfall)}

    def entry(self, level: float) -> Entry:
        """What it brings to a comparison at one of its levels."""
        for_capital = self.columns.get(CAPITAL_LEVEL)
        is_usable = for_capital is not None and not for_capital.unit_doubts
        return Entry(
            self.columns[level].column, for_capital.column if for_capital and is_usable else None
        )


def candidates_of(found: Assessment) -> list[Candidate]:
    """Each model of VaR and ES, under the shortest name that tells it from the others."""
    groups = grouped(_models(found), lambda own: (own.key.portfolio, own.key.model))
    portfolios = collections.Counter(group[0].key.portfolio for group in groups)
    candidates = []
    for group in groups:
        key = group[0].key
        name = key.portfolio if portfolios[key.portfolio] == 1 else f"{key.portfolio} ({key.model})"
        # The hypothetical P&L is that of the positions for which the forecast was made.
        ordered = sorted(group, key=lambda own: own.key.pnl != "hypothetical")
        candidates.append(Candidate(key.model if len(portfolios) == 1 else name, tuple(ordered)))
    return candidates


def find_champion(wanted: str, models: Sequence[Candidate]) -> Candidate:
    """The model that goes by this name in the report, or else the only one that it fits."""
    by_name = {model.name: model for model in models}
    if not by_name:
        raise InputError(f"{option('champion')} is {wanted!r}, but there is no model of VaR or ES.")
    if wanted in by_name:
        return by_name[wanted]
    owners = [model for model in models if wanted.casefold() in _other_names(model)]
    if len(owners) == 1:
        return owners[0]
    return by_name[check_choice(option("champion"), wanted, by_name)]


def _other_names(model: Candidate) -> set[str]:
    """Its columns' names, and each part of its own: "fhs" for "FHS_VaR99"."""
    own = model.conclusion
    names = [own.key.model, *(case.name for case in own.cases), *re.split(r"[\s_]+", model.name)]
    return {name.casefold() for name in names}


def comparison_rows(found: Assessment) -> list[Row]:
    """The rows of `compare`, for each set of forecasts of the same returns and level."""
    rows, models = [], _models(found)
    named = (Candidate(str(place), (own,)) for place, own in enumerate(models))
    for level, group in _rival_groups(named) if len(models) > 1 else ():
        try:
            rivals = Rivals.of({model.name: model.entry(level) for model in group})
        except InputError:  # they share too few days, or only their last returns
            continue
        for standing in standings(rivals, found.test_level, group[0].conclusion.seed or 0):
            key, row = models[int(standing.name)].key, standing.row(rivals, found.test_level)
            rows.append(
                {"PortfolioID": key.portfolio} | row | {"Model": key.model} | pnl_column(key)
            )
    return rows


def _rival_groups(models: Iterable[Candidate]) -> Iterator[tuple[float, list[Candidate]]]:
    """Where only some models have an ES, those are also ranked by themselves, on VaR and ES."""
    groups = collections.defaultdict(list)
    for model in models:
        for level, case in model.columns.items():
            if not case.unit_doubts:
                groups[level, case.last_returns].append(model)
    with_es = {
        key: [model for model in group if model.columns[key[0]].sample.has_es]
        for key, group in groups.items()
    }
    yield from ((key[0], group) for key, group in with_es.items() if len(group) > 1)
    for key, group in groups.items():
        if len(group) > max(len(with_es[key]), 1):
            yield key[0], group


def _models(found: Assessment) -> list[ModelConclusion]:
    return [own for own in found.conclusions if isinstance(own, ModelConclusion)]
