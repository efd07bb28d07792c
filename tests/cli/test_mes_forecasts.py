"""``esbt mes`` on a file that holds forecasts as numbers."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import esbt

OWN = pd.read_csv(Path(__file__).parents[1] / "faults" / "own_mes.csv", index_col=0)
WHOLE = OWN.assign(MarketVaR=0.017 * OWN["MES"] / OWN["MES"].mean())
TWO = WHOLE.rename(columns={"MES": "MES_Bank", "CoVaR": "BankCoVaR"}).assign(
    **{"Bank B": OWN["Bank"] * 1.5, "Bank B MES": OWN["MES"], "covar_bank_b": OWN["CoVaR"]}
)


def p_values(data=WHOLE, factor=1):
    own = esbt.SystemicBacktest(
        factor * data["Bank"],
        data["Market"],
        data["MarketVaR"],
        mes=-data["MES"],
        covar=-data["CoVaR"],
    )
    return [own.mes()["PValue"].item(), own.covar()["PValue"].item()]


def found(ran):
    return np.ravel([ran.column(f"systemic_{name}", "PValue") for name in ("mes", "covar")], "F")


def test_forecasts_that_lack_the_markets_var_are_not_taken_for_firms(command):
    ran = command("mes x.csv", OWN, status=2)
    assert all(text in ran.said for text in ("'MES', 'CoVaR'", "--market-var", "'Bank'"))
    fitted = ran.follow("--model normal", "--scenarios 100").repeated()
    assert fitted.column("conclusions", "PortfolioID") == ["Bank"]
    assert fitted.warned("'MES', 'CoVaR'", "--market-var")
    assert command("mes x.csv --firm Bank --scenarios 100").warned("'MES', 'CoVaR'", "--mes")


def test_all_that_is_lacking_is_named_at_once(command):
    data = OWN.rename(columns={"CoVaR": "CoES"}).assign(Other=OWN["Bank"][::-1].to_numpy())
    said = command("mes x.csv", data, status=2).said
    assert all(flag in said for flag in ("--market-var", "--mes", "--coes", "--covar", "--firm"))


def test_columns_are_found_by_name_and_negated(command):
    ran = command("mes x.csv", WHOLE).repeated()
    assert ran.column("conclusions", "PortfolioID") == ["Bank"]
    assert found(ran) == pytest.approx(p_values())
    assert found(command("mes x.csv", -WHOLE, 0).follow("--market-var", "MarketVaR --losses")) == (
        pytest.approx(p_values())
    )


def test_columns_with_any_names(command):
    data = WHOLE.set_axis(["m", "f", "a", "b", "v"], axis=1)
    ran = command("mes x.csv --market m --market-var v --mes a --covar b", data).repeated()
    assert found(ran) == pytest.approx(p_values())


def test_each_firm_gets_its_own_columns(command):
    wanted = [*p_values(), *p_values(factor=1.5)]
    assert found(command("mes x.csv", TWO).repeated()) == pytest.approx(wanted)
    ran = command("mes x.csv --mes 'Bank B MES' MES_Bank")
    assert ran.column("systemic_mes", "PValue") == pytest.approx(wanted[::2])
    assert ran.warned("'BankCoVaR'", "--covar")
    assert command("mes x.csv --firm Bank --mes 'Bank B MES'").warned("'Bank B'", "'Bank'")
    assert "--firm" in command("mes x.csv --mes MES_Bank", status=2).said


@pytest.mark.parametrize(
    "name",
    [
        *["Bank_MES", "bankmes", "Marginal expected shortfall", "CoVaR95", "Co-ES", "DeltaCoVaR"],
        *["dCoVaR", "ΔCoVaR", "SRISK", "LRMES", "VaR", "mktvar", "ES97.5", "Volatility", "Rho"],
    ],
)
def test_no_forecast_is_a_firm(command, name):
    data = OWN[["Market", "Bank"]].assign(**{name: OWN["MES"]})
    ran = command("mes x.csv --model normal --scenarios 10", data)
    assert ran.column("conclusions", "PortfolioID") == ["Bank"]
    assert ran.warned(repr(name))


@pytest.mark.parametrize("prices", [False, True])
def test_a_firm_may_be_named_like_a_forecast(command, prices):
    names = ["ES", "VAR", "Hermes", "Low Vol"]
    data = OWN[["Market"]].assign(**dict.fromkeys(names, OWN["Bank"]))
    data = 100 * (1 + data).cumprod() if prices else data
    ran = command(f"mes x.csv --scenarios 10 {'--prices' * prices}", data)
    assert ran.column("conclusions", "PortfolioID") == names


def test_derived_measures_cannot_be_tested_alone(command):
    data = WHOLE.rename(columns={"MES": "SRISK", "CoVaR": "DeltaCoVaR"})
    assert "--mes or --covar" in command("mes x.csv", data, status=2).said


def test_a_bare_var_is_not_assumed_to_be_the_markets(command):
    ran = command("mes x.csv", WHOLE.rename(columns={"MarketVaR": "VaR"}), status=2)
    assert found(ran.follow("--market-var", "VaR")) == pytest.approx(p_values())


def test_signs_that_may_be_gains_are_asked_for(command):
    ran = command("mes x.csv", WHOLE.assign(CoVaR=-WHOLE["CoVaR"]), status=2)
    ran = ran.follow("--var-sign", "positive --var-sign negative --var-sign positive").repeated()
    assert found(ran) == pytest.approx(p_values())
    hedge = WHOLE.drop(columns="CoVaR").assign(Bank=-WHOLE["Bank"])
    ran = command("mes x.csv", hedge, status=2).follow("--var-sign", "positive")
    assert ran.column("conclusions", "Outcome") == ["untested"]


def test_lag_and_a_file_of_returns(command):
    WHOLE[["Market", "Bank"]].to_csv("returns.csv")
    early = WHOLE.drop(columns=["Market", "Bank"]).shift(-1)
    ran = command("mes x.csv --returns-file returns.csv --lag 1", early).repeated()
    assert found(ran) == pytest.approx(p_values(WHOLE[1:]))


def test_a_level_in_a_name_is_checked(command):
    ran = command("mes x.csv", WHOLE.rename(columns={"CoVaR": "CoVaR99"}))
    assert ran.warned("'CoVaR99'", "--beta 0.01")


def test_options_of_both_kinds_are_refused(command):
    assert "--model" in command("mes x.csv --mes MES --model dcc", WHOLE, status=2).said
    assert "'MES'" in command("mes x.csv --firm MES --mes MES", status=2).said
