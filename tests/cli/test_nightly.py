"""Runs that go wrong, in real processes where the fault needs one."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from pathlib import Path

import pytest

import esbt
from esbt.cli import backtest, main
from esbt.utils import atomic
from esbt.utils.parallel import run_all
from esbt.utils.short_names import shortened
from tests.desk_data import book, desk

ROOT = Path(__file__).parents[2]
STUDY = "capital r.csv --study historical --window 200 --num-series 50"
OUTPUTS = ["r.csv", "r.json"]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and POSIX signals")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ESBT_TRACEBACK", raising=False)
    desk(volatility=2).to_csv("x.csv")


@pytest.fixture
def old_outputs():
    for name in OUTPUTS:
        Path(name).write_text("old")


def are_old():
    assert not list(Path().glob(".esbt*"))
    return [Path(name).read_text() == "old" for name in OUTPUTS]


@contextlib.contextmanager
def started(command, before="", **streams):
    code = f"import sys, _esbt_launcher\n{before}\nsys.exit(_esbt_launcher.main())"
    process = subprocess.Popen(
        [sys.executable, "-c", code, *command.split()],
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        start_new_session=True,
        text=True,
        **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
    )
    with process:
        try:
            yield process
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


def workers_of(process):
    found = []
    for file in Path("/proc").glob("[0-9]*/stat"):
        with contextlib.suppress(OSError):
            state, _, group = file.read_text().rpartition(")")[2].split()[:3]
            if int(group) == process.pid != int(file.parent.name) and state != "Z":
                found.append(int(file.parent.name))
    return found


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


# Each fault, with the status and the words that it must end in.
FAULTS = [
    (lambda p: os.kill(max(workers_of(p)), signal.SIGKILL), 2, "error: A worker process was"),
    (lambda p: p.terminate(), 143, "Stopping."),
    (lambda p: os.killpg(p.pid, signal.SIGINT), 130, "Stopping."),
    (lambda p: p.kill(), -signal.SIGKILL, ""),
]
# From one day on, the workers never finish, so that each fault meets them at work.
# A shell starts a background job with Ctrl-C ignored, which its children would inherit.
STALLING = """
import multiprocessing, signal, time
from esbt.capital.study_day import Design
signal.signal(signal.SIGINT, signal.default_int_handler)
multiprocessing.set_start_method("fork")
def forecast(self, task, real=Design.forecast):
    return real(self, task) if task[0] < {day} else time.sleep(600)
Design.forecast = forecast
"""


@on_linux
def test_a_stopped_study_leaves_no_worker_and_resumes_to_the_same_result(capsys):
    esbt.datasets.sp500().pct_change()[-270:].rename("Return").to_csv("r.csv")
    command = f"{STUDY} --checkpoint saved -o resumed.json"

    for number, (fault, status, words) in enumerate(FAULTS, 1):
        with started(f"{command} --jobs 2", STALLING.format(day=5 * number)) as process:
            wait_until(lambda: len(list(Path("saved").glob("day-*"))) == 5 * number)  # noqa: B023
            fault(process)
            said = process.communicate(timeout=60)[1]
            assert (process.returncode, said[: len(words)]) == (status, words)
            assert said.count("\n") == bool(words)
            wait_until(lambda: not workers_of(process))
        assert not Path("resumed.json").exists()
    assert main(command.split()) == main(f"{STUDY} -o whole.json".split()) == 0
    resumed, whole = (json.loads(Path(f"{n}.json").read_text()) for n in ("resumed", "whole"))
    assert resumed["tables"] == whole["tables"]


@on_linux
def test_a_file_size_limit_leaves_every_output_old(old_outputs):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"
    with started("test x.csv --fail-on-reject -o r.csv r.json", limit) as process:
        said = process.communicate()[1]
    assert (process.returncode, said.count("\n")) == (2, 1)
    assert said.startswith("error: r.json cannot be written: File too large. Make room")
    assert are_old() == [True, True]


@on_linux
def test_a_closed_pipe_leaves_every_output_new(old_outputs):
    reading, writing = os.pipe()
    os.close(reading)
    with started("test x.csv -o r.csv r.json", stdout=writing, stderr=writing) as process:
        assert process.wait() == 141
    os.close(writing)
    assert are_old() == [False, False]


@on_linux
def test_a_full_stream_is_an_error_and_no_rejection():
    with Path("/dev/full").open("w") as full, started("test x.csv", stdout=full) as process:
        said = process.communicate()[1]
    assert process.returncode == 2
    assert "No space left on device" in said.splitlines()[-1]
    assert "Traceback" not in said


@on_linux
def test_a_broken_installation_is_no_rejection():
    with started("test x.csv", "sys.modules['numpy'] = None") as process:
        said = process.communicate()[1]
    assert (process.returncode, said.count("\n")) == (2, 1)
    assert said.startswith("error: esbt cannot start. ModuleNotFoundError")


def test_an_unexpected_error_is_one_line_that_says_how_to_get_more(monkeypatch, capsys):
    monkeypatch.setattr(backtest, "run", lambda run: {}["two\nlines"])
    assert main(["test", "x.csv"]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "KeyError" in line
    assert "ESBT_TRACEBACK=1" in line
    monkeypatch.setenv("ESBT_TRACEBACK", "1")
    assert main(["test", "x.csv"]) == 2
    assert "Traceback (most recent call last)" in capsys.readouterr().err


def test_a_refused_rename_undoes_the_others(old_outputs, monkeypatch):
    replace = Path.replace

    def refuse_json(draft, target):
        if target.suffix == ".json":
            raise PermissionError(13, "Permission denied")
        return replace(draft, target)

    monkeypatch.setattr(Path, "replace", refuse_json)
    with pytest.raises(esbt.InputError, match=r"r\.json cannot be written.*close any program"):
        atomic.write_all({Path(name): b"new" for name in ("fresh.csv", *OUTPUTS)})
    assert are_old() == [True, True]
    assert not Path("fresh.csv").exists()


def test_a_signal_between_two_renames_waits_for_both(old_outputs, monkeypatch):
    replace = Path.replace

    def interrupted(draft, target):
        replace(draft, target)
        signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(Path, "replace", interrupted)
    assert main(["test", "x.csv", "--scenarios", "200", "-o", *OUTPUTS]) == 143
    assert are_old() == [False, False]


@pytest.mark.parametrize("command", ["test {}.csv", "test x.csv -o {}.json"])
def test_an_over_long_name_is_bad_input(command, capsys):
    assert main(command.format("n" * 300).split()) == 2
    said = capsys.readouterr().err
    assert "name too long" in said
    assert "ESBT_TRACEBACK" not in said


@on_linux
def test_a_name_that_is_not_utf_8_works(capfd):
    pytest.importorskip("jinja2")
    name = os.fsdecode(b"Z\xfcrich")
    Path("x.csv").rename(f"{name}.csv")
    outputs = [f"{name}-r.{ending}" for ending in ("html", "xlsx", "json", "csv")]
    assert main(["test", f"{name}.csv", "--scenarios", "200", "-o", *outputs]) == 0
    assert all(Path(output).stat().st_size for output in outputs)
    assert "rich" in Path(outputs[0]).read_text("utf-8")


def test_an_executor_that_cancels_its_tasks_gives_an_error():
    release = threading.Event()
    with ThreadPoolExecutor(1) as executor:

        def tasks():
            yield from range(3)
            executor.shutdown(wait=False, cancel_futures=True)
            release.set()

        with pytest.raises(BrokenExecutor, match="cancelled"):
            list(run_all(lambda _: release.wait(), tasks(), executor))


LONG = [
    f"Global Markets Trading Book {place} Interest Rate Derivatives" for place in ("EMEA", "APAC")
]


def test_long_names_that_differ_in_the_middle_are_told_apart(capsys):
    book(dict.fromkeys(LONG, 1)).drop(columns="Vol").to_csv("x.csv")
    assert main(["test", "x.csv", "--by", "Desk"]) == 0
    ranking = capsys.readouterr().out.partition("Factor:")[0]
    assert "Book EMEA" in ranking
    assert "Book APAC" in ranking
    assert LONG[0] not in ranking
    many = [f"{'a' * 20}{i}{'b' * 30}{j}{'c' * 20}" for i in range(3) for j in range(3)]
    assert len(set(shortened(many).values())) == len(many)


def test_long_names_are_told_apart_in_plots():
    figure = pytest.importorskip("matplotlib.figure")
    test = esbt.VaRBacktest([-3, 1, 1], [[2, 2.5]] * 3, var_level=0.95, var_id=LONG)
    legend = test.plot(figure.Figure().subplots()).get_legend().get_texts()
    ticks = test.plot(figure.Figure().subplots(), type="bar").get_yticklabels()
    for texts in (legend[1:], ticks):
        first, second = (text.get_text().partition("\n")[0] for text in texts)
        assert ("EMEA" in first, "APAC" in second, len(first)) == (True, True, 32)


def test_a_cluster_that_loses_a_worker_gives_the_same_book(capsys):
    distributed = pytest.importorskip("distributed")
    book({f"D{n}": 1 + n / 20 for n in range(12)}).drop(columns="Vol").to_csv("x.csv")

    class DieAtSecondTask(distributed.WorkerPlugin):
        def setup(self, worker):
            self.left = 2 if worker.name == 0 else -1

        def transition(self, key, start, finish, **_):
            self.left -= finish == "executing"
            if self.left == 0 and not Path("died").exists():
                Path("died").touch()
                os._exit(1)

    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(2, **settings) as cluster, distributed.Client(cluster) as client:
        client.register_plugin(DieAtSecondTask())
        address = cluster.scheduler_address
        assert main(["test", "x.csv", "--by", "Desk", "--scheduler", address, "-o", "a.json"]) == 0
    assert Path("died").exists()
    assert main(["test", "x.csv", "--by", "Desk", "-o", "b.json"]) == 0
    shared, alone = (json.loads(Path(f"{name}.json").read_text()) for name in "ab")
    assert shared["tables"] == alone["tables"]


def test_a_scheduler_that_does_not_answer_is_bad_input(monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr("esbt.cli.workers._SECONDS_TO_CONNECT", 0.2)
    book({"A": 1, "B": 1}).to_csv("x.csv")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        assert main(["test", "x.csv", "--by", "Desk", "--scheduler", address]) == 2
    assert f"no Dask scheduler answers at '{address}'" in capsys.readouterr().err


@pytest.mark.parametrize("lost", ["worker", "scheduler"])
def test_a_cluster_that_is_lost_is_one_line(lost, monkeypatch, capfd):
    distributed = pytest.importorskip("distributed")
    for name in ("_SECONDS_FOR_A_WORKER", "_SECONDS_BETWEEN_LOOKS"):
        monkeypatch.setattr(f"esbt.cli.workers.{name}", 0.2)
    book({"A": 1, "B": 1}).to_csv("x.csv")
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    quick = pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "1s"})
    with quick, distributed.LocalCluster(1, 1, processes=False, **settings) as cluster:
        release, once = threading.Event(), threading.Lock()

        def lose(_job, _rows):
            if once.acquire(blocking=False):
                part = cluster.workers[0] if lost == "worker" else cluster.scheduler
                cluster.loop.add_callback(part.close)
            release.wait(60)

        monkeypatch.setattr("esbt.book.run_desks._Job._guarded", lose)
        address = cluster.scheduler_address
        status = main(["test", "x.csv", "--by", "Desk", "--scheduler", address])
        said = capfd.readouterr().err
        release.set()
    assert (status, said.count("\n")) == (2, 1)
    assert address in said
    assert ("dask worker" in said) == (lost == "worker")


def test_a_write_protected_report_is_refused_before_the_work(old_outputs, capsys):
    Path("r.json").chmod(0o444)
    assert main(["test", "absent.csv", "-o", *OUTPUTS]) == 2
    assert "r.json" in capsys.readouterr().err
    with pytest.raises(esbt.InputError, match=r"r\.json"):
        atomic.write_all({Path(name): b"new" for name in OUTPUTS})
    assert are_old() == [True, True]


@on_linux
def test_a_full_disk_under_a_workbook_is_one_line(monkeypatch, tmp_path):
    pytest.importorskip("openpyxl")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    with started("test x.csv --scenarios 200 -o r.xlsx", limit) as process:
        said = process.communicate()[1]
    assert (process.returncode, said.count("\n")) == (2, 1)
    assert "File too large" in said
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]


@on_linux
def test_a_hang_up_leaves_no_draft(old_outputs, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: signal.raise_signal(signal.SIGHUP))
    before = signal.signal(signal.SIGHUP, lambda *_: None)  # under nohup it would be ignored
    try:
        assert main(["test", "x.csv", "--scenarios", "200", "-o", *OUTPUTS]) == 129
    finally:
        signal.signal(signal.SIGHUP, before)
    assert are_old() == [True, True]
