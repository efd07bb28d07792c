"""What a whole report or book comes to."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esbt.backtests.diagnosis.materiality import IMMATERIAL, MATERIAL
from esbt.conclusions.conclusion import Outcome
from esbt.conclusions.phrases import counted, few, joined, money, p_text, percent
from esbt.conclusions.statement import Statement
from esbt.core.simulation.pvalues import false_discovery_rates, simes
from esbt.inputs.labels import show

HEADLINES = {
    Outcome.REJECTED: "The forecasts are rejected.",
    Outcome.UNTESTED: "The data allows no conclusion.",
    Outcome.DOUBTFUL: "The forecasts are in doubt, but are not rejected as a whole.",
    Outcome.NOT_REJECTED: "The forecasts are not rejected.",
}
_IN_A_HEADLINE = {outcome: str(outcome) for outcome in Outcome} | {Outcome.DOUBTFUL: "in doubt"}
_MOST_PATHS = 5


def of_models(
    outcome: Outcome, statements: Sequence[Statement], num_failed: int, test_level: float
) -> list[str]:
    """The headline and, for several models, their count by outcome."""
    sentences = [HEADLINES[outcome]] if statements else []
    if len(statements) == 1 and not num_failed and (qualifier := statements[0].qualifier):
        sentences = [f"The forecasts are {_IN_A_HEADLINE[outcome]}{qualifier}."]
    if len(statements) > 1:
        outcomes = pd.Series([said.outcome for said in statements])
        p_values = np.array([said.p_value for said in statements])
        models = pd.DataFrame({"Name": [said.name for said in statements]}).assign(
            Outcome=outcomes, PValue=p_values, FalseDiscoveryRate=false_discovery_rates(p_values)
        )
        sentences.append(of_outcomes(statements))
        sentences += _of_chance(models, int(np.sum(~np.isnan(p_values))), test_level)
    if not num_failed:
        return sentences
    failed = f"{counted(num_failed, 'desk')} could not be tested."
    return [*sentences, failed] if outcome is Outcome.REJECTED else [failed, *sentences[1:]]


def of_outcomes(statements: Sequence[Statement]) -> str:
    """The count of several models by outcome."""
    outcomes = pd.Series([said.outcome for said in statements])
    return f"Of {len(statements):,} models, {_by_outcome(outcomes, list(Outcome))}."


def of_book(
    ranking: pd.DataFrame, num_failed: int, num_models: int, test_level: float
) -> list[str]:
    """The count of desks by outcome, and how many rejections chance would give."""
    failed = [f"{counted(num_failed, 'desk')} could not be tested."] if num_failed else []
    if ranking.empty:
        return failed
    outcomes = ranking["Conclusion"]
    sentences = [f"Desks rejected: {np.sum(outcomes == Outcome.REJECTED):,} of {len(ranking):,}."]
    sentences += failed
    if others := _by_outcome(outcomes, list(Outcome)[1:]):
        sentences.append(f"Of the desks that were run, {others}.")
    desks = ranking.rename(columns={"PortfolioID": "Name", "Conclusion": "Outcome"})
    sentences += _of_chance(desks, num_models, test_level)
    return [*sentences, "A desk that is not rejected may still be wrong."]


def of_materiality(statements: Sequence[Statement]) -> list[str]:
    """Which of several models are wrong by more than the tolerance."""
    if len(statements) < 2 or not any(said.materiality for said in statements):
        return []
    material = [said.name for said in statements if said.materiality == MATERIAL]
    num_small = sum(said.materiality == IMMATERIAL for said in statements)
    large = (
        f"The error is material for {few(material)}"
        if material
        else "No error is shown to be material"
    )
    return [
        f"{large}, and {num_small:,} {'is' if num_small == 1 else 'are'} shown to be immaterial."
        if num_small
        else f"{large}."
    ]


def of_pool(pooled: pd.DataFrame | None, test_level: float) -> list[str]:
    """Whether the desks share an error, at the level where that shows most."""
    if pooled is None or not pooled["PValue"].count():
        return []
    row = pooled.loc[pooled["PValue"] == pooled["PValue"].min()].iloc[0]
    p_value = simes(pooled["PValue"].dropna().tolist())
    rate = (
        f"Pooled over {row['Desks']:,} desks, the {percent(row['VaRLevel'])} VaR failed on "
        f"{row['FailureRate']:.2%} of days, against {percent(round(1 - row['VaRLevel'], 12))}"
    )
    verdict = (
        "more often than chance explains"
        if p_value < 1 - test_level
        else "no sign of a shared error"
    )
    return [f"{rate}: {verdict} ({p_text(p_value)})."]


def of_other_tables(tables: dict[str, pd.DataFrame]) -> list[str]:
    """A sentence on each dominance test, path of capital charges and study."""
    sentences = []
    if "dominance" in tables:
        verdicts = {"reject": "is rejected", "accept": "is not rejected"}
        for verdict, text in tables["dominance"][["Dominance", "Hypothesis"]].to_numpy():
            sentences.append(f"This hypothesis {verdicts.get(verdict, 'is not testable')}: {text}")
    if "charges" in tables:
        paths = list(tables["charges"].groupby("Path", sort=False))
        for name, days in paths[:_MOST_PATHS]:
            last = days.iloc[-1]
            sentences.append(
                (f"{name}: " if len(paths) > 1 else "")
                + f"The capital charge for {show(last['Time'])} is {money(last['Charge'])}. "
                f"Up to the day before there were {counted(last['Exceptions'], 'exception')}, "
                f"which is the {last['Zone']} zone. The mean charge over "
                f"{counted(len(days), 'day')} is {money(days['Charge'].mean())}."
            )
        sentences.append(
            "A charge is the forecast as it was given, times the multiplier: it is not scaled to "
            "ten days or to liquidity horizons."
        )
    if "rejection_rates" in tables:
        study = tables["rejection_rates"].query("Order == 1")
        rates = study["RejectionRate"].min(), study["RejectionRate"].max()
        shares = " to ".join(dict.fromkeys(f"{rate:.1%}" for rate in rates))
        sentences.append(
            f"That ES costs more than VaR is rejected at order 1 on {shares} of "
            f"{counted(study['Days'].iloc[0], 'day')}."
        )
    return sentences


def _by_outcome(outcomes: pd.Series, wanted: list[Outcome]) -> str:
    counts = {outcome: int(np.sum(outcomes == outcome)) for outcome in wanted}
    return joined([f"{n:,} {'is' if n == 1 else 'are'} {o}" for o, n in counts.items() if n])


def _of_chance(found: pd.DataFrame, num_models: int, test_level: float) -> list[str]:
    """How many rejections are to be expected, and which survive Benjamini and Hochberg's rule."""
    size = 1 - test_level
    rejected = found[(found["Outcome"] == Outcome.REJECTED) & (found["PValue"] < size)]
    if num_models < 2 or rejected.empty:
        return []
    firm = rejected["Name"][rejected["FalseDiscoveryRate"] < size].tolist()
    if not firm:
        verdict = "Allowing for that, no rejection for understated risk is beyond chance."
    elif len(firm) == len(found[found["Outcome"] == Outcome.REJECTED]):
        verdict = (
            "Allowing for that, " + ("every" if len(firm) > 1 else "the") + " rejection stands."
        )
    else:
        verdict = f"Allowing for that, the evidence still stands against {few(firm)}."
    expected = f"{num_models * size:,.{1 if num_models * size < 10 else 0}f}"
    return [f"If all were right, chance alone would reject about {expected}.", verdict]
