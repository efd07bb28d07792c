"""Size and power of every test, as the Markdown table of docs/measurements.md. Twenty minutes."""

import harness  # isort: skip  # noqa: F401
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from systemic_size import true_coes

import esbt
from esbt.notices import recording

LEVEL, RHO, WINDOW = 0.975, 0.6, 500
JOINT = esbt.BivariateNormal(1, 1, RHO)
MEASURES, COES = JOINT.measures().iloc[0], true_coes(JOINT)
RUNS = {"right": 2000, "vol": 500, "tails": 500, "clusters": 500, "HS own": 500, "HS": 500}


def shocks(rng, case, days):
    """A firm's and the market's returns. The model says: normal, with variance 1."""
    market, noise = rng.standard_normal((2, days))
    pair = np.array([RHO * market + (1 - RHO**2) ** 0.5 * noise, market])
    if case == "vol":
        return pair / 0.8
    if case == "tails":
        return pair * np.sqrt(2 / rng.chisquare(4, days))
    if case == "clusters":
        variances = [1.0]
        for z in [*rng.standard_normal(300), *market[:-1]]:
            variances.append(0.02 + (0.1 * z**2 + 0.88) * variances[-1])
        return pair * np.sqrt(variances[-days:])
    return pair


def univariate(rng, returns, model, sigma):
    """Whether each test of VaR and ES rejects."""
    options = {"var_level": LEVEL, "var_id": "VaR"}
    by_sim = esbt.ESBacktestBySim.from_distribution(returns, model, seed=rng, **options)
    by_de = esbt.ESBacktestByDE(returns, model, seed=rng, **options)
    var, es = by_sim.var.to_numpy(), by_sim.es.to_numpy()
    plain = esbt.ESBacktest(returns, var, es, **options)
    residual = esbt.ESTest(1 - LEVEL, returns, es, var, boot=True, seed=rng)
    pit = by_de.pit().simulate(seed=0)  # one seed, so that all the runs share their draws
    tables = esbt.Report(
        [esbt.VaRBacktest(returns, var, **options), plain, residual, by_sim, by_de, pit]
    ).tables
    verdicts = dict(tables["verdicts"][["Test", "Verdict"]].to_numpy())
    large = by_de.runtests().iloc[0]
    verdicts |= {
        f"{name}, large-sample": large[name] for name in ("UnconditionalDE", "ConditionalDE")
    }
    verdicts["Calibration, general"] = plain.calibration(sigma)["Calibration"].item()
    verdicts["Conditional, with POF"] = tables["conditional"]["Conditional"].item()
    # A regression needs a forecast that varies, so its days get a volatility that the model knows.
    season = np.exp(0.5 * np.sin(np.arange(len(returns)) / 40))
    varying = esbt.ESBacktest(*(season * own.ravel() for own in (returns, var, es)), **options)
    for name, version in (("Regression", "strict"), ("Regression, intercept", "intercept")):
        verdicts[name] = varying.regression(version=version)["Regression"].item()
    return {name: v in ("reject", "rejected", "yellow", "red") for name, v in verdicts.items()}


def others(rng, case, firm, market):
    """Whether each systemic, regulatory and comparing test rejects."""
    mes = esbt.MESBacktest(firm, market, JOINT, num_scenarios=1000, seed=rng)
    tables = {
        "MESUnconditional": mes.unconditional(method="exact"),
        "MESUnconditional, large-sample": mes.unconditional(method="large-sample"),
        "MESIndependence": mes.independence(),
        "MESIndependence, large-sample": mes.independence(method="large-sample"),
        "MESDistress": mes.distress(method="exact"),
        "CoVaR": mes.covar(),
        "DeltaCoVaR": mes.delta_covar(),
    }
    drawn, normal = rng.standard_normal(len(market)), esbt.Normal()
    for method in ("donald-hsu", "barrett-donald", "subsampling"):
        options = {"order": 2, "method": method, "num_scenarios": 200, "seed": rng}
        tables[f"Dominance, {method}"] = esbt.DominanceTest(market, drawn, **options).runtests()
    found = {name: table.iloc[0, 3] == "reject" for name, table in tables.items()}
    rules = (
        esbt.FRTBBacktest(market, market, *normal.value_at_risk([0.99, 0.975])).runtests().iloc[0]
    )
    found["FRTB zone, not green"] = rules["Zone"] != "green"
    found["FRTB desk"] = "reject" in (rules["Desk99"], rules["Desk975"])
    rival = (
        esbt.StudentT.from_std(4)
        if case == "tails"
        else esbt.Normal(std=1.25 if case == "vol" else 1)
    )
    if case != "clusters":
        models = {}
        for name, law in (("model", normal), ("truth", rival)):
            noise = np.exp(0.1 * rng.standard_normal(len(market)))
            forecasts = noise * law.value_at_risk(LEVEL), noise * law.expected_shortfall(LEVEL)
            models[name] = esbt.ESBacktest(market, *forecasts, var_level=LEVEL)
        found["DieboldMariano"] = esbt.compare(models)["DieboldMariano"][1] == "reject"
    return found


def systemic(firm, market):
    """Whether each declared test of forecasts that come as numbers rejects."""
    forecasts = {"mes": MEASURES["MES"], "covar": MEASURES["CoVaR"], "coes": COES}
    verdicts = esbt.SystemicBacktest(firm, market, MEASURES["MarketVaR"], **forecasts).runtests()
    return {f"Systemic {name}": word == "reject" for name, word in verdicts.iloc[0, 3:].items()}


def one_run(task):
    case, days, run = task
    rng = np.random.default_rng([list(RUNS).index(case), days, run])
    with recording(hold=True):
        if not case.startswith("HS"):
            firm, market = shocks(rng, case, days)
            found = univariate(rng, market, esbt.Normal(), 1) | others(rng, case, firm, market)
            return found | systemic(firm, market)
        series = rng.standard_t(5, WINDOW + days)
        windows = sliding_window_view(series[:-1], WINDOW)
        model = esbt.Empirical(windows)
        returns = model.sample(1, rng)[0] if case == "HS own" else series[WINDOW:]
        return univariate(rng, returns, model, windows.std(axis=1))


def is_off(name, right):
    """Whether a single test at 5% rejects a right model over 6.5% of the time."""
    worst = max(float(cell.split()[0]) for cell in right.split("<br>"))
    return worst > 6.5 and not name.startswith(("FRTB", "Conditional,"))


if __name__ == "__main__":
    cells = {}
    with ProcessPoolExecutor() as executor:
        for case, runs in RUNS.items():
            rates = [
                pd.DataFrame(
                    executor.map(one_run, [(case, days, i) for i in range(runs)], chunksize=25)
                ).mean()
                for days in (250, 2000)
            ]
            shown = [
                rate.map(lambda r, n=runs: f"{100 * r:.1f} ({100 * (r * (1 - r) / n) ** 0.5:.1f})")
                for rate in rates
            ]
            cells[case] = shown[0] + "<br>" + shown[1]
    table = pd.DataFrame(cells).reindex(cells["right"].index).fillna("")
    print("| test |", " | ".join(table.columns), "|\n|" + " --- |" * (1 + table.shape[1]))
    for name, row in table.iterrows():
        print(f"| {name}{' †' * is_off(name, row['right'])} |", " | ".join(row), "|")
