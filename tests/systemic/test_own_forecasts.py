"""SystemicBacktest: forecasts of systemic risk that are given as numbers."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import esbt
from esbt import BacktestWarning, InputError, SystemicBacktest
from esbt.core.statistics.systemic_calibration import joint_coverage, mean_excess
from esbt.notices import Kind, recording

FOLDER = Path(__file__).parents[1] / "reference"
KNOWN = json.loads((FOLDER / "systemic_ranking.json").read_text())
JPM = pd.read_csv(FOLDER / "systemic_jpm.csv", index_col=0, parse_dates=True)
MEASURES = ("mes", "covar", "coes")
DAYS = pd.bdate_range("2015-01-01", periods=1000)
RIGHT = esbt.BivariateNormal(1, 1, 0.6).measures().iloc[0]


def jpm(model, var=None, data=JPM, **changes):
    forecasts = {name: data[f"{model}_{name}"] for name in MEASURES} | changes
    return SystemicBacktest(data["firm"], data["market"], data[f"{var or model}_var"], **forecasts)


def simulated(seed=None, days=1000):
    """Normal returns with a moving scale, and their right forecasts.

    With no seed the returns are an even cover of their law, which chance cannot make look wrong.
    """
    rng = np.random.default_rng(seed or 0)
    scale = np.exp(0.4 * np.sin(np.arange(days) / 30))
    if seed is None:
        ranks = (rng.permutation(days) + 0.5) * np.array([[1 / days], [(5**0.5 - 1) / 2]]) % 1
        market, noise = stats.norm.ppf(ranks)
    else:
        market, noise = rng.standard_normal((2, days))
    columns = {"firm": 0.6 * market + 0.8 * noise, "market": market}
    columns |= {"market_var": RIGHT["MarketVaR"], "mes": RIGHT["MES"], "covar": RIGHT["CoVaR"]}
    return pd.DataFrame(columns, DAYS[:days]).mul(scale, axis=0)


def concluded(data):
    """The conclusion's row, and the data checks that found something."""
    with recording(hold=True):
        tables = esbt.Report(SystemicBacktest(**data)).tables
    return tables["conclusions"].iloc[0], set(tables.get("data_checks", {}).get("Check", ()))


@pytest.mark.parametrize("model", "abc")
def test_calibration_against_a_separate_implementation(model):
    own, known = jpm(model), KNOWN["calibration"][model]
    with recording(hold=True) as noticed:
        mes, covar, joint, coes = own.mes(), own.covar(), own.joint(), own.coes()
    assert (covar["MarketViolations"].item(), covar["Failures"].item()) == (known["N"], known["K"])
    found = [table["PValue"].item() for table in (mes, covar, joint, coes)]
    wanted = known["mes"]["upper_p"], known["binomial_upper_p"], known["joint_exact"]["p"]
    assert found == pytest.approx([*wanted, known["coes_betting_p"]], rel=1e-9)
    assert mes["TestStatistic"].item() == pytest.approx(known["mes"]["hall_t"], rel=1e-9)
    assert joint["TestStatistic"].item() == pytest.approx(known["joint_exact"]["T"], rel=1e-9)
    market = stats.binomtest(known["N"], 1000, 0.05).pvalue
    assert own.market()["PValue"].item() == pytest.approx(market)
    assert any(str(known["N"]) in notice.text for notice in noticed) == (market < 0.05)


@pytest.mark.parametrize("unit", [1, 0.01])
@pytest.mark.parametrize("key", KNOWN["comparison"])
def test_comparison_against_the_authors_package(key, unit):
    (benchmark, candidate, measure), known = key.split("/"), KNOWN["comparison"][key]
    data = unit * JPM
    row = jpm(candidate, data=data).compare(jpm(benchmark, data=data), measure).iloc[0]
    assert row["Zone"] == known["zone"]
    assert list(row[["TestStatistic", "PValue", "TwoSidedPValue"]]) == pytest.approx(
        [known["T_onehalf"], known["p_onehalf"], known["p_two"]], rel=1e-9
    )
    if unit == 1:
        assert list(row[["MarketGain", "FirmGain"]]) == pytest.approx(known["mean"], rel=1e-9)


@pytest.mark.parametrize("measure", KNOWN["same_var"])
def test_comparison_with_one_var(measure):
    row, z = jpm("b", "c").compare(jpm("c"), measure).iloc[0], KNOWN["same_var"][measure]
    assert (row["SameVaR"], row["Zone"]) == (True, "yellow")
    assert [row["TestStatistic"], row["PValue"]] == pytest.approx([z, stats.norm.sf(z)])
    assert jpm("c").compare(jpm("c"), measure)["Zone"].item() == "yellow"


def test_a_worse_var_is_red_and_a_better_one_grey():
    right = SystemicBacktest(**(data := simulated()))
    for factor in (0.4, 5):  # the second is never passed
        wrong = SystemicBacktest(**data.assign(market_var=factor * data["market_var"]))
        assert wrong.compare(right)["Zone"].item() == "red"
        assert right.compare(wrong)["Zone"].item() == "grey"


def test_a_year_does_not_reward_a_low_covar():
    data = simulated(days=260)
    data["firm"] = data["firm"].clip(lower=-0.7 * data["covar"])  # neither CoVaR fails
    right, low = SystemicBacktest(**data), data.assign(covar=0.7 * data["covar"])
    assert SystemicBacktest(**low).compare(right)["Zone"].item() == "yellow"
    low["market_var"] *= 1 + 1e-4 * (-1) ** np.arange(260)
    with pytest.warns(BacktestWarning, match="0.65.*market_var"):
        row = SystemicBacktest(**low).compare(right).iloc[0]
    assert row["FirmStatistic"] ** 2 > stats.chi2.isf(0.05, 2)  # it would have been green
    assert row[["Zone", "PValue"]].isna().all()


def test_the_joint_p_value_is_exact():
    days, alpha, beta = 30, 0.2, 0.3
    pairs = [(n, k) for n in range(days + 1) for k in range(n + 1)]
    chances = np.array(
        [stats.binom.pmf(n, days, alpha) * stats.binom.pmf(k, n, beta) for n, k in pairs]
    )
    ratios, p_values = np.transpose([joint_coverage(days, *pair, alpha, beta) for pair in pairs])
    literal = [chances[ratios >= ratio - 1e-9].sum() for ratio in ratios]
    assert p_values == pytest.approx(literal, abs=1e-12)
    assert chances[p_values < 0.05].sum() < 0.05


def test_size_and_power():
    samples = [simulated(seed) for seed in range(300)]
    wide = {name: pd.concat([own[name] for own in samples], axis=1) for name in samples[0]}

    def rejected(factor):
        # Each sample is a firm. Its market is brought in through a VaR of its own.
        arrays = {name: own.to_numpy() for name, own in wide.items()}
        in_distress = arrays["market"] < -arrays["market_var"]
        forecasts = {name: factor * arrays[name] for name in ("mes", "covar")}
        market = np.where(np.arange(1000) % 2, -1.0, -1.1)
        own = SystemicBacktest(arrays["firm"], market, np.where(in_distress, 0.5, 2), **forecasts)
        return (own.runtests().iloc[:, 3:] == "reject").mean()

    assert (rejected(1) < 0.05 + 2 * (0.05 * 0.95 / 300) ** 0.5).all()
    assert (rejected(0.7)[["MES", "CoVaR", "Joint"]] > 0.8).all()


def test_one_huge_loss_does_not_hide_the_others():
    excesses = np.array([0.3, 0.5, 0.4, 0.6, 0.2, 0.7, 0.1, 0.5, 0.45, 0.3, 0.8, 0.9])
    for largest in (0.9, 3, 50, 1e6):
        assert mean_excess(np.append(excesses[:-1], largest))[1] < 1e-4


def test_firms_are_paired_by_name_and_miss_days_alone():
    data = simulated()
    firms = pd.DataFrame({"A": data["firm"], "B": 2 * data["firm"].shift(-1)})
    firms.iloc[:100, 1] = np.nan
    mes = pd.DataFrame({"B": 2 * data["mes"], "A": data["mes"]})
    both = SystemicBacktest(firms, data["market"], data["market_var"], mes=mes)
    for place, name in enumerate("AB"):
        alone = SystemicBacktest(firms[name], data["market"], data["market_var"], mes=mes[name])
        assert both.mes()["PValue"][place] == alone.mes()["PValue"].item()
        assert both.select(firm_id=name).summary().equals(alone.summary())
    assert list(both.summary()["Missing"]) == [0, 101]
    assert both.mes()["AdjustedPValue"].min() == min(2 * both.mes()["PValue"].min(), 1)
    swapped = SystemicBacktest(firms[["B", "A"]], data["market"], data["market_var"], mes=0.3 * mes)
    assert list(both.compare(swapped, "mes")["Observations"]) == [1000, 899]
    assert list(both.runtests()) == ["FirmID", "MarketID", "Alpha", "Market", "MES"]
    with pytest.raises(InputError, match=r"mes.*\['A', 'B'\]"):
        SystemicBacktest(firms, data["market"], data["market_var"], mes=mes["A"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: jpm("a", mes=-JPM["a_mes"]), "mes is negative.*2005-01-03"),
        (lambda: jpm("a", covar=-JPM["a_covar"]), "covar is negative"),
        (lambda: jpm("a", data=JPM.assign(a_var=-JPM["a_var"])), "market_var is negative"),
        (lambda: jpm("a", covar=JPM["a_coes"], coes=JPM["a_covar"]), "coes is below covar"),
        (lambda: jpm("a", covar=None), "coes.*covar"),
        (lambda: jpm("a", mes=None, covar=None, coes=None), "mes, covar.*SRISK"),
        (lambda: jpm("a", mes=np.nan), "1000 days mes"),
        (lambda: jpm("a", beta=0.95), "beta.*0.05"),
        (lambda: jpm("a", mes=None).mes(), "MES.*mes"),
        (lambda: jpm("a").compare(jpm("b", mes=None), "mes"), "benchmark.*MES"),
        (lambda: jpm("a").compare(jpm("b"), "coes"), "'covar', 'mes'"),
        (lambda: jpm("a").compare(jpm("b", beta=0.1)), "beta.*0.1"),
        (lambda: jpm("a").compare(jpm("b", data=JPM / 100)), "returns.*units"),
        (lambda: jpm("a").compare(JPM), "DataFrame"),
    ],
)
def test_mistakes(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_too_few_days_of_distress_leave_the_firm_untested():
    data = simulated(days=250)
    data["market_var"] = np.sort(-data["market"])[-5]
    with pytest.warns(BacktestWarning, match="5 days of distress.* 4"):
        verdicts = SystemicBacktest(**data).runtests().iloc[0]
    assert verdicts["Market"] == "reject"
    assert verdicts[["MES", "CoVaR", "Joint"]].isna().all()
    assert concluded(data)[0]["Outcome"] == "untested"


@pytest.mark.parametrize(
    ("name", "factor"), [("mes", 100), ("covar", 100), ("covar", 0.01), ("market_var", 100)]
)
def test_other_units_give_no_verdict(name, factor):
    data = simulated()
    data[name] *= factor
    with recording(hold=True) as noticed:
        assert SystemicBacktest(**data).runtests().iloc[:, 3:].isna().all(axis=None)
    assert noticed[0].kind is Kind.UNITS
    assert concluded(data)[0]["Outcome"] == "untested"


def test_a_forecast_that_its_test_cannot_take_is_never_passed():
    data = simulated()
    hedge = data.assign(firm=-data["firm"], mes=-data["mes"])
    with pytest.warns(BacktestWarning, match="MES.*not positive"):
        assert SystemicBacktest(**hedge).mes()["MES"].isna().all()
    assert concluded(hedge)[0]["Outcome"] == "doubtful"
    assert concluded(hedge.drop(columns="covar"))[0]["Outcome"] == "untested"
    with pytest.warns(BacktestWarning, match="CoES equals"):
        assert SystemicBacktest(**data, coes=data["covar"]).coes()["CoES"].isna().all()


def test_the_outcome_is_holms_over_four_tests():
    tables = esbt.Report(jpm("a")).tables
    assert tables["conclusions"]["Outcome"].item() == "rejected"
    least = KNOWN["calibration"]["a"]["coes_betting_p"]
    assert tables["conclusions"]["PValue"].item() == pytest.approx(4 * least)
    assert list(tables["verdicts"]["Test"]) == ["Market", "MES", "CoVaR", "Joint", "CoES"]
    row, checks = concluded(simulated())
    assert (row["Outcome"], checks) == ("not rejected", set())
    named = esbt.Report({"a": jpm("a"), "c": jpm("c")}).tables["conclusions"]
    assert list(named["PortfolioID"]) == ["a", "c"]


@pytest.mark.parametrize("name", ["firm", "market", "market_var", "mes", "covar"])
def test_blanking_the_worst_day_is_found(name):
    data = simulated()
    in_distress = data["market"] < -data["market_var"]
    data.loc[(data["firm"] / data["covar"])[in_distress].idxmin(), name] = np.nan
    row, checks = concluded(data)
    assert (row["Outcome"], checks) == ("doubtful", {"missing"})


def test_a_gap_in_one_forecast_changes_no_other_test():
    gap = JPM["a_mes"].mask(JPM["market"] < -3)
    with recording(hold=True):
        for test in ("market", "covar", "joint", "coes"):
            assert getattr(jpm("a", mes=gap), test)().equals(getattr(jpm("a"), test)())


def test_broken_feeds_are_found():
    data = simulated()
    days = data.index[300:340]
    for check, broken in {
        "zeros": data.assign(firm=data["firm"].mask(data.index.isin(days), 0)),
        "stale": data.assign(mes=data["mes"].mask(data.index.isin(days), 2)),
        "misdated": data.assign(covar=data["covar"] + data["firm"].abs()),
        "gaps": data.drop(data.index[300:450]),
        "extreme": data.assign(market=data["market"].mask(data.index == days[0], -60)),
    }.items():
        row, checks = concluded(broken)
        assert (row["Outcome"], checks) == ("doubtful", {check})


def test_the_plot_marks_the_days_that_were_counted():
    pytest.importorskip("matplotlib")
    marks = [line for line in jpm("a").plot().lines if line.get_linestyle() == "None"]
    assert [len(line.get_xdata()) for line in marks] == [74, 12]
