"""What worked in a release still works. Each folder here is the record of one."""

import importlib
import json
import math
import operator
import shutil
from pathlib import Path

import numpy as np
import pytest

from esbt.capital.checkpoint import Checkpoint
from tests.releases import programs, record

HERE = Path(__file__).parent
RELEASES = [HERE / commit for commit in ("86242b7", "379f8d2")]
SIMULATED = {"PValue", "CriticalValue", "Scenarios"}
# Draws decide these columns. A seed repeats its draws only within one version.
DRAWN = {
    "conditional": SIMULATED | {"Conditional", "ConditionalOnly"},
    "unconditional": SIMULATED | {"Unconditional"},
    "quantile": SIMULATED | {"Quantile"},
    "min_bias_absolute": SIMULATED | {"MinBiasAbsolute"},
    "min_bias_relative": SIMULATED | {"MinBiasRelative"},
    "pvalues": {"PValue", "PValueLower", "PValueUpper", "Settled", "AdjustedPValue"},
    "unconditional_de": SIMULATED | {"UnconditionalDE", "LowerCI", "UpperCI"},
    "conditional_de": SIMULATED | {"ConditionalDE"},
    "es_test": {"Bootstrap", "BootPValue"},
    "mes_independence": {"Independence", "PValue", "AdjustedPValue"},
    "dominance": SIMULATED | {"Dominance"},
    "rejection_rates": {"RejectionRate"},
    "study_days": {"Dominance", "PValue", "TestStatistic"},
    "verdicts": {"AdjustedPValue"},
    "ranking": {"Rank", "Conclusion", "AdjustedPValue", "WorstTest", "Rejections"}
    | {"PValue", "FalseDiscoveryRate"},
    "conclusions": {"PValue"},
    "diagnosis": {"PValue", "PValueSize", "PValueDepth", "PValueTiming"},
    "bounds": {"Lower", "Upper"},
    "power": {"Power", "Detectable"},
    "simulated_tbf": {"TBF", "PValueTBF", "TBFI", "PValueTBFI"},
}
DRAWN_TESTS = {
    *["ConditionalOnly", "Unconditional", "Quantile", "MinBiasAbsolute", "MinBiasRelative"],
    *["UnconditionalDE", "ConditionalDE", "Bootstrap", "MESIndependence"],
    *["TBFSimulated", "TBFISimulated", "DurationSimulated", "DQSimulated"],
}
# The cells of one program's tables that a release had wrong.
CORRECTED = {
    "horizon": {
        # A multiplier came from the first sub-series alone, and so moved when a row was dropped.
        "bounds": {"Multiplier", "Observations"},
        # The p-value now rests on statistics that worse data cannot dilute. This model's went from
        # 0.061 to 0.034, and so from doubt to rejection.
        "conclusions": {"Outcome", "Cause"},
    },
}
WORDING = {"Error", "Warning", "Note", "Text"}
# Each number is compared to the accuracy of its method, which differs in the last digits from one
# processor to the next. Exact p-values come from a Fourier transform or from one minus a sum.
RELATIVE_ACCURACY, P_VALUE_ACCURACY = 1e-9, 1e-12
FROM_AN_OPTIMISER = {"duration", "regression", "berkowitz_tail"}
FITTED_TESTS = {"Duration", "Regression", "BerkowitzTail"}


def stored(pattern):
    paths = [path for release in RELEASES for path in sorted(release.glob(pattern))]
    assert paths
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.relative_to(HERE).parts[0])


def lost_keys(old, new):
    """The keys of ``old``, at any depth, that ``new`` lacks."""
    if isinstance(old, dict):
        inner = [lost for key in old.keys() & new.keys() for lost in lost_keys(old[key], new[key])]
        return [*(old.keys() - new.keys()), *inner]
    if isinstance(old, list) and old and isinstance(old[0], dict):
        return [lost for pair in zip(old, new, strict=True) for lost in lost_keys(*pair)]
    return []


def lost_rows(name, old, new, corrected=frozenset()):
    """The released rows whose fixed cells are in no row of today's table."""

    def is_kept(row):
        skipped = DRAWN.get(name, set()) | WORDING | corrected
        if name == "verdicts" and row["Test"] in DRAWN_TESTS:
            skipped = skipped | {"Verdict", "PValue"}
        if name == "verdicts" and row["Test"] == "POF" and row["TestStatistic"] is None:
            skipped = skipped | {"TestStatistic"}  # beside the conditional test it was left empty
        is_fitted = name in FROM_AN_OPTIMISER or row.get("Test") in FITTED_TESTS
        accuracy = 1e-6 if is_fitted else RELATIVE_ACCURACY
        fixed = [key for key in row if key not in skipped]
        return any(all(is_equal(k, row[k], other[k], accuracy) for k in fixed) for other in new)

    def is_equal(column, released, today, accuracy):
        if isinstance(released, float) and isinstance(today, float):
            floor = P_VALUE_ACCURACY if "PValue" in column else 0
            return math.isclose(released, today, rel_tol=accuracy, abs_tol=floor)
        return released == today

    return [row for row in old if not is_kept(row)]


def unbound(old, item):
    """Why a call that fitted the released parameters might not mean the same today."""
    now = {name: (kind, default) for name, kind, default in record.parameters_of(item)}
    positions = [name for name, (kind, _) in now.items() if kind.startswith("POSITIONAL")]
    given = [name for name, kind, _ in old if kind.startswith("POSITIONAL")]
    faults = [] if positions[: len(given)] == given else ["the positions moved"]
    for name, kind, default in old:
        if name not in now or default not in (None, now[name][1]):
            faults.append(f"{name} is gone, or has another default")
        elif now[name][0] not in (kind, "POSITIONAL_OR_KEYWORD"):
            faults.append(f"{name} is passed in another way")
    for name in now.keys() - {name for name, _, _ in old}:
        if now[name][1] is None and not now[name][0].startswith("VAR_"):
            faults.append(f"{name} is new, and has no default")
    return faults


@pytest.mark.parametrize("program", programs.PROGRAMS)
def test_output_keeps_every_key_table_column_and_fixed_number(program, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    records = sorted(HERE.glob(f"*/outputs/{program}.json"))
    assert records
    today = programs.run(program)
    for path in records:
        check_output(json.loads(path.read_text()), dict(today), CORRECTED.get(program, {}))


def check_output(old, new, corrected):
    old_tables, new_tables = old.pop("tables"), new.pop("tables")
    if "provenance" in old:
        del old["provenance"]["versions"]["arch"]  # there only where it is installed
        assert new["format_version"] == old["format_version"]
        classes = [[b["class"] for b in x["provenance"]["backtests"]] for x in (old, new)]
        assert classes[0] == classes[1]
    assert not lost_keys(old, new)
    assert not old_tables.keys() - new_tables.keys()
    for name, rows in old_tables.items():
        if name == "warnings":
            # Corrected: a warning about one classical test now goes with that test's verdict.
            moved = (row for row in new_tables["verdicts"] if row["Warning"])
            new_tables = new_tables | {name: [*new_tables[name], *moved]}
        if rows:
            assert [key for key in new_tables[name][0] if key in rows[0]] == list(rows[0]), name
        assert not lost_rows(name, rows, new_tables[name], corrected.get(name, set())), name


@stored("outputs/mes.json")
def test_holms_adjustment_in_an_mes_report_gains_the_distress_test(path, tmp_path, monkeypatch):
    """A deliberate change: without this test, an MES of zero often passed.

    It moves ``AdjustedPValue`` in ``verdicts`` and a firm's ``PValue`` in ``conclusions``. The
    smallest p-value, which no draw decides here, is multiplied by one more test for each firm.
    """
    monkeypatch.chdir(tmp_path)

    def counted(output):
        rows = output["tables"]["verdicts"]
        return [row for row in rows if row["AdjustedPValue"] is not None]

    old, new = counted(json.loads(path.read_text())), counted(programs.run("mes"))
    assert {row["Test"] for row in new} - {row["Test"] for row in old} == {"MESDistress"}
    least = min(new, key=operator.itemgetter("PValue"))
    assert least["AdjustedPValue"] == pytest.approx(len(new) * least["PValue"])


@stored("signatures.json")
def test_old_calls_still_bind(path):
    for name, parameters in json.loads(path.read_text()).items():
        module, attribute = name.split(":")
        item = operator.attrgetter(attribute)(importlib.import_module(module))
        assert parameters is None or not unbound(parameters, item), name


@stored("options.json")
def test_old_options_still_parse(path):
    today = record.options()
    for name, old in json.loads(path.read_text()).items():
        assert today[name]["nargs"] == old["nargs"], name
        assert (today[name]["default"] or None) == (old["default"] or None), name
        if today[name]["choices"] is not None:
            assert set(old["choices"]) <= set(today[name]["choices"]), name


@stored("checkpoint")
def test_a_checkpoint_resumes(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "saved")
    kept = {day.name: np.load(day) for day in path.glob("day-*.npy")}
    resumed = programs.study(checkpoint=folder)
    assert (resumed.seed, len(kept), len(list(folder.glob("day-*.npy")))) == (1, 5, 63)
    assert all((folder / name).read_bytes() == (path / name).read_bytes() for name in kept)
    # The stored days are used, and not made again: other forecasts there give other charges.
    changed = shutil.copytree(path, tmp_path / "changed")
    checkpoint = Checkpoint(changed)
    study = dict(checkpoint.stored)
    has_checksums = study.pop("format_version") > 1
    checkpoint.claim(study)
    for day, (name, forecasts) in enumerate(sorted(kept.items())):
        if has_checksums:
            checkpoint.save(day, 50 * forecasts)
        else:
            np.save(changed / name, 50 * forecasts)
    assert (programs.study(checkpoint=changed).charges > 2 * resumed.charges).all(axis=None)


def test_these_checks_notice_a_removal():
    assert lost_keys({"a": {"b": [{"c": 1}]}}, {"a": {"b": [{}]}}) == ["c"]
    assert lost_rows("pof", [{"LRatioPOF": 1.0}], [{"LRatioPOF": 1.000001}])
    assert lost_rows("pof", [{"PValuePOF": 3e-10}], [{"PValuePOF": 3.1e-10}])
    assert not lost_rows("pof", [{"PValuePOF": 3.110243e-10}], [{"PValuePOF": 3.110236e-10}])
    old = record.parameters_of(lambda a, b=1: None)
    assert not unbound(old, lambda a, b=1, *, c=2: None)
    for broken in (lambda a: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0):
        assert unbound(old, broken)


def test_a_record_is_never_written_again(tmp_path):
    record.write_new(tmp_path / "r.json", lambda: {"released": 1})
    record.write_new(tmp_path / "r.json", dict)
    assert json.loads((tmp_path / "r.json").read_text()) == {"released": 1}
