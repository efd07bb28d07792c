"""Tables of other shapes and names, and advice that is followed to the right answer."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt.cli import main
from esbt.columns import roles
from tests.desk_data import known_desk

FAULTS = Path(__file__).parents[1] / "faults"
KNOWN = {("VaR95", 0.95): 7, ("VaR99", 0.99): 3}
DESK = known_desk()


@pytest.fixture
def fault(command):
    """Runs a line on copies of the files that it names."""

    def run(line, **options):
        for name in line.split():
            if (FAULTS / name).is_file():
                shutil.copyfile(FAULTS / name, name)
        return command(line, **options)

    return run


def by_desk(ran):
    return dict(zip(*(ran.column("ranking", n) for n in ("PortfolioID", "Failures")), strict=True))


def test_wide_files_are_paired_by_name(fault):
    asked = fault("test wide_var.csv --returns-file wide_pnl.csv", status=2)
    assert by_desk(asked.follow("--level 0.99").repeated()) == {"credit": 15, "rates": 1}
    line = f"{asked.line} --level 0.99"
    assert by_desk(fault(f"{line} --var credit")) == {"credit": 15}
    assert fault(f"{line} --returns credit").failures == {("credit", 0.99): 15}
    assert fault(f"{line} --returns rates --var rates credit").warned("'credit'", "'rates'")


def test_wide_files_with_other_headings_and_orders(command):
    losses = {"Rates exotic loss": -2 * DESK["PnL"], "Rates loss": -DESK["PnL"], "FX loss": 1.0}
    pd.DataFrame(losses)[::-1].to_csv("losses.csv")
    var = {"var99_rates": DESK["VaR99"], "var99_rates_exotic": DESK["VaR99"], "var99_gold": 1.0}
    found = command("test x.csv --returns-file losses.csv", pd.DataFrame(var))
    assert by_desk(found) == {"Rates loss": 3, "Rates exotic loss": 7}
    assert found.warned("'FX loss'")
    assert found.warned("'var99_gold'")
    one = command("test x.csv --returns-file losses.csv --returns 'Rates loss'")
    assert ("var99_rates_exotic", 0.99) not in one.failures
    assert one.warned("'var99_rates_exotic'", "'Rates exotic loss'")


def test_a_desk_of_a_wide_file_may_have_any_name(command):
    names = ["Delta One", "10 year", "ES", "Portfolio"]
    pd.DataFrame(dict.fromkeys(names, DESK["PnL"])).to_csv("pnl.csv")
    var = pd.DataFrame(dict.fromkeys(names[::-1], DESK["VaR99"]))
    found = command("test x.csv --returns-file pnl.csv --level 0.99", var)
    assert by_desk(found) == dict.fromkeys(names, 3)


def test_no_forecast_meets_another_desks_pnl_in_silence(command):
    wide = {"fx": DESK["PnL"], "gold": -DESK["PnL"], "fx_var99": DESK["VaR99"], "gold_var99": 2.0}
    found = command("test x.csv --returns fx", pd.DataFrame(wide))
    assert found.failures == {("fx_var99", 0.99): 3}
    assert found.warned("'gold_var99'", "'gold'")
    for line in ("test x.csv --returns fx --var", "frtb x.csv --actual fx --var99"):
        assert command(f"{line} gold_var99").warned("'gold_var99'", "'fx'", "'gold'")


def test_a_name_joined_to_var(fault):
    assert fault("test glued_name.csv").repeated().failures["hsvar_99", 0.99] == 12


@pytest.mark.parametrize(
    ("name", "measure"),
    [
        *[(name, "var") for name in ("HSVAR99", "mcvar_0.01", "parametricvar95", "varhs_99")],
        *[(name, "es") for name in ("hscvar_99", "cvargarch975")],
        *[(name, None) for name in ("bolivar", "covar99", "deltacovar95", "variance95", "ivar99")],
        *[(name, None) for name in ("stressedvar99", "varlimit99")],
    ],
)
def test_glued_names(name, measure):
    found = [kind for kind in ("var", "es") if roles.is_measure(roles.unglued(name), kind)]
    assert found == ([measure] if measure else [])


def test_what_looks_like_a_forecast_is_tested_or_warned_of(command):
    others = {"Volume": 1e6, "Weekday": DESK.index.day_of_week + 1, "Size": DESK["PnL"].abs()}
    alike = {"Margin": -DESK["VaR99"], "Delta normal VaR99": DESK["VaR99"]}
    found = command("test x.csv", DESK.assign(Limit=3.5, **alike, **others))
    assert found.warned(*map(repr, alike), "--var")
    assert not any(found.warned(repr(name)) for name in [*others, "Limit"])
    # With the glued one, the names would no longer show whose the ES is.
    found = command("test x.csv", DESK[["PnL"]].assign(a_var99=2.3, hsvar99=2.2, es99=3.1))
    assert (found.failures, found.warned("'hsvar99'")) == ({("a_var99", 0.99): 3}, True)


def test_a_row_for_each_measure(command):
    rows = DESK.melt(var_name="Item", value_name="Amount", ignore_index=False)
    assert command("test x.csv", rows.sample(frac=1, random_state=0)).failures == KNOWN
    book = pd.concat([rows.assign(Unit="FX"), rows.assign(Unit="Rates")])
    found = command("test x.csv", book, status=2).follow("--by Unit").repeated()
    assert sorted(found.column("summary", "Failures")) == [3, 3, 7, 7]
    assert esbt.run_book(book, "Unit", seed=0).ranking["Failures"].tolist() == [3, 3]
    said = command("test x.csv", rows.assign(Other=rows["Amount"]), status=2).said
    assert re.search("'Item'.*'Amount', 'Other'.*Pivot", said)


def test_remarks_that_mention_a_var_are_no_measures(command):
    remarks = DESK[["PnL"]].assign(Remark=np.resize(["VaR updated", "ok"], 100))
    assert list(command("test x.csv --var 2.3 --level 0.99", remarks).failures.values()) == [3]


def test_a_pattern_names_many_models_which_get_one_table(command, capsys):
    models = {f"model_{letter}": -DESK["VaR99"] - n / 100 for n, letter in enumerate("abcdefg")}
    DESK[["PnL"]].assign(**models, Vol=1.0, Remark="ok").to_csv("x.csv")
    assert main(["test", "x.csv", "--var", "*", "--level", "0.99"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert sorted(re.findall(r"model_\w", " ".join(lines[:8]))) == list(models)
    assert len(lines) < 30
    found = command("test x.csv --var 'MODEL_?' --level 0.99 --var '*g'")
    assert found.failures == {(name, 0.99): 3 for name in models}


def test_tickers_above_one_field(tmp_path):
    pytest.importorskip("openpyxl")
    line = ["forecast", str(FAULTS / "ticker_over_field.xlsx"), "--prices", "--window", "40"]
    assert main([*line, "--returns", "AAA", "-o", str(tmp_path / "out.csv")]) == 0
    assert len(pd.read_csv(tmp_path / "out.csv").dropna()) == 19
    (path := tmp_path / "x.csv").write_text("Ticker,A,B\nDate,PX,PX\n2025-01-02,1,2\n")
    assert esbt.read(path).to_dict("list") == {"A: PX": [1], "B: PX": [2]}


def test_json_records(fault):
    found = fault("test records.json").repeated()
    assert (found.failures, found.column("summary", "Observations")) == (
        {("VaR95", 0.95): 4},
        [120],
    )


def test_a_name_in_a_message_can_be_pasted(fault, command):
    DESK[["PnL"]].assign(**{"margin " * 50 + "end": DESK["VaR99"]}).to_csv("long.csv")
    for line, count in (("test name_cut_in_message.csv", 11), ("test long.csv", 3)):
        asked = fault(line, status=2)
        name = re.search(r"among 'PnL', ('.*?')", asked.said)[1]
        assert list(asked.follow("--level 0.99", f"--var {name}").failures.values()) == [count]


def test_desks_names(fault, command):
    assert set(fault("test nfd_once.csv").column("summary", "Observations")) == {120}
    two = DESK.assign(Desk=["FX"] * 50 + ["Rates"] * 50)
    assert "'FX', 'Rates'" in command("test x.csv", two, status=2).said
    found = fault("test c_esc.csv")
    assert "\x1b" not in found.said
    printed = shlex.split(found.said.partition("To repeat this run: esbt")[2])
    assert command(shlex.join(printed)).results == found.results


def test_the_question_for_a_level_says_what_each_would_mean(command):
    early = pd.DataFrame({"Loss": -DESK["PnL"], "VaR": -DESK["VaR95"].shift(-1)})[::-1]
    said = command("test x.csv --lag 1", early, status=2).said
    assert re.search(r"7 failures in 99 days is 7\.1%.* 2\.5 at 0\.975 and 1\.0 at 0\.99", said)


def test_all_that_is_missing_is_asked_at_once(command):
    days = [f"{day:02}/{month:02}/2024" for month in range(1, 11) for day in range(1, 11)]
    desk = pd.DataFrame({"x": DESK["PnL"], "y": DESK["VaR99"]}).set_axis(days).rename_axis("Day")
    book = pd.concat([desk.assign(Book=name) for name in "AB"])
    said = command("test x.csv", book, status=2).said
    assert not Path("r.json").exists()
    advice = [re.search(r"--date-order \w+", said)[0], re.search(r"--by '\w+'", said)[0]]
    advice += map(" ".join, re.findall(r"(--returns|--var)\b.*?may be ('\w')", said))
    advice.append(re.search(r"--level 0\.\d+", said)[0])
    assert by_desk(command(f"test x.csv {' '.join(advice)}")) == {"A": 3, "B": 3}


def test_prices_and_a_level_are_asked_together(command):
    prices = pd.DataFrame({"Close": (1 + DESK["PnL"] / 100).cumprod(), "VaR": 0.023})
    asked = command("test x.csv", prices, status=2)
    assert "--level 0.99" in asked.said
    assert asked.follow("--prices", "--level 0.99").failures == {("VaR", 0.99): 3}
