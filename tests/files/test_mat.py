"""MATLAB files. Each read starts a process, so each file holds many cases."""

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

import esbt
from esbt import BacktestWarning, InputError, matlab
from tests.desk_data import known_desk
from tests.files.samples import DESK, assert_same, sheet_of

VECTORS = {"Date": [day.toordinal() + 366.0 for day in DESK.index], **DESK.to_dict("list")}


@pytest.fixture
def save(tmp_path):
    matio = pytest.importorskip("matio")
    if pd.__version__.startswith("2."):  # mat-io turns it on for the whole process
        pd.set_option("future.infer_string", False)

    def save(variables, version="v7"):
        matio.save_to_mat(str(tmp_path / "desk.mat"), variables, version=version)
        return tmp_path / "desk.mat"

    return save


def strings(*texts):
    return np.array([texts], np.dtypes.StringDType())


def in_tokyo(days):
    """As MATLAB stores a zoned datetime: milliseconds in UTC, and the zone's name."""
    since = days.tz_localize("Asia/Tokyo") - pd.Timestamp(0, tz="UTC")
    data = since.total_seconds().to_numpy()[:, np.newaxis] * 1000
    opaque = pytest.importorskip("matio.utils.matclass").MatlabOpaque
    return opaque({"data": data, "tz": np.array(["Asia/Tokyo"])}, "datetime")


def test_a_longer_vector_does_not_displace_the_backtest(tmp_path):
    others = {"Prices": np.arange(61.0) + 100, "History": np.ones(500), "Weights": np.ones(3)}
    scipy.io.savemat(path := tmp_path / "desk.mat", others | VECTORS)
    sheet = sheet_of(path)
    assert_same(sheet.frame(sheet.names))
    assert sheet.settled.sheet == "Date"
    with pytest.warns(BacktestWarning, match=r"'(VaR|ES)975'.* 61\b"):
        assert esbt.read(path, sheet="Prices")["Prices"].tolist() == list(range(100, 161))


def test_complex_numbers_are_refused(tmp_path):
    risk = DESK[["VaR975", "ES975"]].to_numpy(complex, copy=True)
    risk[7, 1] = 233j
    scipy.io.savemat(path := tmp_path / "desk.mat", {"s": {"VaR": risk}, "PnL": VECTORS["Return"]})
    sheet = sheet_of(path)
    assert sheet.frame(["s.VaR#1"]).to_numpy().ravel().tolist() == DESK["VaR975"].tolist()
    with pytest.raises(InputError, match=r"'233j' in row 8, column 's.VaR#2'.* complex"):
        sheet.frame(sheet.names)
    loaded = matlab.load(path)
    with pytest.raises(InputError, match=r"var.*\+0j.* row 1"):
        matlab.varbacktest(loaded.PnL, loaded.s.VaR)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_load_objects(save, version):
    variables = {
        "TT": DESK,
        "T": pd.DataFrame({"Desk": pd.Categorical(["FX", "Rates"]), "Limit": [1.0, 2.0]}),
        "Time": in_tokyo(DESK.index),
        "VaR": DESK[["VaR975", "ES975"]].to_numpy(),
        "s": {"VaRID": strings("Normal", "t"), "Name": strings("S&P"), "DoF": 5.0},
        "Cells": np.array(["a", "bb"], object),
    }
    found = matlab.load(save(variables, version))
    assert_same(found.TT)
    assert found.T.to_numpy().tolist() == [["FX", 1.0], ["Rates", 2.0]]
    assert found.s == {"VaRID": ["Normal", "t"], "Name": "S&P", "DoF": 5.0}
    assert found.Cells == ["a", "bb"]
    test = matlab.varbacktest(
        found.TT.Return.to_numpy(), found.VaR, Time=found.Time, VaRID=found.s.VaRID
    )
    assert list(pd.Index(test.Time)) == list(DESK.index)


def test_a_timetable_with_a_vector_beside_it(save):
    variables = {"TT": DESK[["Return", "Vol"]][::-1], "VaR975": DESK["VaR975"].to_numpy()[::-1]}
    assert_same(esbt.read(save(variables, "v7.3")), DESK[["VaR975", "Return", "Vol"]])


def test_a_zoned_timetable_keeps_its_local_days(save):
    convert = pytest.importorskip("matio.utils.matconvert").convert_py_to_mat
    timetable = convert(DESK, "timetable")
    timetable.properties["any"][0, 0]["rowTimes"] = in_tokyo(DESK.index)
    assert_same(esbt.read(save({"TT": timetable})))


def test_several_tables_ask(save):
    table = (2 * DESK).reset_index().assign(Desk=pd.array(["FX"] * 60, "string"))
    table["Date"] = DESK.index.strftime("%d-%b-%Y")
    table = table.astype({"Date": object})  # a cell array of text
    path = save({"Old": DESK, "New": table})
    with pytest.raises(InputError, match=r"\['Old', 'New'\].*sheet="):
        esbt.read(path)
    found = esbt.read(path, sheet="New")
    assert set(found.pop("Desk")) == {"FX"}
    assert_same(found, 2 * DESK)


def test_without_the_extra_each_lost_variable_is_named(save, monkeypatch):
    objects = {"TT": DESK, "ID": strings("a"), "s": {"when": DESK.index.to_numpy()}}
    path = save(objects | {"PnL": DESK["Return"].to_numpy()})
    monkeypatch.setattr("esbt.files.mat.is_installed", lambda package: False)
    with pytest.warns(BacktestWarning, match=r"""'TT', 'ID', 's.when'\..*"\.\[mat\]\""""):
        assert esbt.read(path)["PnL"].tolist() == DESK["Return"].tolist()
    with pytest.raises(InputError, match=r"7\.3 format.*\[mat\]"):
        esbt.read(save(objects, "v7.3"))


def test_structures_and_vectors_of_every_class(command):
    desk = known_desk()
    pnl, var = desk["PnL"].to_numpy(), desk[["VaR95", "VaR99"]].to_numpy()
    days = np.rec.fromarrays([pnl, var[:, 1]], names=["PnL", "VaR99"])
    models = np.array([(var[:, 0], 0.95), (var[:, 1], 0.99)], [("VaR", "O"), ("VaRLevel", "O")])
    for variables, failures in [
        ({"S": {"PnL": pnl, "VaR": var[:, 1], "VaRLevel": 0.99}}, {0.99: 3}),
        ({"PnL": pnl, "results": {"VaR": var, "VaRLevel": [0.95, 0.99]}}, {0.95: 7, 0.99: 3}),
        ({"PnL": scipy.sparse.csc_matrix(pnl), "models": models}, {0.95: 7, 0.99: 3}),
        ({"days": days, "Open": pnl < 5}, {0.99: 3}),
    ]:
        scipy.io.savemat("x.mat", variables)
        found = command("test x.mat")
        assert {level: count for (_, level), count in found.failures.items()} == failures
        assert "Left out" not in found.said


def test_the_levels_of_a_tables_matrix(save):
    table = pytest.importorskip("matio.utils.matconvert").convert_py_to_mat(
        DESK[["Return"]].assign(VaR=0.0).reset_index(drop=True), "table"
    )
    table.properties["data"].reshape(-1)[1] = DESK[["VaR975", "ES975"]].to_numpy()
    found = esbt.read(save({"T": table, "VaRLevel": np.array([0.95, 0.99])}))
    assert list(found.columns) == ["Return", "VaR_1 95%", "VaR_2 99%"]
