"""Size and power of SystemicBacktest's tests and comparison, as Markdown tables. Two minutes."""

import harness  # isort: skip  # noqa: F401
import numpy as np
import pandas as pd
from scipy import integrate

import esbt
from esbt.backtests.results import Settings
from esbt.conclusions.conclusion import Outcome
from esbt.notices import recording
from esbt.systemic.own_forecasts.comparison import compare_firm
from esbt.systemic.own_forecasts.firm import Measure

DF, RHO, BETA, RUNS = 5, 0.6, 0.05, 3000
MODEL = esbt.BivariateT(DF, 1, 1, RHO)
RIGHT = MODEL.measures().iloc[0]


def true_coes(model):
    """The mean of the CoVaR over all smaller tail probabilities; u^4 tames the pole at 0."""
    return integrate.quad(
        lambda u: 4 * u**3 * model.measures(beta=BETA * u**4)["CoVaR"].item(), 0, 1
    )[0]


COES = true_coes(MODEL)


def returns(rng, days):
    scale = np.exp(0.4 * np.sin(np.arange(days) / 30))
    market, noise = rng.standard_normal((2, days)) * np.sqrt((DF - 2) / rng.chisquare(DF, days))
    return scale * (RHO * market + (1 - RHO**2) ** 0.5 * noise), scale * market, scale


def backtest(sample, factor=1, var_factor=1):
    firm, market, scale = sample
    forecasts = {"mes": RIGHT["MES"], "covar": RIGHT["CoVaR"], "coes": COES}
    forecasts = {name: factor * scale * value for name, value in forecasts.items()}
    return esbt.SystemicBacktest(firm, market, var_factor * scale * RIGHT["MarketVaR"], **forecasts)


def rejections(own):
    """Whether each declared test rejects, and whether a report's outcome does."""
    evidence = own._evidence(Settings())
    outcome = evidence.cases[0].conclude(evidence.results, Settings()).outcome
    found = {result.spec.heading: result.verdict == "reject" for result in evidence.results}
    return found | {"a report's outcome": outcome is Outcome.REJECTED}


def zones(candidate, benchmark, label):
    """Whether the candidate is shown to be better or worse, and whether the p-value is below 5%."""
    found = {}
    for measure in (Measure.MES, Measure.COVAR):
        row = compare_firm(candidate._firms[0], benchmark._firms[0], measure, 0.95)
        found[label, measure, "p below 5%"] = row["PValue"] < 0.05
        found |= {(label, measure, zone): row["Zone"] == zone for zone in ("green", "orange")}
    return found


def one_run(rng, days):
    sample = returns(rng, days)
    right, low = backtest(sample), backtest(sample, 0.7)
    tests = {(name, "right"): value for name, value in rejections(right).items()}
    tests |= {(name, "30% too low"): value for name, value in rejections(low).items()}
    noise = np.exp(0.1 * rng.standard_normal((4, days)))
    compared = zones(*(backtest(sample, own) for own in noise[:2]), "as good, one VaR")
    rivals = backtest(sample, *noise[::2]), backtest(sample, *noise[1::2])
    compared |= zones(*rivals, "as good, two VaRs") | zones(low, right, "30% too low, one VaR")
    return tests, compared


def show(rates, headings):
    cells = (100 * pd.concat(rates, axis=1)).apply(
        lambda row: "{:.1f} / {:.1f}".format(*row), axis=1
    )
    table = cells.unstack(sort=False).reset_index()
    headings = [*headings, *table.columns[len(headings) :]]
    for row in (headings, ["---"] * len(headings), *table.to_numpy()):
        print("|", " | ".join(row), "|")
    print()


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    with recording(hold=True):
        runs = [[one_run(rng, days) for _ in range(RUNS)] for days in (250, 1000)]
    for part, headings in enumerate([["test"], ["the candidate is", "measure"]]):
        means = [pd.DataFrame([run[part] for run in own]).mean() for own in runs]
        show([own.set_axis(pd.MultiIndex.from_tuples(own.index)) for own in means], headings)
