"""A decision among models, in words and as the table of the first page."""

import math

import pandas as pd

from esbt.assessment.decision import Bar, Contender, Decision
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.model_advice import would_have_passed
from esbt.conclusions.model_reasons import in_brief
from esbt.conclusions.phrases import counted, few, p_text, percent
from esbt.core.simulation.confidence_set import FEWEST_DAYS
from esbt.forecast.comparison import set_size
from esbt.forecast.rivals import Score
from esbt.hints import by_door

_BARS = {
    Bar.DATA: "the data checks found a fault",
    Bar.UNTESTED: "it could not be tested",
    Bar.LEVEL: "it has no VaR at the level of the others",
}
_BARS_IN_BRIEF = {Bar.DATA: "no: data", Bar.LEVEL: "no: level"}


def sentences(decision: Decision, outcomes: str) -> list[str]:
    """The headline, the reasons and the cost, with a sentence on all the models' ``outcomes``."""
    chosen, champion = decision.recommended, decision.champion
    if chosen is None:
        return ["No model can be recommended.", outcomes, *_without_a_model(decision)]
    if chosen is champion:
        said = [f"Keep {chosen.name}.", *_for_keeping(decision, chosen)]
    elif champion:
        said = [f"Switch from {champion.name} to {chosen.name}."]
        said += [_against(champion, decision), *_for_the_best(decision, chosen)]
        said.append(_cost(decision, chosen, "The switch"))
    else:
        said = [f"{chosen.name} is the model to use.", *_for_the_best(decision, chosen)]
    if chosen.model.outcome is Outcome.DOUBTFUL:
        said.append(f"{chosen.name} is itself in doubt, though not rejected: read why below.")
    return [*said, outcomes]


def table_for_readers(decision: Decision) -> pd.DataFrame:
    """A row for each model, the eligible first, without the columns that none of them fills."""
    rows = []
    for own in decision.contenders:
        standing, changes = own.standing, decision.changes(own)
        is_champion = own is decision.champion
        has_set = own.bar is None and len(decision.eligible) > 1
        row = {
            "Model": own.name + (" (in use)" if is_champion else ""),
            "Outcome": str(own.model.outcome),
            "Eligible": "yes" if own.bar is None else _BARS_IN_BRIEF.get(own.bar, "no"),
            "Among the best": ("yes" if own.is_in_set else "no") if has_set else "",
            "Score": standing.mean_loss if standing else math.nan,
            "Mean VaR": standing.mean_var if standing else math.nan,
            "VaR change": "" if is_champion else _signed(changes[0]),
            "Mean capital": standing.mean_charge if standing else math.nan,
            "Capital change": "" if is_champion else _signed(changes[1]),
        }
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.loc[:, (table.notna() & (table != "")).any()]


def table_note(decision: Decision) -> str:
    """How to read that table."""
    rivals, shown = decision.rivals, table_for_readers(decision).columns
    measures = "VaR and ES" if rivals.score is Score.FZ0 else "VaR"
    pnl = decision.contenders[0].model.conclusion.key.pnl
    said = [
        "A model is eligible if it was tested, is not rejected and has sound data.",
        f"The score is the mean {rivals.score} loss of the {percent(rivals.level)} {measures} over "
        f"{counted(len(rivals.time), 'shared day')}{f' of {pnl} P&L' if pnl else ''}; lower is "
        "better.",
    ]
    if "Among the best" in shown:
        said.append(
            f"The best are the {_set_level(decision)} model confidence set of the eligible models. "
            "A year of data rarely drops a model that is too low, so being among them is no test."
        )
    if "Mean capital" in shown:
        said.append("Capital is the Basel II charge on the 99% VaR, not scaled to ten days.")
    if decision.champion is None and decision.recommended:
        argument = by_door(command="--champion", python="champion=")
        said.append(f"For the cost of a switch, name the model in use with {argument}.")
    return " ".join(said)


def _for_the_best(decision: Decision, best: Contender) -> list[str]:
    others = decision.eligible[1:]
    if not others:
        return [f"{best.name} is the only eligible model."]
    said = [f"{best.name} has the best score of the {len(others) + 1} eligible models."]
    if math.isnan(best.set_p_value):
        return [*said, _too_few_days(decision)]
    if tied := [own.name for own in others if own.is_in_set]:
        return [*said, f"The data cannot tell it from {few(tied)}."]
    if others == [decision.champion]:  # that it is clearly worse has been said
        return said
    return [*said, f"It is clearly better than {few([own.name for own in others])}."]


def _for_keeping(decision: Decision, champion: Contender) -> list[str]:
    best = decision.eligible[0]
    if best is champion:
        return _for_the_best(decision, best)
    if math.isnan(champion.set_p_value):
        reason = f"{best.name} has a better score. {_too_few_days(decision)}"
    else:
        reason = (
            f"{best.name} has a better score, but the data cannot tell {champion.name} from the "
            f"best ({p_text(champion.set_p_value)})."
        )
    return [reason, _cost(decision, best, f"A switch to {best.name}")]


def _against(champion: Contender, decision: Decision) -> str:
    if champion.bar is Bar.REJECTED:
        return f"{champion.name} is rejected ({in_brief(champion.model.worst)})."
    if champion.bar:
        return f"{champion.name} is not eligible: {_BARS[champion.bar]}."
    return (
        f"{champion.name} is not rejected, but its score is clearly worse: it is outside the "
        f"{_set_level(decision)} confidence set ({p_text(champion.set_p_value)})."
    )


def _cost(decision: Decision, new: Contender, subject: str) -> str:
    var_change, charge_change = decision.changes(new)
    if math.isnan(var_change):
        return "The cost is unknown, since the two cannot be compared on the same days."
    var = f"the mean {percent(decision.rivals.level)} VaR"
    text = f"{subject} would have {_changed(var, var_change)}"
    if not math.isnan(charge_change):
        text += f", and {_changed('the mean capital charge', charge_change)}"
    return f"{text}."


def _without_a_model(decision: Decision) -> list[str]:
    bars = {own.bar for own in decision.contenders}
    said = []
    if faulty := [own.name for own in decision.contenders if own.bar is Bar.DATA]:
        said.append(f"Settle what the data checks found for {few(faulty)}, and test again.")
    if remedy := decision.remedy:
        tried = would_have_passed(remedy.trial)
        said.append(f"The best remedy is to mend {remedy.model.name}: {tried}.")
    elif Bar.REJECTED in bars:
        said.append("No way of rescaling a rejected model was shown to mend it.")
    if Bar.UNTESTED in bars:
        said.append("A model that could not be tested needs more days.")
    return said


def _too_few_days(decision: Decision) -> str:
    days = len(decision.rivals.time)
    return f"They share only {days} days, and it takes {FEWEST_DAYS} to tell models apart."


def _set_level(decision: Decision) -> str:
    return percent(round(1 - set_size(decision.test_level), 12))


def _changed(what: str, share: float) -> str:
    size = f"{abs(share):.1%}"
    if size == "0.0%":
        return f"left {what} as it was"
    return f"{'raised' if share > 0 else 'lowered'} {what} by {size}"


def _signed(share: float) -> str:
    return "" if math.isnan(share) else f"{share:+.1%}"
