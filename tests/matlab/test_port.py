import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.io

import esbt
from esbt import InputError
from esbt import matlab as m
from tests.matlab_tables import DE_TOLERANCES, NAMES, assert_matches, sp500_by_sim

DATA = esbt.datasets.matlab_example()
RETURNS, SCALE = DATA[["return"]].to_numpy(), DATA[["t10_scale"]].to_numpy()
VAR, ES = DATA.filter(like="t10_var").to_numpy(), DATA.filter(like="t10_es").to_numpy()
IDS = ("PortfolioID", "S&P", "VaRID", NAMES["var_id"], "VaRLevel", NAMES["var_level"])
MODEL = ("t", "DegreesOfFreedom", 10, "Location", 0, "Scale", SCALE)


def test_conditional_de_has_matlabs_draws():
    m.rng("default")
    ebtde = m.esbacktestbyde(RETURNS, *MODEL, *IDS)
    m.rng(7)  # the draws were reserved when the object was built
    table, null = m.conditionalDE(ebtde, "CriticalValueMethod", "simulation", nargout=2)
    assert_matches(table, "de.conditionalDE.sim", within=DE_TOLERANCES)
    assert table["CriticalValue"].round(4).tolist() == [3.2822, 3.9304, 4.1995]
    assert null.shape == (3, 1000)


def test_simulate_goes_on_with_the_stream_and_leaves_the_old_object():
    m.rng(0)
    first = m.esbacktestbyde(RETURNS[:300], "normal", "StandardDeviation", 0.01)
    second = m.simulate(first, "NumScenarios", 40, "NumLags", 2, "TestList", ["conditionalDE"])
    ranks = np.random.RandomState(5489).random_sample((1040, 300))
    means = np.maximum(1 - ranks / 0.05, 0).mean(axis=1)
    np.testing.assert_allclose(second.unconditionalDE(nargout=2)[1][0], means[1000:])
    np.testing.assert_allclose(first.unconditionalDE(nargout=2)[1][0], means[:1000])


@pytest.mark.parametrize(
    "name", ["conditional", "unconditional", "quantile", "minBiasAbsolute", "minBiasRelative"]
)
def test_by_sim_is_the_core_class(name):
    m.rng(1)
    ebts = m.esbacktestbysim(RETURNS, VAR, ES, *MODEL, *IDS, "Simulate", False)
    table, null = getattr(m, name)(ebts, "testlevel", 0.99, nargout=2)
    core = sp500_by_sim(seed=ebts._core.seed)
    np.testing.assert_array_equal(null, core.simulated(name))
    pd.testing.assert_frame_equal(table, getattr(ebts, name)(TESTLEVEL=0.99))
    m.rng(1)
    again = m.esbacktestbysim(RETURNS, VAR, ES, *MODEL, *IDS)
    assert m.simulate(again, NumScenarios=50, BlockSize=10).quantile().Scenarios[0] == 50
    pd.testing.assert_frame_equal(getattr(again, name)(TestLevel=0.99), table)


def test_properties():
    ebtde = pickle.loads(pickle.dumps(m.esbacktestbyde(RETURNS, *MODEL, *IDS)))
    assert (ebtde.Distribution.Name, ebtde.Distribution["DegreesOfFreedom"]) == ("t", 10)
    np.testing.assert_allclose(ebtde.ESData, ES)
    ebtde.VaRLevel, ebtde.VaRID, ebtde.PortfolioID = [0.99, 0.975, 0.95], "x", "P"
    np.testing.assert_allclose(ebtde.VaRData, VAR[:, ::-1])
    assert m.summary(ebtde).iloc[0, :3].tolist() == ["P", "x", 0.99]
    assert m.varbacktest(RETURNS, VAR).VaRLevel.tolist() == [0.95] * 3
    for name in ("PortfolioData", "VarLevel"):
        with pytest.raises(AttributeError):
            setattr(ebtde, name, 0.99)


@pytest.mark.parametrize("name", ["tl", "bin", "pof", "tuff", "cc", "cci", "tbf", "tbfi"])
def test_var_tests(name):
    core = esbt.VaRBacktest(RETURNS, VAR, **NAMES)
    ported = getattr(m, name)(m.varbacktest(RETURNS, VAR, *IDS))
    pd.testing.assert_frame_equal(ported, getattr(core, name)())


def test_select_append_and_exceptions():
    ebt = m.esbacktest(RETURNS, VAR, ES, *IDS, Time=DATA.index)
    quarter = m.select(ebt, TimeRange=["2000-01-01", "2000-03-31"], NewPortfolioID="Q1")
    assert (len(quarter.Time), quarter.PortfolioID, ebt.PortfolioID) == (65, "Q1", "S&P")
    early = m.select(ebt, "TimeRange", ebt.Time.year < 2003, "VaRID", "t(10) 99%")
    late = ebt.Time.year == 2003
    whole = m.append(early, RETURNS[late], VAR[late, 2], ES[late, 2], Time=DATA.index[late])
    assert m.unconditionalT(whole).PValue[0] == m.unconditionalT(ebt).PValue[2]
    assert len(m.exceptions(ebt, VaRID="t(10) 99%")) == 27
    assert m.runtests(ebt, "ShowDetails", True).columns[-1] == "TestLevel"
    assert len(m.select(m.varbacktest(RETURNS, VAR), TimeRange=[3, 7]).Time) == 5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: m.quantile(x, "TestLevl", 0.99), r"'TestLevel'\?"),
        (lambda x: m.quantile(x, 0.99), "pairs"),
        (lambda x: m.quantile(x, "TestLevel", 0.99, testlevel=0.9), "twice"),
        (lambda x: m.summary(x, TestLevel=0.99), "'TestLevel'.* none"),
        (lambda x: m.runtests(x, nargout=2), "nargout.* 2"),
        (lambda x: m.tl(x), "tl .* varbacktest"),
        (lambda x: m.simulate(x, TestList=["quantil"]), r"'quantile'\?"),
        (lambda x: m.simulate(x, BlockSize=0), "BlockSize"),
        (lambda x: m.simulate(x, NumScenarios=1e12), "limit"),
        (lambda _: m.rng(2**40), r"seed.* 2\^32"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(InputError, match=message):
        call(m.esbacktestbysim(RETURNS, VAR, ES, *MODEL, *IDS))


@pytest.mark.parametrize("text", [object, str], ids=["cell array", "character matrix"])
def test_load(tmp_path, text):
    saved = {"Returns": RETURNS, "VaR": VAR, "ES": ES, "Sigma": SCALE, "Dof": 10.0}
    saved |= {"VaRID": np.array(NAMES["var_id"], text), "VaRLevel": [NAMES["var_level"]]}
    scipy.io.savemat(tmp_path / "data.mat", saved)
    s = m.load(tmp_path / "data")
    names = {"PortfolioID": "S&P", "VaRID": s.VaRID, "VaRLevel": s["VaRLevel"]}
    ebts = m.esbacktestbysim(
        s.Returns, s.VaR, s.ES, "t", DegreesOfFreedom=s.Dof, Scale=s.Sigma, **names
    )
    pd.testing.assert_frame_equal(m.summary(ebts), sp500_by_sim().summary())
    assert list(m.load(tmp_path / "data.mat", "ES")) == ["ES"]


@pytest.mark.parametrize(
    ("content", "message"), [(b"MATLAB 7.3 MAT-file", "-v7"), (b"a,b\n1,2", "readable MATLAB")]
)
def test_load_refuses(tmp_path, content, message):
    (tmp_path / "data.mat").write_bytes(content)
    with pytest.raises(InputError, match=message):
        m.load(tmp_path / "data.mat")
    with pytest.raises(InputError, match="No such file"):
        m.load(tmp_path / "absent")


def test_an_assignment_takes_effect_or_raises():
    ebts = m.esbacktestbysim(RETURNS, VAR, ES, *MODEL, *IDS)
    for array in (ebts.VaRLevel, ebts.VaRID, ebts.PortfolioData, ebts.Distribution.Scale):
        with pytest.raises(ValueError, match=r"read-only|VaRID"):
            array[0] = 0.99
    with pytest.warns(esbt.BacktestWarning, match="distribution.* VaR"):
        ebts.VaRLevel = 0.99


def test_the_stream_is_saved_and_is_not_moved_without_a_simulation():
    m.rng(0)
    state = m.rng()
    ebtde = m.simulate(m.esbacktestbyde(RETURNS, *MODEL, *IDS, "Simulate", False))
    table = m.conditionalDE(ebtde, CriticalValueMethod="simulation")
    assert table["CriticalValue"].round(4).tolist() == [3.2822, 3.9304, 4.1995]
    m.rng(state)
    again = m.esbacktestbyde(RETURNS, *MODEL, *IDS).conditionalDE(CriticalValueMethod="simulation")
    pd.testing.assert_frame_equal(again, table)


def test_serial_dates_and_row_vectors():
    serials = np.array([[day.toordinal() + 366.0] for day in DATA.index])
    vbt = m.varbacktest(RETURNS.T, VAR[:, :1].T, "Time", serials)
    assert list(vbt.Time) == list(DATA.index)
    for span in (serials[[0, 4]], ["01-Jan-1996", "05-Jan-1996"]):
        assert len(m.select(vbt, TimeRange=span).Time) == 5
