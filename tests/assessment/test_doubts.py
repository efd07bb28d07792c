"""The grounds for doubt beside the p-value, and the data checks of what can hide failures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import Report, run_book
from esbt.conclusions.conclusion import Ground
from esbt.core.statistics.stretch import worst_stretch
from esbt.notices import recording

FAULTS = Path(__file__).parents[1] / "faults"
NORMAL = esbt.Normal()


def normal_days(seed, num_days=250):
    days = pd.bdate_range("2010-01-01", periods=num_days)
    return pd.Series(np.random.default_rng(seed).standard_normal(num_days), days)


def concluded(returns, scale=1, level=0.975, *, es=True, **options):
    with recording(hold=True):
        forecasts = [scale * NORMAL.value_at_risk(level), scale * NORMAL.expected_shortfall(level)]
        kind = esbt.ESBacktest if es else esbt.VaRBacktest
        backtest = kind(returns, *forecasts[: 1 + es], var_level=level, **options)
    return Report(backtest)._contents.detailed[0][1]


def checks_of(found):
    return {finding.check for finding in found.findings}


def test_a_further_loss_does_not_lift_a_doubt(command):
    one, two = (command(f"test {FAULTS / name}.csv") for name in ("one_failure", "two_failures"))
    assert (
        one.column("conclusions", "Outcome") == two.column("conclusions", "Outcome") == ["doubtful"]
    )


def test_risk_that_doubled_lately_does_not_pass():
    caught = []
    for seed in range(10):
        returns = normal_days(seed, 2500)
        returns.iloc[-40:] *= 2
        found = concluded(returns)
        caught.append(Ground.LATELY in found.seen_at)
        assert not caught[-1] or (
            found.outcome != "not rejected" and found.materiality == "unproven"
        )
    assert sum(caught) >= 8


def test_right_models_are_seldom_in_recent_trouble_even_with_overlapping_returns():
    sums = (normal_days(seed, 760).rolling(10).sum().dropna() for seed in range(15))
    found = [concluded(returns, 10**0.5, 0.99, es=False, horizon=10) for returns in sums]
    assert sum(Ground.LATELY in own.seen_at or "income" in checks_of(own) for own in found) <= 1


def test_a_var_alone_is_doubted_for_deep_failures():
    returns = normal_days(1).clip(lower=-2)
    returns.iloc[[30, 90, 150, 210]] = -3.5 * NORMAL.value_at_risk(0.99)
    assert Ground.DEEP_LOSSES in concluded(returns, level=0.99, es=False).grounds
    shallow = returns.clip(lower=-1.9 * NORMAL.value_at_risk(0.99))
    assert Ground.DEEP_LOSSES not in concluded(shallow, level=0.99, es=False).seen_at


@pytest.mark.parametrize("seed", range(3))
def test_a_var_ten_times_too_large_does_not_pass(seed):
    assert Ground.GROSSLY_HIGH not in concluded(normal_days(seed), level=0.99).seen_at
    found = concluded(normal_days(seed), 10, 0.99, es=False)
    assert (found.outcome, found.cause) == ("doubtful", "cautious")


def test_an_es_ten_times_too_large_does_not_pass():
    backtest = esbt.ESBacktest(normal_days(0), 1.96, 23.4, var_level=0.975)
    assert Ground.GROSSLY_HIGH in Report(backtest)._contents.detailed[0][1].grounds


def test_five_times_the_failures_under_a_horizon(command):
    ran = command(f"test {FAULTS}/im2015_cut.csv --horizon 10 --var IM --level .99")
    assert ran.column("conclusions", "Outcome") == ["doubtful"]
    assert (ran.column("periods", "OverlapLight")[-1], ran.column("periods", "TL")[-1]) == (
        "yellow",
        None,
    )


def test_a_desk_that_trades_is_not_accused_of_looking_ahead(command):
    assert not command(f"test {FAULTS}/false_foresight.csv").results["data_checks"]
    for seed in range(10):
        size = np.exp(0.2 * np.random.default_rng([1, seed]).standard_normal(250).cumsum())
        assert "misdated" not in checks_of(concluded(size * normal_days(seed), size))


def test_a_lag_that_was_given_is_not_advised(command):
    frame = esbt.forecast.rolling(esbt.datasets.sp500().pct_change(), "ewma").to_frame().loc["2005"]
    early = frame.iloc[:, :2].copy()
    early.iloc[:, 1] = early.iloc[:, 1].shift(-1)
    assert "--lag 1" in command("test x.csv", early).column("data_checks", "Text")[0]
    assert not command("test x.csv --lag 1", early).results["data_checks"]
    early.iloc[:, 1] = early.iloc[:, 1].shift(-1)
    (text,) = command("test x.csv --lag 1", early).column("data_checks", "Text")
    assert "--lag" not in text


def test_fees_in_the_pnl_are_found_with_the_failures_that_they_hide():
    returns = 1.25 * normal_days(3)
    assert "income" not in checks_of(concluded(returns))
    found = concluded(returns + 0.6)
    (income,) = (finding for finding in found.findings if finding.check == "income")
    counts = [
        (own < -NORMAL.value_at_risk(0.975)).sum()
        for own in (returns + 0.6, returns - returns.mean())
    ]
    assert [income.failures, income.failures_without] == counts
    assert found.outcome != "not rejected"


def test_levels_that_cross(command):
    checks = command(f"test {FAULTS}/levels_cross.csv").results["data_checks"]
    assert [(row["Check"], row["Days"]) for row in checks] == [("crossed", 25)]
    var975 = np.where(np.arange(250) < 3, 2.5, 1.96)
    frtb = esbt.FRTBBacktest(normal_days(0), normal_days(0), 2.33, var975)
    assert Report(frtb).tables["data_checks"][["Check", "Days"]].values.tolist() == [["crossed", 3]]


@pytest.mark.parametrize("line", ["test", "frtb"])
def test_the_files_own_flags(line, command):
    ran = command(f"{line} {FAULTS}/breach_flag.csv")
    (finding,) = ran.results["data_checks"]
    assert finding["Check"] == "flags"
    assert all(value in finding["Text"] for value in ("'breach'", " 7 ", " 2", "--losses"))
    assert not command(f"{ran.line} --losses").results["data_checks"]


@pytest.mark.parametrize(
    ("marks", "blank"), [((1, 0), np.nan), (("Y", "N"), None), (("x", None), None)]
)
def test_flags_in_other_forms_and_of_a_var_that_is_dated_early(marks, blank, command):
    pnl = normal_days(0)
    var = pd.Series(np.where(np.arange(250) % 2, 1.2, 2.4), pnl.index)
    flags = (pnl < -var.shift()).map({True: marks[0], False: marks[1]})
    desk = pd.DataFrame(
        {"PnL": pnl, "VaR95": var, "Exception": flags.mask(var.shift().isna(), blank)}
    )
    ran = command("test x.csv", desk.rename_axis("Date"))
    assert (
        "--lag 1"
        in dict(zip(*(ran.column("data_checks", k) for k in ("Check", "Text")), strict=True))[
            "flags"
        ]
    )
    assert "flags" not in command("test x.csv --lag 1").column("data_checks", "Check")


def long_book(scale=1, num_desks=3, seed=0):
    frames = (
        pd.DataFrame({"desk": f"D{i}", "PnL": scale * normal_days([seed, i]), "VaR975": 1.96})
        for i in range(num_desks)
    )
    return pd.concat(frames)


def test_a_day_that_the_rest_of_the_book_has_is_named():
    frame = long_book()
    lost = (frame["desk"] == "D1") & (frame.index == "2010-06-15")
    (finding,) = run_book(frame[~lost], seed=0).tables["data_checks"].itertuples()
    assert (finding.PortfolioID, finding.Check, finding.Days) == ("D1", "gaps", 1)
    assert "2010-06-15" in finding.Text


def test_blanking_the_worst_days_leads_the_conclusion():
    returns = 1.3 * normal_days(0)
    assert concluded(returns).outcome == "rejected"
    found = concluded(returns.mask(returns.rank() <= 9))
    assert found.outcome == "doubtful"
    assert "rejected" in found.qualifier()
    assert "9 days" in found.qualifier()


def test_pooling_is_a_t_test_of_the_daily_rate_and_leaves_totals_out():
    frame = long_book(1.1, 20)
    total = frame[frame["desk"] == "D0"].assign(desk="Firm total", PnL=-9.0)
    with recording(hold=True):
        book = run_book(pd.concat([frame, total]), seed=0)
    (row,) = book.tables["pooled"].itertuples()
    rates = (frame["PnL"] < -1.96).groupby(level=0).mean()
    expected = stats.ttest_1samp(rates, 0.025, alternative="greater")
    assert (row.TestStatistic, row.PValue) == pytest.approx(tuple(expected), rel=1e-6, abs=1e-12)
    assert (row.Desks, row.Pooled) == (20, "reject")
    assert f"{rates.mean():.2%}" in Report(book).conclusion


def test_the_monitor_command_watches_the_var_too(command, capsys):
    line = f"monitor {FAULTS}/low_var_right_es.csv --fail-on-alarm --since 2015-01-01 -o s.csv"
    assert esbt.cli.main(line.split()) == 1
    row = pd.read_csv("s.csv").iloc[0]
    assert row[["State", "StateOf", "Alarmed", "Alarms"]].tolist() == ["alarm", "VaR", "VaR", 0]


@pytest.mark.parametrize("seed", range(5))
def test_the_worst_stretch_is_that_of_a_search_of_every_run(seed):
    failed, tail = np.random.default_rng(seed).random(400) < 0.04, 0.025

    def ratio(rows):
        count, length = failed[rows].sum(), rows.stop - rows.start
        chances = stats.binom.logpmf(count, length, [count / length, tail])
        return chances[0] - chances[1] if count > length * tail else 0

    days = np.flatnonzero(failed).tolist()
    runs = [slice(a, b + 1) for a in days for b in days if 0 < b - a < 250]
    assert ratio(worst_stretch(failed, tail)) == pytest.approx(max(map(ratio, runs)))
