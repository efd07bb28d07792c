"""Published and peer figures beside esbt's, as the Markdown tables of docs/validation.md."""

import json
import math
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import esbt
from esbt import matlab
from esbt.core.estimators.unbiased import shortfall_constant
from esbt.core.statistics.murphy import es_curve, var_curve
from esbt.notices import recording

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
MATLAB = {t["id"]: t for t in json.loads((REFERENCE / "matlab_tables.json").read_text())["tables"]}
DATA = esbt.datasets.matlab_example()


def published(table, ours, column, **tolerance):
    """One column of a table in MATLAB's documentation."""
    known = MATLAB[table]
    theirs = [row[known["columns"].index(column)] for row in known["rows"]]
    theirs = [figure for figure in theirs if figure is not None]
    name = f"[{table.replace('.', ' ')}]({known['page']}): {column}"
    return name, theirs, list(ours[column])[: len(theirs)], tolerance


def matlab_es():
    model = "t", "DegreesOfFreedom", 10, "Scale", DATA["t10_scale"], "VaRLevel", [0.95, 0.975, 0.99]
    matlab.rng("default")
    de = matlab.esbacktestbyde(DATA["return"], *model)
    sim = matlab.esbacktestbysim(DATA["return"], de.VaRData, de.ESData, *model)
    yield published("bysim.summary", sim.summary(), "Failures", abs_tol=0)
    for column in ("ExpectedSeverity", "ObservedSeverity"):
        yield published("bysim.summary", sim.summary(), column, abs_tol=3e-4)
    for test in ("conditional", "unconditional", "quantile", "minBiasRelative", "minBiasAbsolute"):
        tolerance = 1e-5 if test == "minBiasAbsolute" else 3e-4
        yield published(f"bysim.{test}", getattr(sim, test)(), "TestStatistic", abs_tol=tolerance)
    yield published("bysim.conditional", sim.conditional(), "VaRTestPValue", abs_tol=5e-6)
    yield published("de.unconditionalDE", de.unconditionalDE(), "TestStatistic", abs_tol=2e-5)
    yield published(
        "de.conditionalDE.lags2", de.conditionalDE(NumLags=2), "TestStatistic", rel_tol=0.011
    )
    simulated = de.conditionalDE(CriticalValueMethod="simulation")
    yield published("de.conditionalDE.sim", simulated, "CriticalValue", abs_tol=5e-5)
    yield published("de.conditionalDE.sim", simulated, "PValue", abs_tol=0)
    plain = matlab.esbacktest(
        DATA["return"], DATA["normal_var975"], DATA["normal_es975"], VaRLevel=0.975
    )
    for test in ("unconditionalNormal", "unconditionalT"):
        table = getattr(plain, test)(TestLevel=0.99)
        yield published(f"es.{test}", table, "TestStatistic", abs_tol=3e-4)
        yield published(f"es.{test}", table, "CriticalValue", abs_tol=1e-3)
        yield published(f"es.{test}", table, "PValue", rel_tol=0.1)


def matlab_var():
    """The published example, from the rows on which its VaR fails."""
    returns = np.ones(1043)
    returns[np.loadtxt(REFERENCE / "matlab_failures.txt", int) - 1] = -3
    test = matlab.varbacktest(returns, 2)
    figures = {
        "tl": "Probability TypeI",
        "bin": "ZScoreBin",
        "pof": "LRatioPOF",
        "tuff": "LRatioTUFF",
        "cci": "LRatioCCI",
        "cc": "LRatioCC PValueCC",
        "tbfi": "LRatioTBFI PValueTBFI",
        "tbf": "LRatioTBF PValueTBF",
    }
    for name, columns in figures.items():
        for column in columns.split():
            yield published(f"var.{name}", getattr(test, name)(), column, rel_tol=5e-5)


def r_cases(file, times=1):
    """Each case's name, R's figures, its data, and its VaR, ES and distribution backtests."""
    for name, r in json.loads((REFERENCE / file).read_text())["cases"].items():
        data = times * pd.read_csv(REFERENCE / f"{name}.csv", index_col="date", parse_dates=True)
        given, level = (data["ret"], -data["var"], -data["es"]), 1 - r["alpha"]
        moments = data["mu"], data["sigma"]
        model = esbt.StudentT.from_std(r["nu"], *moments) if r["nu"] else esbt.Normal(*moments)
        var = esbt.VaRBacktest(*given[:2], var_level=level)
        es = esbt.ESBacktest(*given, var_level=level)
        yield name, r, data, var, es, esbt.ESBacktestByDE(data["ret"], model, var_level=level)


def r_packages():
    tight = {"abs_tol": 1e-9}
    for name, r, data, var, es, de in r_cases("r_outputs.json"):
        residual = esbt.ESTest(r["alpha"], data["ret"], data["es"], data["var"])
        yield f"{name}: rugarch ESTest p", [r["ESTest"]["p.value"]], [residual.p_value], tight
        theirs = [r["VaRTest"][f"{test}.LRstat"] for test in ("uc", "cc")]
        yield (
            f"{name}: rugarch VaRTest ratios",
            theirs,
            var.cc()[["LRatioPOF", "LRatioCC"]].iloc[0],
            tight,
        )
        if r["VaRDurTest"]["LRp"] < 1:
            yield (
                f"{name}: rugarch VaRDurTest p",
                [r["VaRDurTest"]["LRp"]],
                var.duration()["PValue"],
                {"abs_tol": 1e-5},
            )
        theirs = [
            r["cc_backtest_hommel"][f"pvalue_twosided_{kind}"] for kind in ("simple", "general")
        ]
        ours = [es.calibration(sigma)["PValue"].item() for sigma in (None, data["sigma"])]
        yield f"{name}: esback cc_backtest p, simple and general", theirs, ours, tight
        theirs = [r["shortfall_de_lags5"][key] for key in ("uncond_stat", "cond_stat")]
        ours = [
            t["TestStatistic"].item()
            for t in (de.unconditional_de(), de.conditional_de(num_lags=5))
        ]
        yield f"{name}: tstests shortfall_de_test statistics", theirs, ours, tight


def more_r_packages():
    tight, both = {"abs_tol": 1e-9}, ["TestStatistic", "PValue"]
    for name, r, _, var, _, de in r_cases("more_tests.json"):
        theirs = [r["exact"]["all"][test]["pval"] for test in ("uc", "ind", "cc")]
        ours = [
            getattr(var, test.lower())(method="exact")[f"PValue{test}"].item()
            for test in ("POF", "CCI", "CC")
        ]
        yield f"{name}: ExactVaRTest p of POF, CCI and CC", theirs, ours, tight
        density, cells = de.berkowitz(), r["multinomial"]["levels4"]
        for label, theirs, table, tolerance in (
            ("GAS DQ", r["dq_gas"]["lags4"].values(), var.dq(squared_return=True), 1e-9),
            ("lm Berkowitz", r["berkowitz_lm"]["lags1"].values(), density, 1e-9),
            ("rugarch Berkowitz", r["berkowitz_rugarch"]["lags1"].values(), density, 2e-4),
            ("survreg tail", r["berkowitz_tail_survreg"].values(), de.berkowitz_tail(), 1e-8),
            ("base R multinomial", [cells["nass"], cells["nass_p"]], de.multinomial(), 1e-9),
        ):
            figure = f"{name}: {label} statistic and p"
            yield figure, list(theirs)[:2], table[both].iloc[0], {"abs_tol": tolerance}


def esback_regression():
    """R's fit is random, so each p-value must lie within its range over 20 seeds."""
    for name, r, _, _, es, _ in r_cases("more_tests.json", times=100):
        for version, figures in r["esr_percent"].items():
            (low, high), ours = figures["p"], es.regression(version=version)["PValue"]
            yield f"{name}: {version} p", [(low + high) / 2], ours, {"abs_tol": (high - low) / 2}


def spectral_backtest():
    """The default tests, and two others. The test suite compares every kernel and window."""
    tight, figures = {"abs_tol": 1e-9}, json.loads((REFERENCE / "pit.json").read_text())["cases"]
    for name, *_, de in r_cases("r_outputs.json"):
        pit, r, large = de.pit().simulate(100), figures[name], {"method": "large-sample"}
        for label, key, table in (
            ("PNS wide", "Z/wide/PNS", pit.spectral(**large)),
            ("PNS tail", "Z/tail/PNS", pit.spectral(window="tail", **large)),
            ("ZLL narrow", "Z/narrow/ZLL", pit.spectral(kernel="linear", window="narrow", **large)),
            ("ZU wide with V.4", "MD/wide/ZU/V.4", pit.conditional(**large)),
        ):
            yield f"{name}: {label}, p", r["spectral"][key][:1], table["PValue"], tight
        theirs = [statistic for statistic, _ in r["uniformity"].values()]
        ours = [pit.uniformity(statistic=key)["TestStatistic"].item() for key in r["uniformity"]]
        yield f"{name}: KS, CvM and AD statistics", theirs, ours, tight


def pysdtest():
    samples = pd.read_csv(REFERENCE / "sd_samples.csv")
    for run in json.loads((REFERENCE / "sd_outputs.json").read_text())["runs"]:
        if run.get("b1") == 50:
            options = {
                "order": run["s"],
                "method": "subsampling",
                "subsample_size": 50,
                "grid": 100,
            }
            test = esbt.DominanceTest(samples[run["first"]], samples[run["second"]], **options)
            name = f"{run['first']} over {run['second']}, order {run['s']}: statistic and p"
            yield (
                name,
                [run["statistic"], run["p_value"]],
                [test.statistic, test.p_value],
                {"abs_tol": 1e-12},
            )


def systemic_risk():
    """The authors' comparison, and a separate implementation of the calibration tests."""
    known = json.loads((REFERENCE / "systemic_ranking.json").read_text())
    data, tight = pd.read_csv(REFERENCE / "systemic_jpm.csv", index_col=0), {"abs_tol": 1e-9}
    own = {
        name: esbt.SystemicBacktest(
            data["firm"],
            data["market"],
            data[f"{name}_var"],
            **{measure: data[f"{name}_{measure}"] for measure in ("mes", "covar", "coes")},
        )
        for name in "abc"
    }
    for key in ("a/b/CoVaR", "a/b/MES", "c/b/CoVaR", "c/b/MES", "a/c/CoVaR", "a/c/MES"):
        (benchmark, candidate, measure), r = key.split("/"), known["comparison"][key]
        row = own[candidate].compare(own[benchmark], measure).iloc[0]
        yield (
            f"{measure}, {candidate} against {benchmark}: statistic, p and two-sided p",
            [r["T_onehalf"], r["p_onehalf"], r["p_two"]],
            row[["TestStatistic", "PValue", "TwoSidedPValue"]],
            tight,
        )
    for name, r in known["calibration"].items():
        theirs = r["mes"]["upper_p"], r["binomial_upper_p"], r["joint_exact"]["p"]
        with recording(hold=True):  # two of the market's VaRs fail their own test
            tables = own[name].mes(), own[name].covar(), own[name].joint(), own[name].coes()
        ours = [table["PValue"].item() for table in tables]
        yield (
            f"{name}: p of MES, CoVaR, joint and CoES",
            [*theirs, r["coes_betting_p"]],
            ours,
            tight,
        )


def ranking():
    known = json.loads((REFERENCE / "systemic_ranking.json").read_text())
    data = pd.read_csv(REFERENCE / "ranking_case_a.csv", index_col=0)
    thresholds, models = np.array(known["murphy"]["thresholds"]), {}
    for name in known["confidence_set"]:
        returns, var, es = data[["ret", f"{name}_var", f"{name}_es"]].to_numpy().T
        models[name] = esbt.ESBacktest(returns, var, es, var_level=0.975)
        # As sums, since the means end in a 5 that rounding error would round either way.
        theirs = len(data) * np.array(known["murphy"]["var"][name])
        ours = len(data) * var_curve(-returns, var, 0.025, thresholds)
        yield f"{name}: Murphy curve of VaR, summed over the days", theirs, ours, {"abs_tol": 1e-9}
        ours = es_curve(-returns, var, es, 0.025, thresholds)
        yield f"{name}: Murphy curve of ES", known["murphy"]["es"][name], ours, {"abs_tol": 1e-9}
    ours = esbt.compare(models).set_index("Model")["MCSPValue"][list(models)]
    yield "confidence set: p of each", known["confidence_set"].values(), ours, {"abs_tol": 0.01}


def separate_computations():
    close = {"abs_tol": 1e-6}
    ours = [shortfall_constant(size, 0.025) for size in (10, 50, 250)]
    yield (
        "unbiased ES constant at 97.5%; n = 10, 50, 250",
        [2.977389, 2.441436, 2.357773],
        ours,
        close,
    )
    normal, t = (
        esbt.BivariateNormal(1, 1, 0.75),
        esbt.BivariateT(5, (5 / 3) ** 0.5, (5 / 3) ** 0.5, 0.75),
    )
    for name, model, theirs in (
        ("normal", normal, [1.547035, 2.743135, 1.559402]),
        ("t(5)", t, [2.167597, 4.635786, 3.344608]),
    ):
        yield (
            f"MES, CoVaR and Delta-CoVaR; {name}, correlation 0.75",
            theirs,
            model.measures().iloc[0, 1:],
            close,
        )


def tables():
    """Each Markdown table. A figure beyond its tolerance is marked."""
    peers = r_packages, more_r_packages, esback_regression, spectral_backtest, pysdtest
    peers += systemic_risk, ranking
    for source in (matlab_es, matlab_var, *peers, separate_computations):
        lines = ["| figure | theirs | esbt | tolerance |", "| --- | --- | --- | --- |"]
        for name, theirs, ours, tolerance in source():
            ((kind, size),), pairs = tolerance.items(), zip(theirs, ours, strict=True)
            is_met = all(math.isclose(*pair, **{"rel_tol": 0} | tolerance) for pair in pairs)
            limit = f"{size:.3g}" if kind == "abs_tol" else f"{100 * size:g}%"
            shown = [", ".join(f"{figure:.5g}" for figure in figures) for figures in (theirs, ours)]
            lines.append(
                f"| {name} | {shown[0]} | {shown[1]} | {limit}{'' if is_met else ' MISSED'} |"
            )
        yield "\n".join(lines)


if __name__ == "__main__":
    print(text := "\n\n".join(tables()))
    sys.exit("MISSED" in text)
