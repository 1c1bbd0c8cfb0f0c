"""Whole runs of `tafelwerk run`, report included, at 10 and 100 million policies: `python -m benchmarks.scale`.

It needs about 5 GB of disk in the temporary folder. Memory is the peak resident size of the process with its workers.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import duckdb
import psutil
from tabulate import tabulate

from benchmarks.portfolios import hardware
from tafelwerk.processes import is_alive
from tafelwerk.threads import meanwhile

TAFELWERK = Path(sys.executable).with_name("tafelwerk")
# In a process of its own, since a child's peak memory starts from that of its parent.
WRITE = """
import pathlib, sys, benchmarks.portfolios
benchmarks.portfolios.write_study(pathlib.Path(sys.argv[1]), int(sys.argv[2]), sys.argv[3])
"""
PLAIN_LOAD = """
import duckdb, sys, time
con = duckdb.connect()
began = time.perf_counter()
con.execute("SET enable_progress_bar = false; CREATE TABLE policies AS FROM read_csv(?)", [sys.argv[1]])
print(time.perf_counter() - began)
"""


@dataclass
class Measured:
    seconds: float
    gib: float
    output: str

    def row(self, name: str, ratio: str = "", target: str = "") -> list[str]:
        return [name, f"{self.seconds:.1f}", f"{self.gib:.2f}", ratio, target]


def peak_with_workers(pid: int) -> int:
    """Sampled. Libraries that they share count for each."""
    process, peak = psutil.Process(pid), 0
    while is_alive(process):
        with suppress(psutil.Error):
            peak = max(peak, sum(one.memory_info().rss for one in (process, *process.children(recursive=True))))
        time.sleep(0.2)
    return peak


def measure(*command: object) -> Measured:
    began = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        together = meanwhile(partial(peak_with_workers, process.pid))
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    seconds, alone = time.perf_counter() - began, usage.ru_maxrss * (1 if sys.platform == "darwin" else 2**10)
    if status:
        raise SystemExit(f"{command[0]} failed.")
    return Measured(seconds, max(alone, together.result()) / 2**30, output)


def whole_run(policies: int, suffix: str) -> tuple[Measured, Measured | None]:
    """Ours, after checking its totals against the file; and for CSV, DuckDB's plain load without its start-up."""
    with tempfile.TemporaryDirectory() as workspace:
        subprocess.run([sys.executable, "-c", WRITE, workspace, str(policies), suffix], check=True)
        (data,) = Path(workspace).glob(f"data/raw/*/*.{suffix}")
        os.sync()
        plain = None
        if suffix == "csv":
            plain = measure(sys.executable, "-c", PLAIN_LOAD, data)
            plain.seconds = float(plain.output)
        ours = measure(TAFELWERK, "run", "--workspace", workspace)
        query = "SELECT sum(records) AS records, (SELECT sum(deaths) FROM experience) AS deaths FROM reconciliation"
        (published,) = json.loads(measure(TAFELWERK, "sql", query, "--format", "json", "--workspace", workspace).output)
        with duckdb.connect(config={"memory_limit": "200MB"}) as con:
            con.execute("SET enable_progress_bar = false")
            given = con.execute(
                "SELECT count(*), count_if(status = 'death') FROM query_table(?)", [str(data)]
            ).fetchone()
        if tuple(published.values()) != given:
            raise SystemExit(f"The file has {given} records and deaths, but the run published {published}.")
    return ours, plain


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=10_000_000, help="the smaller size; the larger is ten times it")
    size = parser.parse_args().policies
    print(f"Simulated policies, default settings, one round. {hardware()}.\n", flush=True)
    csv, plain = whole_run(size, "csv")
    (small, _), (large, _) = whole_run(size, "parquet"), whole_run(10 * size, "parquet")
    rows = [
        plain.row(f"plain load in DuckDB, {size:,} from CSV"),
        csv.row(f"whole run, {size:,} from CSV", f"{csv.seconds / plain.seconds:.1f} × the load", "≤ 4; 2 GiB"),
        small.row(f"whole run, {size:,} from Parquet"),
        large.row(
            f"whole run, {10 * size:,} from Parquet", f"{large.seconds / small.seconds:.1f} × the above", "≤ 12; 4 GiB"
        ),
    ]
    print(tabulate(rows, ["Work", "Seconds", "Peak GiB", "Ratio", "Target"], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
