"""Programs that a user could have written. Each gives the JSON that a release's record holds.

They use public names alone, so that they run on every release as well as on today's code.
"""

import contextlib
import io
import json
import warnings
from pathlib import Path

import pandas as pd

import esbt
import esbt.matlab
from esbt.cli import main

MARKET = esbt.datasets.sp500().pct_change()["2006":"2008-03"].dropna()
BANKS = esbt.datasets.banks().pct_change().loc[MARKET.index]
LEVELS = [0.975, 0.99]
FORECAST = esbt.forecast.rolling(MARKET, "ewma", var_level=LEVELS)
RETURNS, VAR, ES = FORECAST.returns, FORECAST.var, FORECAST.es
NAMES = {"var_level": LEVELS, "var_id": ["EWMA 97.5%", "EWMA 99%"], "portfolio_id": "S&P"}
DRAWS = {"num_scenarios": 500, "seed": 1}
STUDY = {"window": 100, "num_series": 10, "block_size": 2, "subsample_size": 5}


def var_backtest():
    return esbt.VaRBacktest(RETURNS, VAR, **NAMES)


def es_backtest():
    return esbt.ESBacktest(RETURNS, VAR, ES, **NAMES)


def by_sim():
    return esbt.ESBacktestBySim(RETURNS, VAR, ES, FORECAST.distribution, **NAMES, **DRAWS)


def by_de():
    return esbt.ESBacktestByDE(RETURNS, FORECAST.distribution, **NAMES, **DRAWS)


def es_test():
    return esbt.ESTest(0.025, RETURNS, ES[0.975], VAR[0.975], boot=True, seed=1)


def mes():
    return esbt.MESBacktest(BANKS, MARKET, esbt.BivariateNormal(0.015, 0.009, 0.7), **DRAWS)


def frtb():
    bank = BANKS["JPM"].loc[RETURNS.index]
    pnl = RETURNS, RETURNS + 0.1 * bank
    return esbt.FRTBBacktest(*pnl, VAR[0.99], VAR[0.975], risk_theoretical=RETURNS + 0.2 * bank)


def dominance():
    return esbt.DominanceTest(BANKS["JPM"], BANKS["BAC"], order=2, **DRAWS)


def charges():
    return esbt.capital.daily_charges(RETURNS[-80:], VAR[0.99][-80:])


def study(**options):
    return esbt.capital.dominance_study(MARKET[-163:], **STUDY, **options)


def desks():
    frames = [
        esbt.forecast.rolling(BANKS[name], "normal").to_frame().assign(desk=name) for name in BANKS
    ]
    broken = frames[0].assign(desk="Broken", **{"ES_97.5": 1e-4})
    return pd.concat([*frames, broken])


def horizon():
    sums, scale = RETURNS.rolling(5).sum().shift(-4), 5**0.5
    return esbt.ESBacktest(sums, scale * VAR, scale * ES, **NAMES, horizon=5)


def regulatory_desks():
    """Two desks with both of FRTB's P&Ls, and one whose VaR at 99% is empty."""
    frames = []
    for name in BANKS:
        own = esbt.forecast.rolling(BANKS[name], "normal", var_level=LEVELS).to_frame()
        own = own.rename(columns={own.columns[0]: "actual"}).filter(regex="actual|VaR|ES")
        frames.append(own.assign(hypothetical=0.9 * own["actual"], desk=name))
    return pd.concat([*frames, frames[0].assign(desk="Broken", VaR_99=None)])


def report_of(make):
    def program():
        return json.loads(esbt.Report(make()).save("report.json").read_text())

    return program


def run_command(line, make_table, output):
    make_table().to_csv("desk.csv")
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        main([*line.split(), "-o", output])


def command(line, make_table):
    def program():
        run_command(line, make_table, "report.json")
        return json.loads(Path("report.json").read_text())

    return program


def csv_of(name, line, make_table):
    """A command's CSV, under the name of the table that it holds."""

    def program():
        run_command(line, make_table, "table.csv")
        return as_records({name: pd.read_csv("table.csv")})

    return program


def as_records(tables):
    options = {"orient": "records", "double_precision": 15, "date_format": "iso"}
    return {"tables": {name: json.loads(t.to_json(**options)) for name, t in tables.items()}}


def methods():
    """The tables that methods give and no report holds."""
    tables = {
        "var": var_backtest().runtests(show_details=True),
        "es": es_backtest().runtests(show_details=True),
        "calibration": es_backtest().calibration(FORECAST.distribution.std),
        "by_sim": by_sim().runtests(show_details=True),
        "by_de": by_de().runtests(show_details=True),
        "large_sample_unconditional_de": by_de().unconditional_de(),
        "large_sample_conditional_de": by_de().conditional_de(num_lags=3),
        "mes": mes().runtests(show_details=True, method="large-sample"),
        "measures": mes().measures()[:2].stack(0).reset_index(drop=True),
        "frtb": frtb().runtests(),
        "forecast": FORECAST.to_frame()[:2],
        "compare": esbt.compare({"a": FORECAST, "b": esbt.forecast.rolling(MARKET, "normal")}),
    }
    return as_records(tables)


def methods_of_0_2():
    """The tables of the methods that came with version 0.2.0."""
    matlab = [
        measure("t", LEVELS, "DegreesOfFreedom", 5)[0]
        for measure in (esbt.matlab.valueAtRisk, esbt.matlab.expectedShortfall)
    ]
    return as_records(
        {
            "diagnosis": by_sim().diagnose(),
            "bounds": by_sim().bounds(),
            "daily_monitor": es_backtest().monitor().iloc[::50],
            "power": by_sim().select(var_level=0.975).power(),
            "exact_cc": var_backtest().cc(method="exact"),
            "simulated_tbf": var_backtest().tbf(method="simulation"),
            "dq": var_backtest().dq(num_lags=2, squared_return=True),
            "regression": es_backtest().regression(version="intercept"),
            "berkowitz": by_de().berkowitz(num_lags=2),
            "multinomial": by_de().multinomial(num_levels=3),
            "horizon_pof": esbt.VaRBacktest(
                horizon().returns, horizon().var, **NAMES, horizon=5
            ).pof(),
            "filtered": esbt.forecast.rolling(MARKET, "filtered").to_frame()[-2:],
            "weighted": esbt.forecast.rolling(MARKET, "weighted").to_frame()[-2:],
            "matlab": pd.DataFrame({"VaR": matlab[0], "ES": matlab[1]}),
        }
    )


PROGRAMS = {
    "var": report_of(var_backtest),
    "es": report_of(es_backtest),
    "by_sim": report_of(by_sim),
    "by_de": report_of(by_de),
    "es_test": report_of(es_test),
    "mes": report_of(mes),
    "frtb": report_of(frtb),
    "dominance": report_of(dominance),
    "charges": report_of(charges),
    "study": report_of(lambda: study(seed=1)),
    "mix": report_of(lambda: [by_sim(), var_backtest(), frtb(), mes()]),
    "book": report_of(lambda: esbt.run_book(desks(), **DRAWS)),
    "command_test": command("test desk.csv --scenarios 500", FORECAST.to_frame),
    "command_book": command("test desk.csv --by desk --scenarios 500", desks),
    "command_frtb": command("frtb desk.csv", FORECAST.to_frame),
    "methods": methods,
    # Since version 0.2.0.
    "methods_of_0_2": methods_of_0_2,
    "horizon": report_of(horizon),
    "command_frtb_book": command("frtb desk.csv --by desk", regulatory_desks),
    "command_capital_book": command(
        "capital desk.csv --by desk --regime frtb",
        lambda: regulatory_desks()[lambda d: d.index > "2007-12-20"],
    ),
    "csv_test": csv_of("verdicts", "test desk.csv --by desk --scenarios 500", desks),
    "csv_monitor": csv_of("states", "monitor desk.csv --by desk", desks),
}


def run(name):
    """One program's output. It writes in the current folder."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return PROGRAMS[name]()
