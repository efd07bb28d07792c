"""PIT values in a report, a book and the command: alone, and beside a VaR."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt

DAYS = pd.bdate_range("2022-01-03", periods=250, name="Date")
FIRM = Path(__file__).parents[1] / "reference" / "firm_book.csv"


def even(count=250):
    """Values as uniform as can be, on no grid, and in a random order."""
    return (np.random.default_rng(0).permutation(count) + 0.5) / count + np.sin(
        np.arange(count)
    ) * 1e-4


def desk(u=None, m=None):
    """A standard normal model of the P&L that has these PIT values."""
    u = even() if u is None else u
    pit = np.floor(u * (m + 1)) / m if m else u
    columns = {"PnL": stats.norm.ppf(u), "VaR99": stats.norm.ppf(0.99), "PIT": pit}
    return pd.DataFrame(columns, DAYS)


def scaled(losses=1.0, gains=1.0):
    z = stats.norm.ppf(even())
    return stats.norm.cdf(z * np.where(z < 0, losses, gains))


def clustered():
    u = even()
    worst = np.argsort(u)[:12]
    return np.insert(np.delete(u, worst), 100, u[worst])


def thin_tail():
    return np.where(even() < 0.032, even() / 20, even())


def concluded(u, **options):
    tables = esbt.Report(esbt.PITBacktest(u, seed=0, **options)).tables
    return tables["conclusions"].iloc[0], tables["data_checks"][["Check", "Days"]].values.tolist()


@pytest.mark.parametrize(
    ("u", "outcome", "cause"),
    [
        (even(), "not rejected", None),
        (scaled(losses=1.4), "rejected", "level"),
        (thin_tail(), "rejected", "tail"),
        (clustered(), "rejected", "timing"),
        (scaled(losses=0.4), "rejected", "cautious"),
        (scaled(gains=0.3), "doubtful", None),
        (even(23), "untested", None),
    ],
)
def test_the_outcome_and_which_way_it_errs(u, outcome, cause):
    row, findings = concluded(u, loss_end="low")
    assert (row["Outcome"], None if pd.isna(row["Cause"]) else row["Cause"]) == (outcome, cause)
    assert not findings
    assert outcome == "untested" or f"{np.sum(u < 0.05) or 'none'} fell" in row["Text"]


def test_the_p_value_is_holms_of_the_two_tests_of_the_tail():
    test = esbt.PITBacktest(scaled(losses=1.1), loss_end="low", seed=0)
    least = min(test.spectral()["PValue"].item(), test.conditional()["PValue"].item())
    assert esbt.Report(test).tables["conclusions"]["PValue"].item() == 2 * least < 1


def test_a_handful_of_draws_cannot_pass_a_wrong_model():
    assert concluded(scaled(losses=1.4), num_scenarios=10)[0]["Outcome"] == "rejected"


def test_the_other_end_is_tried_only_where_none_was_given():
    u = 1 - thin_tail()
    assert concluded(u)[1] == [["loss_end", 250]]
    assert concluded(u)[0]["Outcome"] == "doubtful"
    assert not concluded(u, loss_end="low")[1]
    assert concluded(u, loss_end="high")[0]["Outcome"] == "rejected"


@pytest.mark.parametrize(
    ("spoil", "finding"),
    [
        (lambda u: u.mask(u < 0.002), ["missing", 8]),
        (lambda u: u.mask(u < 0.001, 0), None),
        (lambda u: u.mask(u < 0.002, 0.5).mask(u == u.min(), 0), ["extreme", 1]),
    ],
)
def test_bad_data_cannot_clear_a_rejected_model(spoil, finding):
    row, findings = concluded(spoil(pd.Series(thin_tail(), DAYS)), loss_end="low")
    assert row["Outcome"] == ("doubtful" if finding else "rejected")
    assert not finding or findings == [finding]


def test_stale_values_and_gaps_are_found_but_blank_weekends_are_not():
    u = pd.Series(even(), DAYS)
    assert concluded(u.mask(DAYS.month == 6, 0.4))[1] == [["stale", 22]]
    assert concluded(u[~DAYS.month.isin([5, 6])])[1] == [["gaps", 44]]
    assert concluded(u.asfreq("D"))[0]["Outcome"] == "not rejected"


def test_loose_values_join_the_model_of_their_portfolio():
    returns = desk(scaled(gains=0.3))["PnL"]
    test = esbt.ESBacktestByDE(returns, esbt.Normal(), var_level=0.975, seed=0)
    assert esbt.Report(test).tables["conclusions"]["Outcome"].tolist() == ["not rejected"]
    assert esbt.Report([test, test.pit()]).tables["conclusions"]["Outcome"].tolist() == ["doubtful"]
    assert len(esbt.Report({"A": test, "B": test.pit()}).tables["conclusions"]) == 2


def test_a_file_of_pit_values_alone(command):
    ran = command("test x.csv --fail-on-reject", desk(scaled(1.4), 250)[["PIT"]], 1).repeated(1)
    assert ran.column("summary", "ModelScenarios") == [250]
    assert ran.column("verdicts", "Test") == ["PITSpectral", "PITConditional", "PITUniformity"]
    line = ran.report["provenance"]["command"]
    assert "--pit PIT --pit-scenarios 250 --pit-loss-end low" in line
    assert "--returns" not in line


def test_the_repeated_line_keeps_a_doubt_about_the_end(command):
    ran = command("test x.csv", desk(1 - thin_tail())[["PIT"]]).repeated()
    assert ran.column("data_checks", "Check") == ["loss_end"]
    assert command("test x.csv --pit-loss-end high").column("conclusions", "Outcome") == [
        "rejected"
    ]


@pytest.mark.parametrize(
    ("data", "options", "value"),
    [
        (desk()[["PIT"]] * 100, "", "100"),
        (desk()[["PIT"]], "--horizon 10", "--horizon 10"),
        (desk()[["PIT"]], "--pit-scenarios 250", "--pit-scenarios 250"),
        (desk()[["PIT"]], "--pit-scenarios many", "'many'"),
        (desk()[["PIT"]], "--pit none", "--var"),
        (desk()[["PIT"]].assign(PIT_new=0.5), "", "'PIT_new'"),
        (desk().assign(VaR99="error"), "", "--pit PIT"),
        (desk().drop(columns="PIT"), "--pit-loss-end high", "--pit"),
    ],
)
def test_what_the_command_refuses(command, data, options, value):
    assert value in command(f"test x.csv {options}", data, status=2).said


def test_beside_a_var_they_raise_a_doubt_and_change_no_other_figure(command):
    ran = command("test x.csv", desk(scaled(gains=0.3), 250)).repeated()
    without = command("test x.csv --pit none").repeated()
    assert ran.column("conclusions", "Outcome") == ["doubtful"]
    assert without.column("conclusions", "Outcome") == ["not rejected"]
    assert not ran.column("data_checks", "Check")
    for name in ("PValue", "AdjustedPValue"):
        assert ran.column("verdicts", name)[:-3] == without.column("verdicts", name)


def test_the_pnl_shows_the_end_of_the_losses(command):
    data = desk(m=250)
    low = command("test x.csv", data)
    high = command("test x.csv", data.assign(PIT=1 - data["PIT"])).repeated()
    assert "--pit-loss-end high" in high.report["provenance"]["command"]
    assert high.results["pit_spectral"] == low.results["pit_spectral"]
    wrong = command("test x.csv --pit-loss-end low")
    assert wrong.column("data_checks", "Check") == ["mismatch"]
    assert "--pit-loss-end high" in wrong.column("data_checks", "Text")[0]


@pytest.mark.parametrize(("count", "days"), [(3, []), (4, [1])])
def test_a_mismatch_is_more_than_one_scenario(command, count, days):
    data = desk(m=250)
    data.loc[data["PnL"].idxmin(), "PIT"] = count / 250
    assert command("test x.csv", data).column("data_checks", "Days") == days


def test_a_lag_moves_the_var_and_not_the_pit(command):
    data = desk(m=250)
    assert not command("test x.csv --lag 1", data).column("data_checks", "Check")


@pytest.mark.parametrize("spoiled", [97.5, -1, "n.a.?", np.inf, "all text"])
def test_a_bad_column_does_not_stop_the_var(command, spoiled):
    data = desk().astype({"PIT": object})
    data.loc[DAYS if spoiled == "all text" else DAYS[3], "PIT"] = spoiled
    ran = command("test x.csv", data).repeated()
    assert ran.warned("'PIT'", "--pit none")
    assert ran.column("data_checks", "Check") == ["pit"]
    assert ran.column("conclusions", "Outcome") == ["doubtful"]
    assert ran.failures == {("VaR99", 0.99): np.sum(data["PnL"] < -data["VaR99"])}


def test_the_values_go_to_the_model_that_they_fit(command):
    data = desk().rename(columns={"VaR99": "B VaR99"}).assign(**{"A VaR99": 1.8})
    ran = command("test x.csv", data[["PnL", "A VaR99", "B VaR99", "PIT"]])
    assert ran.column("verdicts", "Model")[-1] == "B VaR99"
    assert not ran.column("data_checks", "Check")


def test_a_book_of_pit_values():
    values = {"Right": even(), "Wrong": scaled(losses=1.4), "Broken": even() + 1}
    frame = pd.DataFrame(values, DAYS).melt(var_name="desk", value_name="u", ignore_index=False)
    with pytest.warns(esbt.BacktestWarning, match="Broken"):
        book = esbt.run_book(frame, pit="u", pit_loss_end="low", seed=0)
    ranking = book.ranking[["PortfolioID", "Conclusion", "Failures"]].values.tolist()
    failures = {name: np.sum(u < 0.01) for name, u in values.items()}
    assert ranking == [
        ["Wrong", "rejected", failures["Wrong"]],
        ["Right", "not rejected", failures["Right"]],
    ]
    alone = esbt.PITBacktest(even(), seed=0).spectral()["PValue"].item()
    assert book.tables["pit_spectral"]["PValue"][0] == alone


def test_a_firms_values_belong_to_its_hypothetical_pnl():
    frame = pd.read_csv(FIRM).query("Desk in ['EQ Cash', 'EQ Tech']").drop(columns="ES975")
    tables = esbt.run_book(frame, returns="HypotheticalPnL", seed=0).tables
    assert tables["pit_summary"]["ModelScenarios"].tolist() == [500, 500]
    assert "mismatch" not in tables["data_checks"]["Check"].tolist()
    assert "pit_summary" not in esbt.run_book(frame, returns="ActualPnL", seed=0).tables


def test_every_format_is_written(command):
    for package in ("jinja2", "matplotlib", "openpyxl"):
        pytest.importorskip(package)
    command("test x.csv -o r.html -o r.xlsx -o r.csv", desk(m=250)[["PIT"]])
    page = Path("r.html").read_text("utf-8")
    assert page.count("<img") == 2
    assert "pit_spectral" in pd.ExcelFile("r.xlsx").sheet_names
