import shlex

import numpy as np
import pandas as pd
import pytest

import esbt
from esbt.cli import main
from tests.desk_data import book, desk

BOOK = book({"calm": 0.9, "wild": 1.8, "fine": 1.0}, days=300)


@pytest.fixture
def monitor(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(data, options="", status=0):
        data.to_csv("x.csv")
        found, output = main(shlex.split(f"monitor x.csv -o s.csv {options}")), capsys.readouterr()
        assert found == status, output.err
        return output

    return run


def states():
    return pd.read_csv("s.csv").set_index("PortfolioID")


def with_last_day(data, **cells):
    data = data.copy()
    data.loc[data.index[-1], list(cells)] = list(cells.values())
    return data


def test_each_desks_state_is_the_librarys_and_the_worst_comes_first(monitor):
    wild = BOOK[BOOK["Desk"] == "wild"]
    backtest = esbt.ESBacktest(wild["Return"], wild["VaR975"], wild["ES975"], var_level=0.975)
    days = backtest.monitor()
    last = pd.concat([days, backtest.monitor(measure="VaR")]).query("Alarm")["Time"].max()
    output = monitor(BOOK, f"--by Desk --since {last:%Y-%m-%d} --fail-on-alarm", status=1)
    assert states()["State"].to_dict() == {"wild": "alarm", "fine": "quiet", "calm": "quiet"}
    assert states().loc["wild", "Score"] == pytest.approx(days["Score"].iloc[-1])
    assert output.out.splitlines()[1].startswith("wild")
    monitor(BOOK, f"--by Desk --since {last + pd.Timedelta(days=1):%Y-%m-%d} --fail-on-alarm")
    assert states().loc["wild", "State"] == "rejected"


def test_by_default_only_the_last_day_counts_and_only_when_asked(monitor):
    crash = with_last_day(desk(days=300), Return=-0.3)
    monitor(crash, "--fail-on-alarm", status=1)
    monitor(crash)
    assert states()["State"].item() == "alarm"


def test_bad_data_does_not_pass(monitor):
    blanked = with_last_day(desk(days=300), Return=-0.3, VaR975=np.nan)
    assert "misses a loss" in monitor(blanked, "--fail-on-alarm", status=2).err
    monitor(with_last_day(desk(), Return=np.nan), "--fail-on-alarm", status=2)
    in_percent = desk().assign(VaR975=lambda d: 100 * d["VaR975"], ES975=lambda d: 100 * d["ES975"])
    monitor(in_percent, "--fail-on-alarm", status=2)


CRASH = with_last_day(desk(days=300), Return=-0.3)
DAY = np.arange(300)


@pytest.mark.parametrize(
    ("data", "warning"),
    [
        (with_last_day(CRASH, ES975=CRASH["VaR975"].iloc[-1]), "misses a loss"),
        (CRASH.assign(ES975=CRASH["ES975"].mask(DAY == 10, 0.015)), "is not tested"),
        (CRASH.assign(Return=CRASH["Return"].mask(DAY > 270, 0)), "exactly 0"),
        (CRASH.assign(Return=CRASH["Return"].mask(DAY > 270, 0.003)), "stands still"),
        (CRASH.assign(Return=CRASH["Return"] / np.where(DAY > 270, 1e4, 1)), "next to nothing"),
    ],
)
def test_no_fault_in_the_data_turns_an_alarm_into_a_pass(monitor, data, warning):
    assert warning in monitor(data, "--fail-on-alarm", status=2).err
    assert states()["State"].item() == "no verdict"


def test_a_desk_that_is_a_day_behind_does_not_lose_its_alarm(monitor):
    both = pd.concat([CRASH.assign(Desk="NY"), desk(days=301).assign(Desk="Tokyo")])
    assert "2026-02-25, has an alarm" in monitor(both, "--by Desk --fail-on-alarm", status=2).err
    monitor(both, "--by Desk --fail-on-alarm --since 2026-02-25", status=1)


def test_a_high_es_does_not_cover_for_its_var_in_silence(monitor):
    data = desk(days=500, volatility=1.5).assign(ES975=lambda d: 2.5 * d["ES975"])
    monitor(data, "--since 2025-01-02 --fail-on-alarm", status=1)
    assert states()[["StateOf", "Alarms"]].to_numpy().tolist() == [["VaR", 0]]


def test_a_desk_that_stops_or_cannot_be_read_is_shown(monitor):
    stopped = BOOK[(BOOK["Desk"] != "fine") | (BOOK.index < BOOK.index[-9])]
    monitor(stopped, "--by Desk")
    assert states().loc["fine", "State"] == "no data"
    twice = pd.concat([BOOK, BOOK[BOOK["Desk"] == "calm"].head(1).assign(Return=1)])
    assert "desk 'calm'" in monitor(twice, "--by Desk", status=2).err
    assert states()["Error"].notna().to_dict() == {"calm": True, "wild": False, "fine": False}


@pytest.mark.parametrize("since", ["2031-01-01", "03/02/2025", "soon"])
def test_a_since_that_is_not_a_day_of_the_file(monitor, since):
    assert "the file runs from 2025-01-02" in monitor(desk(), f"--since {since}", status=2).err


def test_following_the_overlap_warning(monitor):
    data = desk(days=400)[["Return"]].rolling(5).sum().dropna().assign(VaR99=0.053)
    assert "give --horizon 5" in monitor(data).err
    assert "warning" not in monitor(data, "--horizon 5").err
    assert main(["test", "x.csv", "--horizon", "5", "--fail-on-reject"]) == 0
