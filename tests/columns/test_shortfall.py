"""An ES that is not what it seems, and forecasts that are left out."""

import pytest

from tests.desk_data import known_desk

DESK = known_desk()
PLAIN = DESK[["PnL"]].assign(var=DESK["VaR99"])
THREE = {("var", 0.99): 3}


def test_an_es_of_another_level(command):
    ran = command("test x.csv --level 0.99", PLAIN.assign(es=1.01 * PLAIN["var"]))
    assert ran.warned("'es'", "99%", "'var'", "1.0%", "--es-level")
    told = ran.follow("--es-level 0.975").repeated()
    assert told.failures == THREE
    assert sorted(told.column("diagnosis", "VaRLevel")) == [0.975, 0.99]
    assert "unconditional_normal" not in told.results


def test_an_es_that_is_well_above_its_var_gets_no_warning(command):
    ran = command("test x.csv --level 0.99", PLAIN.assign(es=1.15 * PLAIN["var"]))
    assert not ran.warned("--es-level")
    assert ran.column("unconditional_normal", "VaRLevel") == [0.99]


@pytest.mark.parametrize(
    ("cell", "cause"), [(2.0, "below 'var'"), (0, "not a loss"), ("tbd", "not a number")]
)
def test_a_bad_es_does_not_stop_the_var_tests(command, cell, cause):
    data = PLAIN.assign(es=(1.2 * PLAIN["var"]).astype(object))
    data.iloc[40, 2] = cell
    ran = command("test x.csv --level 0.99", data)
    assert ran.failures == THREE
    assert ran.warned("ES 'es'", "not tested")
    assert cause in ran.said
    assert "2025-02-27" in ran.said
    without = ran.follow("--no-es").repeated()
    assert without.failures == THREE
    assert not without.warned("ES 'es'")


def test_var_and_es_swapped(command):
    data = PLAIN.assign(var=1.5 * PLAIN["var"], es=PLAIN["var"])
    asked = command("test x.csv --level 0.99", data, status=2)
    assert "--es var" in asked.said
    assert asked.follow("--var es", "--es var").failures == {("es", 0.99): 3}


def test_forecasts_that_are_named_as_predictions(command):
    data = DESK[[]].assign(
        return_pred=0.02, realized_return=DESK["PnL"], var_pred=DESK["VaR95"], es_pred=2.4
    )
    ran = command("test x.csv", data, status=2).follow("--level", "0.95")
    assert ran.failures == {("var_pred", 0.95): 7}
    assert "--es es_pred" in ran.said


def test_a_models_mean_does_not_take_its_var_away(command):
    data = DESK[["PnL"]].assign(garch_return=0.02, garch_VaR95=0.8, hs_VaR95=DESK["VaR95"])
    expected = {("garch_VaR95", 0.95): (DESK["PnL"] < -0.8).sum(), ("hs_VaR95", 0.95): 7}
    assert command("test x.csv --returns PnL", data).failures == expected


def test_the_var_of_another_desk(command):
    data = DESK[[]].assign(**{"FX PnL": DESK["PnL"] / 2, "Rates PnL": DESK["PnL"]})
    data = data.assign(**{"FX VaR95": DESK["VaR95"], "Rates VaR95": DESK["VaR95"]})
    ran = command("test x.csv", data, status=2).follow("--returns", "'FX PnL'")
    assert ran.failures == {("FX VaR95", 0.95): 0}
    assert ran.follow("--returns 'Rates PnL'").failures == {("Rates VaR95", 0.95): 7}


@pytest.mark.parametrize("name", ["Stressed VaR99", "VaR99 10d"])
def test_an_untested_forecast_is_a_warning(command, name):
    ran = command("test x.csv", DESK.rename(columns={"VaR99": name}))
    assert ran.warned(repr(name), "--var")
    assert ran.follow("--var", repr(name)).failures == {(name, 0.99): 3}


def test_a_guessed_distribution_that_is_dropped_is_mentioned(command):
    for std, cause in [(2, "VaR is not"), (-1, "std is -1")]:
        ran = command("test x.csv", DESK[["PnL", "VaR95"]].assign(Vol=std))
        assert cause in ran.said
        assert "--distribution none" in ran.said


def test_a_distribution_that_gives_one_var_of_two(command):
    ran = command("test x.csv --scenarios 200", DESK.assign(Vol=DESK["VaR99"] / 2.32635))
    assert "--distribution normal --mean 0.0 --std Vol --distribution-for VaR99" in ran.said
    assert ran.repeated().column("quantile", "VaRID") == ["VaR99"]
