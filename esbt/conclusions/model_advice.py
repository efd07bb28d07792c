"""What would mend a model, in words. A remedy is advised only if it was tried and passed."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from esbt.backtests.diagnosis.recalibration import Remedy
from esbt.backtests.diagnosis.remedies import Trial
from esbt.backtests.tables import REJECT
from esbt.conclusions.conclusion import Ground
from esbt.conclusions.phrases import counted, joined, p_text, percent, sentence
from esbt.core.statistics.coverage import pof_ratio
from esbt.core.statistics.recalibration import WARM_UP

if TYPE_CHECKING:
    from esbt.conclusions.model_conclusion import ModelConclusion

_FITS, _CLEARLY_BETTER = 3.84, 6.63  # likelihood ratios: chi-square(1) at 95% and at 99%
REMEDIES = {
    Remedy.NONE: "left as they are",
    Remedy.SCALE: "scaled by the factor that earlier days needed",
    Remedy.FOLLOW: "scaled each day by their own recent errors",
}


def what_to_do(found: ModelConclusion) -> list[str]:
    """The next step for a model that is rejected or in doubt."""
    sentences = []
    if found.findings and found.grounds:
        sentences.append("Settle what the data checks found, and test again.")
    if found.is_cautious and found.grounds:
        sentences.append(_for_cautious(found))
    elif Ground.SMALL_P in found.grounds:
        sentences += _tried(found)
    told = found.seen_at if Ground.SMALL_P in found.grounds else found.grounds
    if Ground.RED_LIGHT in told or Ground.LATELY in told:
        sentences.append("Find out what has changed lately, in the positions or in the market.")
    return sentences


def _for_cautious(found: ModelConclusion) -> str:
    """The P&L's sign is suspect only where the failures of the other sign would fit better."""
    if level := found.counted_level:
        days = level.case.days
        flipped = int(np.sum(days.returns > days.var))
        as_read, as_flipped = (
            pof_ratio(n, len(days), days.tail) for n in (days.num_failures, flipped)
        )
        if as_flipped < _FITS and as_read - as_flipped > _CLEARLY_BETTER:
            return (
                f"Check the sign of the P&L: with the other sign, the {percent(level.case.level)} "
                f"VaR would have {counted(flipped, 'failure')}."
            )
    return "Check that the forecasts and the P&L are for the same positions and the same horizon."


def _tried(found: ModelConclusion) -> list[str]:
    """What the remedies did at the level that is rejected most clearly."""
    remedies, at = found.lead.remedies, percent(found.lead.case.level)
    if remedies is None:
        return []
    if remedies.obstacle:
        return [f"No remedy was tried: {remedies.obstacle.reason(remedies.case)}."]
    if (best := remedies.recommended) is None:
        return [
            f"At {at}, the forecasts are still rejected when scaled by one factor, and when scaled "
            "by their own recent errors. The model itself has to change."
        ]
    text = would_have_passed(best)
    if best.remedy is Remedy.NONE:
        text = (
            f"At {at} the forecasts pass {_days(best)}, so the rejection rests on those first days"
        )
    failing = [
        percent(level.case.level)
        for level in found.levels
        for trial in (level.remedies.trials if level.remedies else ())
        if trial.remedy is best.remedy and trial.verdict == REJECT
    ]
    return [
        sentence(text),
        f"At {joined(failing)} they would still be rejected." if failing else "",
    ]


def would_have_passed(trial: Trial) -> str:
    """A clause on a remedy that passed: what it is, and what it costs."""
    return (
        f"{REMEDIES[trial.remedy]}, the {percent(trial.diagnosis.case.level)} forecasts would have "
        f"passed {_days(trial)}, with {_costs(trial)}"
    )


def _days(trial: Trial) -> str:
    return f"on the {trial.observations:,} days after the first {WARM_UP} ({p_text(trial.p_value)})"


def _costs(trial: Trial) -> str:
    def change(ratio: float) -> str:
        share = f"{abs(ratio - 1):.0%}"
        return "no higher" if share == "0%" else f"{share} {'higher' if ratio > 1 else 'lower'}"

    es = "" if math.isnan(trial.es_cost) else f" and an ES {change(trial.es_cost)}"
    return f"a VaR {change(trial.var_cost)}{es} on average"
