"""A report on several models of the same returns opens with a decision."""

from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import ESBacktest, InputError, Report, VaRBacktest
from esbt.inputs.sample import ModelKey

CHAMPIONS = Path(__file__).parents[1] / "faults" / "champ_var_only.csv"
DAYS = pd.bdate_range("2016-01-01", periods=1000)
STD = pd.Series(np.exp(0.4 * np.sin(np.arange(1000) / 30)), DAYS)
# An even cover of the normal law, spread evenly in time: chance cannot make the truth look wrong.
RETURNS = STD * stats.norm.ppf((np.arange(1, 1001) * 2**0.5) % 1)
VAR, ES = STD * stats.norm.ppf(0.99), STD * stats.norm.pdf(stats.norm.ppf(0.99)) / 0.01


def var_model(var):
    return VaRBacktest(RETURNS, var, var_level=0.99)


def decided(champion=None, **models):
    given = {
        name: var_model(own) if isinstance(own, pd.Series) else own for name, own in models.items()
    }
    report = Report(given, champion=champion)
    table = report.tables["decision"].set_index("PortfolioID")
    return report, table, list(table.index[table["Recommended"]])


def test_the_champion_among_four_models_with_a_var_alone(command):
    ran = command(f"test {CHAMPIONS} --champion champion --fail-on-reject", status=1).repeated(1)
    table = pd.DataFrame(ran.report["tables"]["decision"]).set_index("Model")
    assert ran.report["provenance"]["outcome"] == "rejected"
    assert list(table.index[~table["Eligible"]]) == ["EWMA_VaR99"]
    assert list(table.index[table["Recommended"]]) == ["Champion_VaR99"]
    data = pd.read_csv(CHAMPIONS, index_col=0)
    models = {n: VaRBacktest(data["PnL"], data[n], var_level=0.99) for n in table.index[:3]}
    ranked = esbt.compare(models).set_index("Model")
    figures = ["MeanLoss", "MCSPValue", "MeanVaR", "MeanCharge"]
    pd.testing.assert_frame_equal(table[figures][:3], ranked[figures])
    costs = ranked.loc["FHS_VaR99", figures[2:]] / ranked.loc["Champion_VaR99", figures[2:]] - 1
    assert list(table.loc["FHS_VaR99", ["VaRChange", "ChargeChange"]]) == pytest.approx(list(costs))
    assert all(f"{abs(cost):.1%}" in ran.report["provenance"]["conclusion"] for cost in costs)
    assert ran.column("comparison", "Score") == ["pinball"] * 4


def test_with_no_champion_the_best_eligible_model_is_recommended():
    report, table, chosen = decided(high=1.1 * VAR, low=0.7 * VAR, true=VAR)
    assert (chosen, list(table.index)) == (["true"], ["true", "high", "low"])
    assert list(table["Eligible"]) == [True, True, False]
    assert report.conclusion.startswith("true ")
    assert (report.outcome, report.rejected) == ("rejected", True)


@pytest.mark.parametrize(
    ("var", "wanted", "is_eligible"),
    [
        (1.05 * VAR, "old", True),
        (VAR * np.where(np.arange(1000) % 10, 1, 2), "new", True),
        (0.7 * VAR, "new", False),
    ],
)
def test_a_champion_stays_unless_it_fails_or_is_clearly_worse(var, wanted, is_eligible):
    report, table, chosen = decided("old", old=var, new=VAR)
    assert (chosen, table.loc["old", "Eligible"]) == ([wanted], is_eligible)
    change = VAR.mean() / var.mean() - 1
    assert table.loc["new", "VaRChange"] == pytest.approx(change)
    assert f"{abs(change):.1%}" in report.conclusion


def test_a_model_that_looks_ahead_wins_the_score_and_not_the_decision():
    _, table, chosen = decided("ahead", ahead=0.5 * VAR + 0.6 * RETURNS.abs(), true=VAR)
    assert table["MeanLoss"].idxmin() == "ahead"
    assert chosen == ["true"]


def test_a_broken_feed_takes_no_days_from_the_others():
    models = {"true": VAR, "high": 1.1 * VAR}
    whole = decided(**models)[1]
    for broken in (VAR.mask(RETURNS < -0.5 * STD), VAR * 1e4):
        with esbt.notices.recording(hold=True):
            _, table, chosen = decided("broken", **models, broken=broken)
        assert chosen == ["true"]
        assert table["MeanLoss"][:2].equals(whole["MeanLoss"])
        assert np.isnan(table.loc["broken", "MeanLoss"])


def test_with_no_eligible_model_the_best_remedy_is_named():
    noise = np.exp(0.25 * np.random.default_rng(0).standard_normal(1000))
    report, _, chosen = decided(noisy=0.7 * VAR * noise, scaled=0.6 * VAR)
    remedies = report.tables["remedies"].query("Diagnosis == 'accept'")
    best, found = remedies.loc[remedies["MeanLoss"].idxmin()], report._contents.decision.remedy
    assert (chosen, best["PortfolioID"]) == ([], "scaled")
    assert (found.model.name, found.trial.remedy) == ("scaled", best["Remedy"])
    assert f"{best['VaRCost'] - 1:.0%}" in report._contents.paragraphs[0]


def test_too_few_days_recommend_nothing():
    short = {
        name: VaRBacktest(RETURNS[:40], k * VAR[:40], var_level=0.99)
        for name, k in (("a", 1), ("b", 2))
    }
    assert decided("a", **short)[2] == []


def test_models_with_and_without_an_es():
    with_es = {str(k): ESBacktest(RETURNS, k * VAR, k * ES, var_level=0.99) for k in (1, 1.1)}
    assert set(decided(**with_es)[1]["Score"]) == {"FZ0"}
    other_level = VaRBacktest(RETURNS, STD * stats.norm.ppf(0.95), var_level=0.95)
    report, table, _ = decided(**with_es, alone=1.05 * VAR, other=other_level)
    assert set(table["Score"]) == {"pinball"}
    assert list(table.index[~table["Eligible"]]) == ["other"]
    assert list(report.tables["comparison"]["Score"]) == ["FZ0"] * 2 + ["pinball"] * 3


def test_a_model_must_pass_on_both_kinds_of_pnl():
    def stated(pnl, returns):
        var = pd.DataFrame({"A": VAR, "B": 1.12 * VAR})
        sample = VaRBacktest(returns, var, var_level=0.99)._sample
        keys = tuple(ModelKey("Desk", name, pnl) for name in var)
        return VaRBacktest._of(attrs.evolve(sample, models=keys))

    both = [stated("actual", 1.2 * RETURNS), stated("hypothetical", RETURNS)]
    table = Report(both, champion="A").tables["decision"]
    assert table[["Model", "Eligible"]].to_numpy().tolist() == [["B", True], ["A", False]]
    assert table["MeanLoss"].idxmin() == 1  # as on the hypothetical P&L, for which A is right


def test_other_series_leave_no_decision_unless_a_champion_is_named():
    models = {"a": var_model(VAR), "b": var_model(1.1 * VAR)}
    models["other"] = VaRBacktest(-RETURNS, VAR, var_level=0.99)
    assert "decision" not in Report(models).tables
    assert list(decided("b", **models)[1].index) == ["a", "b"]
    with pytest.raises(InputError, match=r"champion.*'other'"):
        Report(models, champion="other")
    with pytest.raises(InputError, match=r"champion.*'c'.*'a', 'b', 'other'"):
        Report(models, champion="c")


def test_a_book_has_no_champion(command):
    desk = pd.DataFrame({"PnL": RETURNS, "A_VaR99": VAR, "B_VaR99": 1.1 * VAR})[:250]
    book = pd.concat([desk.assign(Desk=name) for name in "xy"])
    assert "--by" in command("test x.csv --by Desk --champion A", book, status=2).said
    result = esbt.run_book(book, by="Desk")
    assert "decision" not in Report(result).tables
    assert len(Report(result).tables["comparison"]) == 4
    with pytest.raises(InputError, match="champion"):
        Report(result, champion="A")


def test_the_page_opens_with_the_decision(tmp_path):
    pytest.importorskip("jinja2")
    pytest.importorskip("matplotlib")
    report = decided("<old>", **{"<old>": 0.7 * VAR, "new": VAR})[0]
    page = report.save(tmp_path / "r.html").read_text("utf-8")
    front = page[page.index("<section") : page.index("</section>")]
    assert "<old>" not in page
    assert 'class="headline not-rejected"' in front
    assert front.count("<tr>") == 3
    assert "+42.9%" in front
