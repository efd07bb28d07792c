"""What a conclusion is, and what a kind of case must bring to have one."""

import enum
import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Self, TypeAlias

import attrs
import pandas as pd

from esbt.backtests.diagnosis.materiality import Grade
from esbt.backtests.diagnosis.questions import Cause
from esbt.backtests.results import Case, Result, Settings
from esbt.backtests.tables import Row
from esbt.conclusions.checks import absent_days
from esbt.conclusions.findings import Finding
from esbt.conclusions.phrases import counted
from esbt.inputs.labels import show
from esbt.inputs.sample import ModelKey

Plot: TypeAlias = Callable[[Any], object]
"""Draws on the Matplotlib axes that it is given."""


class Outcome(enum.StrEnum):
    """The answer for a model. The members run from the worst to the best."""

    REJECTED = "rejected"
    UNTESTED = "untested"
    DOUBTFUL = "doubtful"
    NOT_REJECTED = "not rejected"

    @property
    def rank(self) -> int:
        """0 for the worst."""
        return list(Outcome).index(self)


class Ground(enum.Enum):
    """Why a model has its outcome."""

    UNITS = enum.auto()
    TOO_FEW_DAYS = enum.auto()
    SMALL_P = enum.auto()
    RULE_BROKEN = enum.auto()
    RED_LIGHT = enum.auto()
    FEW_BUT_DEEP = enum.auto()
    FAR_TOO_FEW = enum.auto()
    NEAR_P = enum.auto()
    EXTREME_LOSS = enum.auto()
    TOO_FEW = enum.auto()
    SPELLS = enum.auto()
    WARNING_LIGHT = enum.auto()
    PIT = enum.auto()
    DATA = enum.auto()
    LATELY = enum.auto()
    DEPTH = enum.auto()
    TIMING = enum.auto()
    DEEP_LOSSES = enum.auto()
    GROSSLY_HIGH = enum.auto()


# Every other ground makes a model doubtful.
_OUTCOMES = {
    Ground.UNITS: Outcome.UNTESTED,
    Ground.TOO_FEW_DAYS: Outcome.UNTESTED,
    Ground.SMALL_P: Outcome.REJECTED,
    Ground.RULE_BROKEN: Outcome.REJECTED,
    Ground.RED_LIGHT: Outcome.REJECTED,
    Ground.FAR_TOO_FEW: Outcome.REJECTED,
}
GLOSSARY = {
    "VaR": "the loss that should seldom be exceeded: at 99%, on one day in a hundred",
    "Failure": "a day on which the loss exceeded the VaR",
    "ES": "the average loss that is forecast for such days",
}
DIFFERENT_UNITS = "The returns and the forecasts seem to be in different units."
DOUBTFUL_DATA = "The data checks found something that could change the result."


def outcome_of(grounds: Sequence[Ground]) -> Outcome:
    """The outcome that the first of some grounds gives. With no ground, nothing is rejected."""
    return _OUTCOMES.get(grounds[0], Outcome.DOUBTFUL) if grounds else Outcome.NOT_REJECTED


def worst_outcome(outcomes: Iterable[str]) -> Outcome:
    """The outcome of several models together; untested if there is none."""
    return min(map(Outcome, outcomes), key=lambda found: found.rank, default=Outcome.UNTESTED)


class Label(enum.StrEnum):
    """The lines of a conclusion, in their order."""

    WHY = "Why"
    HOW_LARGE = "How large"
    WHEN = "When"
    WHAT_TO_DO = "What to do"
    DATA = "Data"


@attrs.frozen
class Cell:
    """A word, such as a verdict, and a figure that goes with it."""

    word: str = ""
    figure: str = ""


@attrs.frozen(eq=False)
class Section:
    """A part of the page: rows of plots that stand side by side, and tables under their titles."""

    plots: list[list[Plot]] = attrs.Factory(list)
    tables: dict[str, pd.DataFrame] = attrs.Factory(dict)


@attrs.frozen(eq=False, kw_only=True, slots=False)
class Conclusion:
    """The outcome of one model, firm or desk, with all that a report says and shows of it.

    Each kind of case has a subclass. The first of ``grounds`` decided the outcome.
    """

    appendix_tables: ClassVar[dict[str, str]] = {}  # their titles, by their names in a report
    is_decided_by_its_tests: ClassVar[bool] = True  # or else they are only an appendix

    key: ModelKey
    cases: tuple[Case, ...]
    grounds: tuple[Ground, ...]
    findings: tuple[Finding, ...]
    p_value: float = math.nan
    cause: Cause = attrs.Factory(Cause)

    @property
    def outcome(self) -> Outcome:
        """The answer."""
        return outcome_of(self.grounds)

    @property
    def name(self) -> str:
        """What it is called where it stands alone."""
        return self.key.portfolio

    @property
    def multiplier(self) -> float:
        """How far risk is understated, where that is measured."""
        return math.nan

    @property
    def quotes_p_value(self) -> bool:
        """Whether its p-value belongs beside its outcome."""
        return not math.isnan(self.p_value)

    @property
    def materiality(self) -> Grade:
        """Whether its error matters, where that is measured."""
        return Grade()

    def qualifier(self) -> str:
        """What follows the outcome in its headline, such as ", but the error is small"."""
        return ""

    def ranking_cells(self) -> dict[str, str]:
        """What a ranking shows of it after its outcome, by heading."""
        return {}

    def lines(self) -> dict[Label, list[str]]:
        """The sentences of each of its labelled lines."""
        return {Label.WHY: self.sentences(), Label.DATA: [self.coverage()]}

    def in_rows_unit(self, text: str) -> str:
        """A sentence about days, said of weeks or months if its rows are those."""
        return text

    def in_detail(self) -> Self:
        """With what is too slow to work out for every desk of a book."""
        return self

    def sentences(self) -> list[str]:
        """Why it has its outcome, and how it did."""
        raise NotImplementedError

    def coverage(self) -> str:
        """Which days were tested."""
        raise NotImplementedError

    def glossary(self) -> dict[str, str]:
        """The meaning of each term that its sentences use."""
        raise NotImplementedError

    def plot(self, ax: Any, name: str) -> object:
        """Draw its main picture, in whose title it goes by ``name``."""
        raise NotImplementedError

    def answers(self, name: str) -> dict[str, dict[str, Cell]]:
        """A small table for the first page: for each line, its answer to each question."""
        return {}

    def section(self) -> Section:
        """Its further plots and tables."""
        return Section()

    def rows(self) -> list[tuple[str, Case, Row]]:
        """What it adds to a report's tables: each row with its table's name and its case."""
        return []


@attrs.frozen(eq=False, slots=False)
class SelfConcluding(Case):
    """A case that gets a conclusion of its own, unlike a VaR column, which is part of a model."""

    def conclude(self, results: Sequence[Result], settings: Settings) -> Conclusion:
        """Weigh the results of its tests, and check its data."""
        raise NotImplementedError


def p_value_meaning(test_level: float) -> dict[str, str]:
    """The glossary's entry for a p-value."""
    limit = f"below {100 * (1 - test_level):g}% the model is rejected"
    return {"p-value": f"the chance that a right model would look this bad; {limit}"}


def covered(tested: pd.Index, rows: pd.Index) -> list[str]:
    """Clauses on the days that were tested, and on the working days that ``rows`` lack."""
    span = f"from {show(tested[0])} to {show(tested[-1])}"
    parts = [f"The test covers {counted(len(tested), 'day')}, {span}"]
    if absent := absent_days(rows):
        count = len(absent.days)
        lacking = f"there is no row for {counted(count, 'working day')} (holidays, perhaps)"
        parts.append(lacking if count else "every working day has a row")
    return parts
