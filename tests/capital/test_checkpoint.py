"""A day's file is used only if it is what the study wrote."""

import hashlib
import json
import shutil

import numpy as np
import pandas as pd
import pytest

from esbt import capital
from esbt.capital.checkpoint import Checkpoint
from esbt.notices import notes_in, remembered
from tests.matlab_tables import REFERENCE

FORECASTS = np.arange(6.0).reshape(3, 2)
OPTIONS = {"window": 100, "num_series": 10, "block_size": 2, "subsample_size": 5}
RETURNS = np.arange(161) % 7 - 3.0


def started(folder, seed=1):
    saved = Checkpoint(folder)
    saved.claim({"seed": seed})
    return saved


def flip(path, position):
    content = bytearray(path.read_bytes())
    content[position] ^= 0x10
    path.write_bytes(content)


def test_format_2_is_as_documented(tmp_path):
    started(tmp_path).save(7, FORECASTS)
    path = tmp_path / "day-000007.npy"
    assert json.loads((tmp_path / "study.json").read_text()) == {"format_version": 2, "seed": 1}
    np.testing.assert_array_equal(np.load(path), FORECASTS)
    array, checksum = path.read_bytes()[:-32], path.read_bytes()[-32:]
    assert checksum == hashlib.sha256(b'{"seed": 1}day-000007.npy' + array).digest()


@pytest.mark.parametrize("version", [1, 2])
def test_damage_to_any_byte_is_seen(version, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps({"format_version": version, "seed": 1}))
    saved, path = started(tmp_path), tmp_path / "day-000000.npy"
    saved.save(0, FORECASTS)
    for position in range(path.stat().st_size):
        flip(path, position)
        assert saved.load(0, (3, 2)) is None, position
        flip(path, position)
    np.testing.assert_array_equal(started(tmp_path).load(0, (3, 2)), FORECASTS)


def test_a_file_from_elsewhere_is_not_used(tmp_path):
    saved, other = started(tmp_path / "a"), started(tmp_path / "b", seed=2)
    saved.save(0, FORECASTS)
    other.save(2, FORECASTS)
    shutil.copy(tmp_path / "a" / "day-000000.npy", tmp_path / "a" / "day-000001.npy")
    shutil.copy(tmp_path / "b" / "day-000002.npy", tmp_path / "a")
    np.save(tmp_path / "a" / "day-000003.npy", FORECASTS)
    assert [saved.load(day, (3, 2)) is None for day in range(4)] == [False, True, True, True]


def test_a_damaged_day_is_made_again(tmp_path):
    whole = capital.dominance_study(RETURNS, checkpoint=tmp_path, seed=0, **OPTIONS)
    path = tmp_path / "day-000020.npy"
    sound = path.read_bytes()
    flip(path, 128 + 6)  # in the first VaR's exponent
    resumed = capital.dominance_study(RETURNS, checkpoint=tmp_path, **OPTIONS)
    pd.testing.assert_frame_equal(resumed.charges, whole.charges, check_exact=True)
    assert path.read_bytes() == sound
    (note,) = notes_in(remembered(resumed))
    assert str(path) in note


def test_format_1_keeps_its_days_and_checks_the_new_ones(tmp_path):
    folder = shutil.copytree(REFERENCE / "checkpoint_1", tmp_path / "saved")
    for _ in range(2):
        resumed = capital.dominance_study(RETURNS, checkpoint=folder, **OPTIONS)
        # The one stored day has forecasts of 63, and every other has 3.
        assert resumed.charges.iloc[0].tolist() == [12, 12]
        flip(folder / "day-000020.npy", 128 + 6)
    for old in (REFERENCE / "checkpoint_1").iterdir():
        assert (folder / old.name).read_bytes() == old.read_bytes()


def test_format_1_keeps_the_days_that_arch_fitted_series_by_series(tmp_path):
    pytest.importorskip("arch")
    manifest = json.loads((REFERENCE / "checkpoint_1" / "study.json").read_text())
    returns = np.random.default_rng(0).standard_normal(161)
    manifest["returns_sha256"] = hashlib.sha256(returns.astype("<f8").tobytes()).hexdigest()
    (tmp_path / "study.json").write_text(
        json.dumps(manifest | {"model": "garch", "refit": "series"})
    )
    for day in range(1, 61):
        np.save(tmp_path / f"day-{day:06d}.npy", np.repeat([[10.0], [20.0], [0.0]], 10, axis=1))
    kept = {path: path.read_bytes() for path in tmp_path.iterdir()}
    resumed = capital.dominance_study(
        returns, "garch", refit="series", checkpoint=tmp_path, **OPTIONS
    )
    assert {path: path.read_bytes() for path in kept} == kept
    var, es, _ = np.load(tmp_path / "day-000000.npy").mean(axis=1)
    assert 1 < var < es < 4
    # The charge is three times the mean of the new day's forecast and 59 stored ones.
    assert resumed.charges.iloc[0].tolist() == pytest.approx([59 + es / 20, 29.5 + var / 20])
