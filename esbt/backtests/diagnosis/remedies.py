"""Trying each remedy on a column's own days: whether it passes, and what it costs."""

import math

import attrs
import numpy as np

from esbt.backtests.case import ColumnCase
from esbt.backtests.diagnosis.bounds import var_bound
from esbt.backtests.diagnosis.questions import Diagnosis, Examination
from esbt.backtests.diagnosis.recalibration import (
    Corrected,
    Obstacle,
    Remedy,
    sample_of,
    warn_of_lost_failures,
)
from esbt.backtests.tables import ACCEPT, REJECT, UNDECIDED, Row, Verdict
from esbt.core.statistics.recalibration import WARM_UP
from esbt.core.statistics.scores import fz0_loss, pinball_loss
from esbt.notices import recording, warn

_FIGURES = ("PValue", "Failures", "Expected", "MeanLoss", "VaRCost", "ESCost")


class _RemedyName(Verdict):
    """A remedy, as a categorical cell of a table."""

    categories = tuple(map(str, Remedy))


@attrs.frozen(eq=False)
class Trial:
    """How one remedy did on the days after the warm-up."""

    remedy: Remedy
    diagnosis: Diagnosis  # its case holds the corrected forecasts
    verdict: Verdict
    mean_loss: float  # FZ0, or the pinball loss with VaR alone; the lower, the better
    var_cost: float  # the mean VaR, over that of the forecasts as they were
    es_cost: float  # likewise; NaN with VaR alone

    @property
    def p_value(self) -> float:
        """The p-value of its diagnosis; NaN where that has no verdict."""
        return math.nan if self.verdict == UNDECIDED else self.diagnosis.joint.value

    @property
    def failures(self) -> int:
        """How often its VaR failed."""
        return self.diagnosis.case.days.num_failures

    @property
    def expected(self) -> float:
        """How often a right VaR would be expected to."""
        return self.diagnosis.case.days.expected

    @property
    def observations(self) -> int:
        """The number of days on which it was judged."""
        return len(self.diagnosis.case.days)


@attrs.frozen(eq=False)
class Remedies:
    """The trial of each remedy on one column, or the obstacle that kept them from being tried."""

    case: ColumnCase
    test_level: float
    trials: tuple[Trial, ...] = ()  # in the order of `Remedy`; empty if there is an obstacle
    obstacle: Obstacle | None = None

    @property
    def recommended(self) -> Trial | None:
        """No change if that passes, and else the passing remedy with the least mean loss.

        There is none if there is an `obstacle`, or if `all_fail`.
        """
        passing = [trial for trial in self.trials if trial.verdict == ACCEPT]
        return min(
            passing,
            key=lambda trial: (trial.remedy is not Remedy.NONE, trial.mean_loss),
            default=None,
        )

    @property
    def all_fail(self) -> bool:
        """Whether the remedies were tried, and none passed."""
        return self.obstacle is None and self.recommended is None

    @property
    def needs_no_change(self) -> bool:
        """Whether the forecasts pass as they are, on the days after the warm-up.

        If the whole span is rejected all the same, that rejection rests on the warm-up.
        """
        return self.recommended is not None and self.recommended.remedy is Remedy.NONE

    def rows(self) -> list[Row]:
        """The rows of `remedies`. Where none could be tried, their figures are missing."""
        trials = {trial.remedy: trial for trial in self.trials}
        return [self._row(remedy, trials.get(remedy)) for remedy in Remedy]

    def _row(self, remedy: Remedy, trial: Trial | None) -> Row:
        figures = [math.nan] * len(_FIGURES)
        if trial:
            figures = [trial.p_value, trial.failures, trial.expected]
            figures += [trial.mean_loss, trial.var_cost, trial.es_cost]
        return (
            self.case.ids
            | {"Remedy": _RemedyName(remedy), "Diagnosis": trial.verdict if trial else UNDECIDED}
            | dict(zip(_FIGURES, figures, strict=True))
            | {"Recommended": trial is not None and trial is self.recommended}
            | {"Observations": trial.observations if trial else 0}
        )


def remedies_of(case: ColumnCase, test_level: float, seed: int | None = None) -> Remedies:
    """Try each remedy on a case that has a VaR. It issues no warning.

    Each is diagnosed as its own backtest would be. So the unchanged forecasts keep their
    distribution and their seed, and corrected ones have no distribution and a seed of 0. A
    ``seed`` replaces both.
    """
    forecasts = {}
    for remedy in Remedy:
        if isinstance(found := Corrected.of(case, remedy), Obstacle):
            return Remedies(case, test_level, obstacle=found)
        forecasts[remedy] = found
    with recording(hold=True):  # the case's own diagnosis gives the warnings about its data
        trials = tuple(
            _tried(remedy, own, forecasts[Remedy.NONE], test_level, seed)
            for remedy, own in forecasts.items()
        )
    return Remedies(case, test_level, trials)


def explained_remedies(case: ColumnCase, test_level: float) -> Remedies:
    """`remedies_of`, with a warning for whatever its table alone would leave unsaid."""
    found = remedies_of(case, test_level)
    if found.obstacle:
        text = f"No remedy can be tried for {case}: {found.obstacle.reason(case)}."
        if not case.unit_doubts and (bound := var_bound(case, test_level)).exists:
            text += f" Its VaR's multiplier is {bound.multiplier:.2f}: see bounds()."
        warn(text, case)
        return found
    warn_of_lost_failures(case)
    if found.needs_no_change and _is_rejected(case, test_level):
        warn(
            f"{case} is rejected over its whole span, but passes on the days on which remedies "
            f"are judged. The rejection rests on the days left out: its first {WARM_UP}"
            + (", and those whose VaR is not positive." if (case.days.var <= 0).any() else "."),
            case,
        )
    return found


def _is_rejected(case: ColumnCase, test_level: float) -> bool:
    return Examination(case, case.seed).settled(test_level).verdict(test_level) == REJECT


def _tried(
    remedy: Remedy, own: Corrected, unchanged: Corrected, test_level: float, seed: int | None
) -> Trial:
    source, has_es = own.case, ~np.isnan(unchanged.es)
    sample = sample_of([own], own.rows)
    if remedy is Remedy.NONE:
        case = ColumnCase.of(sample, 0, source.seed, source.distribution_on(own.rows))
    else:
        case = ColumnCase.of(sample, 0, 0)
    diagnosis = Examination(case, case.seed if seed is None else seed).settled(test_level)
    returns, tail = sample.returns, source.days.tail
    if has_es.any():  # all three are scored on the same days: those that came with an ES
        losses = fz0_loss(returns, own.var, own.es, tail)[has_es]
        es_cost = float(own.es[has_es].mean() / unchanged.es[has_es].mean())
    else:
        losses, es_cost = pinball_loss(returns, own.var, tail), math.nan
    var_cost = float(own.var.mean() / unchanged.var.mean())
    verdict = diagnosis.verdict(test_level)
    return Trial(remedy, diagnosis, verdict, float(losses.mean()), var_cost, es_cost)
