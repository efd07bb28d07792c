"""Whole commands against an earlier commit: processor time, and peak memory. Needs git and Linux.

Usage: python benchmarks/commands.py [--against COMMIT] [--share 0.2] [WORK ...]

Each figure is that of a fresh process, imports included. ``--share`` shrinks the inputs.
"""

import harness  # isort: skip
import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

ESBT = ("-m", "esbt")


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def cost(source, *arguments):
    """Of Python with these arguments, where esbt is imported from ``source``."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        env=os.environ | {"PYTHONPATH": str(source)},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
    )
    said = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, said
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def least_costs(*runs, turns=1):
    """The least cost of each run. They take turns, so that a slow spell touches them all."""
    found = [[cost(*run) for run in runs] for _ in range(turns)]
    return [min(own) for own in zip(*found, strict=True)]


def write_apart(write, *arguments):
    """In another process, since a child's peak memory starts at its parent's."""
    with ProcessPoolExecutor(1) as executor:
        return executor.submit(write, *arguments).result()


def write_book(num_desks, num_days, columns):
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    std = rng.uniform(0.8, 1.2, num_desks * num_days) * 1e5
    frame = pd.DataFrame(
        {
            "Date": np.tile(pd.bdate_range("2015-01-01", periods=num_days), num_desks),
            "Desk": np.repeat([f"Desk {number}" for number in range(num_desks)], num_days),
            "PnL": std * rng.standard_normal(len(std)),
        }
        | {name: multiple * std for name, multiple in columns.items()}
    )
    frame.to_csv("book.csv", index=False, float_format="%.2f")


def write_vectors(num_desks, num_days, num_scenarios):
    import numpy as np
    import pandas as pd
    import pyarrow as pa
    from pyarrow import csv

    write_book(num_desks, num_days, {})
    book, rng = pd.read_csv("book.csv"), np.random.default_rng(1)
    vectors = rng.normal(0, 1e5, (len(book), num_scenarios))
    var = -np.quantile(vectors, 0.01, axis=1)
    book.assign(VaR99=var.round(2)).to_csv("book.csv", index=False)
    table = pd.DataFrame(vectors.round(2)).add_prefix("S")
    table = pd.concat([book[["Date", "Desk"] if num_desks > 1 else ["Date"]], table], axis=1)
    with Path("vectors.csv").open("wb") as file:  # pandas takes ten times as long to write it
        file.write(f"{','.join(table)}\n".encode())
        options = csv.WriteOptions(include_header=False, quoting_style="none")
        csv.write_csv(pa.Table.from_pandas(table, preserve_index=False), file, options)
    table.to_parquet("vectors.parquet", index=False)
    return vectors.nbytes / 1e6


def write_firms(num_firms, num_days):
    import numpy as np
    import pandas as pd

    rng = np.random.default_rng(0)
    market = rng.normal(0, 0.01, num_days)
    firms = market[:, np.newaxis] + rng.normal(0, 0.01, (num_days, num_firms))
    days = pd.bdate_range("2005-01-03", periods=num_days, name="Date")
    table = pd.DataFrame(firms, days).add_prefix("Firm")
    pd.concat([pd.Series(market, days, name="Market"), table], axis=1).round(6).to_csv("firms.csv")


def start(old, new, _share):
    for option in ("--help", "--version"):
        before, now = least_costs((old, *ESBT, option), (new, *ESBT, option), turns=3)
        detail = f"{now.seconds:.2f} s against {before.seconds:.2f} s"
        harness.report(f"esbt {option}, times as fast", before.seconds / now.seconds, detail=detail)


def workbook(old, new, share):
    write_apart(write_book, desks := round(500 * share), 500, {"VaR99": 2.326})
    command = (*ESBT, "capital", "book.csv", "--by", "Desk")
    saving = (*command, "-o", "charges.xlsx")
    before, now, plain = least_costs((old, *saving), (new, *saving), (new, *command))
    harness.report(
        f"esbt capital on {desks} desks to xlsx, times as fast",
        before.seconds / now.seconds,
        at_least=3,
        detail=f"{now.seconds:.1f} s against {before.seconds:.1f} s; {plain.seconds:.1f} s with "
        f"no output; {now.megabytes:.0f} MB against {before.megabytes:.0f} MB",
    )


def monitor(old, new, share):
    columns = {"VaR975": 1.96, "ES975": 2.338}
    write_apart(write_book, desks := round(1000 * share), 2500, columns)
    reading = ("-c", "import esbt; esbt.read('book.csv')")
    watching = (*ESBT, "monitor", "book.csv", "--by", "Desk")
    runs = [(source, *task) for source in (old, new) for task in (reading, watching)]
    old_read, before, read, now = (own.seconds for own in least_costs(*runs, turns=2))
    harness.report(
        f"esbt monitor on {desks:,} desks, over reading the file",
        now / read,
        at_most=3,
        detail=f"{now:.1f} s against {read:.1f} s; before, {before:.1f} s against {old_read:.1f} s",
    )


def vectors(old, new, share):
    """The ratio counts the interpreter too, so it is higher for a smaller file."""
    for shape in ((1, round(5000 * share), 5000), (round(50 * share), 250, 2000)):
        size, by = write_apart(write_vectors, *shape), ("--by", "Desk") * (shape[0] > 1)
        for name in ("vectors.csv", "vectors.parquet"):
            command = (*ESBT, "test", "book.csv", *by, "--scenario-file", name)
            before, now = least_costs((old, *command), (new, *command))
            harness.report(
                "peak memory over the array, {} x {} x {}, {}".format(*shape, name),
                now.megabytes / size,
                at_most=4,
                detail=f"{now.megabytes:.0f} MB for {size:.0f}; before, {before.megabytes:.0f} MB; "
                f"{now.seconds:.1f} s against {before.seconds:.1f} s",
            )


def mes(old, new, share):
    write_apart(write_firms, firms := round(1000 * share), 2500)
    command = (*ESBT, "mes", "firms.csv", "--market", "Market", "--train", "1000")
    before, now = least_costs((old, *command), (new, *command))
    harness.report(
        f"esbt mes on {firms:,} firms, peak MB",
        now.megabytes,
        at_most=500,
        detail=f"before, {before.megabytes:.0f} MB; {now.seconds:.1f} s against "
        f"{before.seconds:.1f} s",
    )


WORK = {work.__name__: work for work in (start, workbook, monitor, vectors, mes)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", help=f"some of {', '.join(WORK)}; by default all")
    parser.add_argument("--against", default="379f8d2", metavar="COMMIT")
    parser.add_argument("--share", type=float, default=1.0)
    options = parser.parse_args()
    with harness.checkout(options.against) as old, tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        new = Path(folder, "new")
        shutil.copytree(harness.ROOT / "esbt", new / "esbt")
        for source in (old, new):  # as an installation does
            cost(source, "-m", "compileall", "-q", str(source / "esbt"))
        for name in options.work or WORK:
            WORK[name](old, new, options.share)
