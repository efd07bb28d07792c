"""Which of several models of the same returns to use.

A score alone can favour a model that is too low, or one that looks ahead. So the backtests decide
which models are eligible, and the score chooses only among those.
"""

import collections
import enum
import math
from collections.abc import Sequence

import attrs

from esbt.assessment.assess import Assessment
from esbt.assessment.candidates import Candidate, candidates_of, find_champion
from esbt.backtests.diagnosis.recalibration import Remedy
from esbt.backtests.diagnosis.remedies import Trial
from esbt.backtests.tables import ACCEPT, REJECT, Row
from esbt.conclusions.conclusion import Outcome
from esbt.errors import InputError
from esbt.forecast.comparison import Standing, is_in_set, set_p_values, standings
from esbt.forecast.rivals import Entry, Rivals
from esbt.hints import option


class Bar(enum.Enum):
    """Why a model is not eligible."""

    DATA = enum.auto()
    UNTESTED = enum.auto()
    REJECTED = enum.auto()
    LEVEL = enum.auto()  # it has no VaR at the level at which the others are compared


@attrs.frozen(eq=False)
class Contender:
    """A model's place in the decision. ``standing`` is None if it could not be scored."""

    model: Candidate
    bar: Bar | None
    standing: Standing | None
    set_p_value: float = math.nan  # in the confidence set of the eligible models
    is_in_set: bool = False

    @property
    def name(self) -> str:
        """What the report calls it."""
        return self.model.name


@attrs.frozen(eq=False)
class BestRemedy:
    """The remedy with the best score among all that passed, and the model that it mends."""

    model: Candidate
    trial: Trial


@attrs.frozen(eq=False)
class Decision:
    """``contenders`` has the eligible models first, and each group in the order of its scores."""

    rivals: Rivals  # those that were scored
    test_level: float
    contenders: tuple[Contender, ...]
    champion: Contender | None
    remedy: BestRemedy | None  # sought only where no model is eligible

    @property
    def eligible(self) -> list[Contender]:
        """The models that may be recommended, best first."""
        return [own for own in self.contenders if own.bar is None]

    @property
    def recommended(self) -> Contender | None:
        """The champion while it is eligible and in the set, and else the best eligible model."""
        if self.champion and self.champion.is_in_set:
            return self.champion
        return next(iter(self.eligible), None)

    def changes(self, new: Contender) -> tuple[float, float]:
        """The shares by which a switch from the champion changes the mean VaR and the capital."""
        old = self.champion.standing if self.champion else None
        if old is None or new.standing is None:
            return math.nan, math.nan
        return (
            _change(old.mean_var, new.standing.mean_var),
            _change(old.mean_charge, new.standing.mean_charge),
        )

    def rows(self) -> list[Row]:
        """The table "decision"."""
        return [self._row(own) for own in self.contenders]

    def _row(self, own: Contender) -> Row:
        key, standing = own.model.conclusion.key, own.standing
        var_change, charge_change = self.changes(own)
        return {
            "PortfolioID": key.portfolio,
            "Model": key.model,
            "Outcome": str(own.model.outcome),
            "Eligible": own.bar is None,
            "Champion": own is self.champion,
            "Recommended": own is self.recommended,
            "VaRLevel": self.rivals.level,
            "Score": str(self.rivals.score),
            "MeanLoss": standing.mean_loss if standing else math.nan,
            "MCSPValue": own.set_p_value,
            "InConfidenceSet": own.is_in_set,
            "MeanVaR": standing.mean_var if standing else math.nan,
            "MeanCharge": standing.mean_charge if standing else math.nan,
            "VaRChange": var_change,
            "ChargeChange": charge_change,
            "Observations": len(self.rivals.time),
        }


def decide(found: Assessment, champion: str | None) -> Decision | None:
    """The decision, if the assessment is of several models of the same returns and nothing else.

    With a ``champion``, it is among the models of that one's returns, and an error says why if
    there can be none.
    """
    models = candidates_of(found)
    if champion is not None:
        chosen = find_champion(champion, models)
        try:
            return _decision([m for m in models if m.series == chosen.series], chosen)
        except InputError as error:
            raise InputError(
                f"{option('champion')} is {champion!r}, but it cannot be compared. {error}"
            ) from None
    is_whole = sum(len(model.conclusions) for model in models) == len(found.conclusions)
    if not is_whole or len({model.series for model in models}) != 1:
        return None
    try:
        return _decision(models, None)
    except InputError:  # then each model's own conclusion opens the report
        return None


def _decision(models: Sequence[Candidate], champion: Candidate | None) -> Decision:
    level, first = _common_level(models), models[0].conclusion
    bars = {model: _bar(model, level) for model in models}
    rivals = _rivals(models, bars, level)
    test_level, seed = first.test_level, first.seed or 0
    scored = {own.name: own for own in standings(rivals, test_level, seed)}
    eligible = [model.name for model in models if bars[model] is None]
    losses = rivals.losses[[rivals.names.index(name) for name in eligible]]
    p_values = dict(zip(eligible, set_p_values(losses, seed) if eligible else (), strict=True))
    contenders = [
        Contender(
            model,
            bars[model],
            scored.get(model.name),
            p_values.get(model.name, math.nan),
            model.name in p_values and is_in_set(p_values[model.name], test_level),
        )
        for model in models
    ]
    contenders.sort(key=lambda c: (bool(c.bar), c.standing.mean_loss if c.standing else math.inf))
    return Decision(
        rivals,
        test_level,
        tuple(contenders),
        next((own for own in contenders if own.model is champion), None),
        None if eligible else _best_remedy([m for m in models if bars[m] is Bar.REJECTED], level),
    )


def _common_level(models: Sequence[Candidate]) -> float:
    """The level that most models have; of several, one where all have an ES, and the highest."""
    columns = collections.defaultdict(list)
    for model in models:
        for level, case in model.columns.items():
            columns[level].append(case)
    shared = {level: own for level, own in columns.items() if len(own) > 1}
    if not shared:
        raise InputError(
            "That needs a second model of the same returns, with a VaR at the same level and a "
            "horizon of one day."
        )

    def merit(level: float) -> tuple[int, bool, float]:
        return len(shared[level]), all(case.sample.has_es for case in shared[level]), level

    return max(shared, key=merit)


def _bar(model: Candidate, level: float) -> Bar | None:
    bars = {
        Bar.DATA: model.has_faulty_data,
        Bar.REJECTED: model.outcome is Outcome.REJECTED,
        Bar.UNTESTED: model.outcome is Outcome.UNTESTED,
        Bar.LEVEL: level not in model.columns,
    }
    return next((bar for bar, holds in bars.items() if holds), None)


def _rivals(models: Sequence[Candidate], bars: dict[Candidate, Bar | None], level: float) -> Rivals:
    """The models to score. One with faulty data must not take days away from the others."""
    entries = {
        model: model.entry(level)
        for model in models
        if level in model.columns and not model.columns[level].unit_doubts
    }
    if not entries:
        raise InputError("The returns and the forecasts seem to be in different units.")
    sound = {m.name: own for m, own in entries.items() if bars[m] in (None, Bar.REJECTED)}
    if sound:
        days = Rivals.of(sound).time
        entries = {m: own for m, own in entries.items() if days.isin(own.column.time).all()}
    return Rivals.of({model.name: own for model, own in entries.items()})


def _best_remedy(models: Sequence[Candidate], level: float) -> BestRemedy | None:
    """A remedy counts if it passes at ``level``, and is rejected at none of the model's others."""
    passing = []
    for model in models:
        trials = [
            (own.case.level, trial)
            for conclusion in model.conclusions
            for own in conclusion.levels
            for trial in (own.remedies.trials if own.remedies else ())
        ]
        failed = {Remedy.NONE, *(trial.remedy for _, trial in trials if trial.verdict == REJECT)}
        at_level: dict[Remedy, Trial] = {}
        for own_level, trial in trials:
            if own_level == level and trial.verdict == ACCEPT and trial.remedy not in failed:
                at_level.setdefault(trial.remedy, trial)  # the first P&L is the one that is scored
        passing += [BestRemedy(model, trial) for trial in at_level.values()]
    if not passing:
        return None
    # Each trial's own mean loss is for its own days, and may be by another score.
    entries = {str(n): Entry(own.trial.diagnosis.case.column) for n, own in enumerate(passing)}
    return passing[int(Rivals.of(entries).losses.mean(axis=1).argmin())]


def _change(old: float, new: float) -> float:
    return new / old - 1 if old > 0 else math.nan
