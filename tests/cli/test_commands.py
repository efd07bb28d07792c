import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt.cli import main
from tests.desk_data import book, desk

DATA = desk(days=300).assign(VaR99=lambda d: (1.187 * d["VaR975"]).round(6))
DATA["Market"] = (DATA["Return"] + desk(1, 300)["Return"]).round(6)
COMMANDS = {
    "test": "test x.csv --scenarios 300",
    "mes": "mes x.csv --firm {} --scenarios 300",
    "frtb": "frtb x.csv",
    "capital": "capital x.csv --regime frtb",
    "forecast": "forecast x.csv --method ewma",
}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("COLUMNS", "80")

    def run(command, data=None, status=0, **saving):
        if data is not None:
            data.to_csv("x.csv", **saving)
        found, output = main(shlex.split(command)), capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def stored(path="r.json"):
    return json.loads(Path(path).read_text())


FORMS = {
    "negative VaR": DATA.assign(**{name: -DATA[name] for name in ("VaR975", "ES975", "VaR99")}),
    "losses": DATA.assign(Return=-DATA["Return"]).rename(columns={"Return": "Loss"}),
    "newest first": DATA[::-1],
    "percent": DATA.map(lambda x: f"{100 * x:.4f}%".replace(".", ",")),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_reads_every_convention(run, command, form):
    name = FORMS[form].columns[0]
    expected = run(COMMANDS[command].format("Return"), DATA).out
    found = run(COMMANDS[command].format(name), FORMS[form], sep=";", date_format="%d.%m.%Y")
    assert found.out.replace(name, "Return").split() == expected.split()
    assert "day first" in found.err
    assert command == "forecast" or max(map(len, found.out.splitlines())) <= 80


@pytest.mark.parametrize("command", COMMANDS)
def test_bad_input_gives_one_message(run, command):
    prices = DATA.assign(Return=100 * (1 + DATA["Return"]).cumprod())
    for data, cause in [(prices, "--prices"), (pd.concat([DATA, DATA[:1]]), "more than once")]:
        output = run(COMMANDS[command].format("Return"), data, status=2)
        assert (output.out, output.err.count("\n")) == ("", 1)
        assert cause in output.err
    assert "never overwritten" in run(f"{command} x.csv -o ./x.csv", status=2).err
    assert "cannot be opened" in run(f"{command} absent.csv", status=2).err
    assert "--help" in run(f"{command} x.csv --oops", status=2).err


@pytest.mark.parametrize("command", [*COMMANDS, "demo"])
def test_help_shows_examples_that_parse(command, capsys):
    from esbt.cli.main import build_parser

    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    examples = [line for line in capsys.readouterr().out.splitlines() if line.startswith("  esbt ")]
    assert {build_parser().parse_args(shlex.split(line)[1:]).command for line in examples} == {
        command
    }


@pytest.mark.parametrize(
    ("columns", "last"),
    [
        (["VaR975"], "DQSimulated"),
        (["VaR975", "ES975"], "Bootstrap"),
        (["VaR975", "Vol"], "Multinomial"),
    ],
)
def test_it_runs_what_the_data_allows(run, columns, last):
    run("test x.csv -o r.json", DATA[["Return", *columns]])
    tables = stored()["tables"]
    assert tables["verdicts"][-1]["Test"] == last
    assert tables["summary"][0]["Failures"] == (DATA["Return"] < -DATA["VaR975"]).sum()
    assert ("ObservedSeverity" in tables["summary"][0]) == (len(columns) == 2)
    assert all(row["Settled"] for row in tables.get("pvalues", []))


def test_a_volatility_that_does_not_give_the_var_is_no_distribution(run):
    data = DATA[["Return", "VaR975"]].assign(Vol=DATA["Vol"] * 0.9)
    assert "no distribution is used" in run("test x.csv", data).err
    assert "far from" in run("test x.csv --distribution t --df 4 --scenarios 100").err


def test_a_distribution_of_losses(run):
    model = "--distribution skewt --df 5 --level 0.975 --scenarios 100"
    gains = run(f"test x.csv {model} --skew 0.8 --mean 0.001", DATA[["Return", "Vol"]]).out
    losses = DATA[["Return", "Vol"]] * [-1, 1]
    assert run(f"test x.csv {model} --skew 1.25 --mean -0.001 --losses", losses).out == gains


def test_zeros_before_the_model_starts(run):
    late = DATA[["Return", "VaR975", "ES975", "Vol"]].copy()
    late.iloc[:2] = [-0.01, 0, 0, 0]
    assert "count as missing" in run("test x.csv --scenarios 100 -o r.json", late).err
    assert (stored()["tables"]["summary"][0]["Missing"], "quantile" in stored()["tables"]) == (
        2,
        True,
    )


@pytest.mark.parametrize(
    ("options", "ending", "has_distribution"),
    [
        ("--method unbiased --level 0.95 0.99", "csv", True),
        ("--method ewma", "xlsx", True),
        ("--method gpd", "parquet", False),
        ("--method gjr --errors skewt --window 250 --refit-every 500", "tsv", True),
    ],
)
@pytest.mark.parametrize("dated", [True, False])
def test_what_forecast_writes_test_reads(run, options, ending, has_distribution, dated):
    pytest.importorskip(
        {"xlsx": "openpyxl", "parquet": "pyarrow", "tsv": "arch"}.get(ending, "csv")
    )
    closes = esbt.datasets.sp500()["2007":"2008"]
    run(f"forecast x.csv --prices {options} -o f.{ending}", closes, index=dated)
    assert "far from" not in run(f"test f.{ending} --scenarios 200 -o r.json").err
    assert stored()["tables"]["summary"][0]["Observations"] == len(closes) - 251
    assert ("quantile" in stored()["tables"]) == has_distribution


def test_scenario_vectors(run):
    run("forecast x.csv --window 200 --level 0.9 -o f.csv --write-scenarios s.csv", DATA)
    run("test f.csv --scenario-file s.csv --scenarios 300 -o r.json")
    expected = esbt.forecast.rolling(
        DATA["Return"], "historical", window=200, var_level=0.9
    ).backtest(seed=0, num_scenarios=300)
    keys = ["TestStatistic", "PValue"]
    row = stored()["tables"]["quantile"][0]
    assert [row[key] for key in keys] == expected.quantile()[keys].iloc[0].tolist()
    # With no dates and no header, the vectors follow the rows as they are in the file.
    np.savetxt("s.csv", pd.read_csv("s.csv", index_col=0)[::-1], delimiter=",")
    run("test x.csv --scenario-file s.csv --scenarios 300 -o r.json", esbt.read("f.csv")[::-1])
    assert stored()["tables"]["quantile"][0]["TestStatistic"] == pytest.approx(row["TestStatistic"])


def test_the_printed_command_repeats_the_tables(run):
    output = run("test x.csv --title 'Q4 <b>' -o r.json", DATA)
    first = stored()
    assert first["provenance"]["command"] in output.err
    run(first["provenance"]["command"].removeprefix("esbt "))
    assert stored()["tables"] == first["tables"]


def test_fail_on_reject(run):
    run("test x.csv --fail-on-reject", desk(days=300)[["Return", "VaR975"]])
    run("test x.csv --fail-on-reject", desk(days=300, volatility=2)[["Return", "VaR975"]], status=1)
    run("test x.csv")


def test_a_book(run):
    frame = book({"007": 1, "=1+1": 2, "7": 1}).astype({"VaR975": object})
    assert "--by 'Desk'" in run("test x.csv", frame, status=2).err
    command = "test x.csv --by desk --scenarios 200 -o r.json"
    run(command)
    one = stored()["tables"]
    run(f"{command} --jobs 2 --fail-on-reject", status=1)
    assert stored()["tables"] == one
    frame.iloc[3, 2] = "n.v.t."
    assert "desk '007': Column 'VaR975' holds 'n.v.t.'" in run(command, frame, status=2).err
    assert [row["PortfolioID"] for row in stored()["tables"]["ranking"]] == ["=1+1", "7"]


def test_mes_with_the_users_own_forecasts(run):
    data = DATA.assign(Wide=DATA["Vol"] * 1.4, Rho=0.7)
    run(
        "mes x.csv --firm Return --firm-std Vol --market-std Wide --correlation Rho "
        "--scenarios 99 -o r.json",
        data,
    )
    model = esbt.BivariateNormal(data["Vol"], data["Wide"], 0.7)
    expected = esbt.MESBacktest(data["Return"], data["Market"], model).unconditional(method="exact")
    assert stored()["tables"]["mes_unconditional"][0]["PValue"] == pytest.approx(
        expected["PValue"].item()
    )


def test_frtb_finds_its_columns(run):
    names = {"Return": "Actual P&L", "Market": "Hypothetical P&L"}
    run("frtb x.csv -o r.json", DATA.assign(RTPL=DATA["Market"]).rename(columns=names))
    expected = esbt.FRTBBacktest(DATA["Return"], DATA["Market"], DATA["VaR99"], DATA["VaR975"])
    assert [row["Exceptions"] for row in stored()["tables"]["summary"]] == expected.summary()[
        "Exceptions"
    ].tolist()
    assert stored()["tables"]["attribution"][0]["Attribution"] == "green"
    assert "0.975" in run("frtb x.csv --var99 VaR975", status=2).err


def test_capital(run):
    run("capital x.csv -o c.csv", DATA)
    expected = esbt.capital.daily_charges(DATA["Return"], DATA["VaR99"])["Charge"]
    np.testing.assert_allclose(esbt.read("c.csv")["Charge"], expected)
    assert "of 5 days" in " ".join(
        run("capital x.csv --study historical --window 235 --num-series 50").out.split()
    )


def test_demo_writes_a_report(run):
    run("demo -o r.json")
    assert [row["Failures"] for row in stored()["tables"]["summary"]] == [102, 55, 27]


def test_too_little_sound_data_is_never_a_pass(run):
    data = DATA[["Return", "VaR99"]]
    stopped = data.assign(VaR99=data["VaR99"][:200])
    assert "in doubt" in (output := run("test x.csv", stopped).out)
    assert "missing on 100 days" in " ".join(output.split())
    assert "no row between" in run("test x.csv", data.drop(data.index[50:110])).err
    assert "no conclusion" in run("test x.csv --fail-on-reject", data[:5], status=2).out
    for command in ("test", "frtb"):
        output = run(f"{command} x.csv --fail-on-reject", data * [1, 1000], status=2)
        assert "different units" in " ".join(output.out.split())
    flipped = data.assign(VaR99=data["VaR99"] * np.repeat([1, -1], 150))
    assert "same sign" in run("test x.csv", flipped, status=2).err


def test_each_desk_may_state_its_level(run):
    frame = book({"A": 1, "B": 1}).rename(columns={"VaR975": "VaR"})[["Desk", "Return", "VaR"]]
    frame["Level"] = frame["Desk"].map({"A": 97.5, "B": 0.95})
    run("test x.csv --by desk -o r.json", frame)
    assert [row["VaRLevel"] for row in stored()["tables"]["summary"]] == [0.975, 0.95]
    assert "Make them agree" in run("test x.csv --by desk --level 0.975", status=2).err


def test_a_conclusion_is_the_same_in_python_in_the_command_and_in_a_book(run):
    data = desk(3, 300, 1.2)
    model = esbt.Normal(std=data["Vol"])
    backtest = esbt.ESBacktestBySim(
        data["Return"], data["VaR975"], data["ES975"], model, var_level=0.975, seed=0
    )
    (expected,) = esbt.Report(backtest).tables["conclusions"][["PValue", "Text"]].to_numpy()
    printed = run("test x.csv -o r.json", data).out
    words = expected[1].replace(":", "").split()
    assert words == printed[printed.index("VaR975: ") :].replace(":", "").split()[: len(words)]
    alone = stored()["tables"]["conclusions"][0]
    run("test x.csv --by Desk -o r.json", pd.concat([data.assign(Desk="A"), DATA.assign(Desk="B")]))
    for row in (alone, stored()["tables"]["conclusions"][0]):
        assert [row["PValue"], row["Text"]] == expected.tolist()


def test_the_classical_tests_are_printed_on_request(run):
    assert "Kupiec" not in run("test x.csv --scenarios 100", DATA).out
    assert "Kupiec's proportion of failures" in run("test x.csv --scenarios 100 --classical").out


def test_fail_on_doubt(run):
    data = DATA[["Return", "VaR975"]]
    run("test x.csv --fail-on-doubt", data)
    stuck = data.assign(Return=data["Return"].mask((data.index.month == 3), 0))
    run("test x.csv --fail-on-reject", stuck)
    assert "exactly 0 on 21 days" in " ".join(
        run("test x.csv --fail-on-doubt", status=1).out.split()
    )


@pytest.mark.parametrize("command", ["test", "frtb", "capital"])
def test_lag_moves_a_forecast_to_the_day_it_is_for(run, command):
    returns = esbt.datasets.sp500().pct_change()["2006":"2008"]
    right = esbt.forecast.rolling(returns, "ewma", var_level=0.99).to_frame()
    early = right.shift(-1).assign(Return=right["Return"])
    run(f"{command} x.csv -o r.json", right[1:])
    expected = stored()["tables"]
    if command == "test":
        assert "--lag 1" in " ".join(run("test x.csv", early).out.split())
    run(f"{command} x.csv --lag 1 -o r.json", early)
    key = {"test": "diagnosis", "frtb": "zone", "capital": "charges"}[command]
    assert stored()["tables"][key] == expected[key]


def test_an_es_with_no_var_of_its_level_gets_the_weak_test(run):
    data = DATA[["Return", "VaR99", "ES975"]]
    assert "its test is weak" in " ".join(run("test x.csv --fail-on-reject", data).out.split())
    run("test x.csv --fail-on-reject -o r.json", data.assign(ES975=0.55 * data["ES975"]), status=1)
    tables = stored()["tables"]
    assert [(row["Model"], row["Cause"]) for row in tables["conclusions"]] == [("VaR99", "level")]
    assert [row["Method"] for row in tables["bounds"]] == ["heavy-tail", "ranks"]


def test_days_with_no_position_are_left_out(run):
    data = DATA[["Return", "VaR975", "ES975"]].copy()
    data.iloc[100:140] = 0
    output = run("test x.csv --fail-on-doubt -o r.json", data)
    assert "40 days with no position" in " ".join(output.out.split())
    assert stored()["tables"]["diagnosis"][0]["Observations"] == 260
