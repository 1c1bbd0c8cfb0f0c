"""Exposure of a million simulated policies, against the usual tools: `python -m benchmarks.exposure`.

The peers count lives alone, from a checked table in memory that has the issue ages. We count lives and amounts, with
deaths by cause. `make peers` installs actxps; R with its package survival is looked for on the path.
"""

import argparse
import json
import math
import shutil
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import duckdb
import polars as pl
from tabulate import tabulate

import tafelwerk
from benchmarks.portfolios import hardware, write_study
from tafelwerk.exposure import expose
from tafelwerk.inputs import pin_files
from tafelwerk.records import Records
from tafelwerk.simulate import EXTRACTED
from tafelwerk.study import load_study

PEERS = Path(__file__).parent / "peers"
ACTXPS = Path(__file__).parent.parent / ".peers" / "actxps" / "bin" / "python"
TOLERANCES = {"deaths": 0, "exposure": 1e-6, "central_exposure": 2e-4}
"""actxps drops a policy that is issued on the last day. pyears takes every year for 365.25 days."""
PREPARE = """
CREATE TABLE policies AS
SELECT
    sex, issue_date, date_sub('year', birth_date, issue_date) AS issue_age, status = 'death' AS died,
    coalesce(exit_date - CAST(NOT died AS INTEGER), $end) AS last_day
FROM read_parquet($data)
"""

Figures = dict[str, float]


def timed(work: Callable[[], pl.DataFrame]) -> Figures:
    began = time.perf_counter()
    cells = work()
    seconds = time.perf_counter() - began
    return {"seconds": seconds} | {name: float(cells[name].sum()) for name in TOLERANCES if name in cells.columns}


def exposure_step(path: Path) -> Figures:
    study = load_study(path)
    with Records(study, pin_files(study.folder, study.input.files, hashed=False)) as records:
        records.check()
        return timed(lambda: expose(records).cells)


def peer(*command: object) -> Figures:
    return json.loads(subprocess.run(list(map(str, command)), check=True, stdout=subprocess.PIPE, text=True).stdout)


def has_pyears() -> bool:
    probe = ["Rscript", "-e", "library(survival)"]
    return bool(shutil.which("Rscript")) and subprocess.run(probe, capture_output=True).returncode == 0


def contenders(study: Path, data: Path, con: duckdb.DuckDBPyConnection) -> dict[str, Callable[[], Figures] | None]:
    con.execute(PREPARE, {"data": str(data), "end": EXTRACTED})
    for_r = data.with_name("for_r.csv")
    columns = (
        "sex, issue_age, issue_date - DATE '1970-01-01' AS start, last_day - issue_date + 1 AS days, died::INT AS died"
    )
    con.sql(f"SELECT {columns} FROM policies").write_csv(str(for_r))

    def pyears(cells: str) -> Callable[[], Figures] | None:
        return (lambda: peer("Rscript", PEERS / "pyears_exposure.R", for_r, cells)) if has_pyears() else None

    def load() -> pl.DataFrame:
        with duckdb.connect() as fresh:
            fresh.read_parquet(str(data)).to_table("loaded")
        return pl.DataFrame()

    def actxps() -> Figures:
        return peer(ACTXPS, PEERS / "actxps_exposure.py", data, EXTRACTED)

    return {
        "ours, exposure step": lambda: exposure_step(study),
        "ours, `tafelwerk.experience`": lambda: timed(lambda: tafelwerk.experience(study)),
        "actxps, whole policy years": actxps if ACTXPS.exists() else None,
        "`pyears`, our cells": pyears("split"),
        "`pyears`, whole policy years": pyears("whole"),
        "row expansion in DuckDB, whole policy years": lambda: timed(
            con.sql((PEERS / "expand_rows.sql").read_text()).pl
        ),
        "plain load in DuckDB": lambda: timed(load),
        "bare scan in DuckDB": lambda: timed(con.read_parquet(str(data)).aggregate("max(hash(*COLUMNS(*)))").pl),
    }


def check_totals(results: dict[str, Figures]) -> None:
    ours = results["ours, exposure step"]
    for name, figures in results.items():
        for total in figures.keys() & TOLERANCES.keys():
            if not math.isclose(figures[total], ours[total], rel_tol=TOLERANCES[total]):
                raise SystemExit(f"{name} has {total} {figures[total]:,.3f}, but we have {ours[total]:,.3f}.")
    print(f"Totals agree: {ours['deaths']:,.0f} deaths, {ours['exposure']:,.0f} years of initial exposure.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=1_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    print(f"{options.policies:,} simulated policies, median of {options.rounds} rounds. {hardware()}.\n")
    with tempfile.TemporaryDirectory() as scratch, duckdb.connect() as con:
        con.execute("SET enable_progress_bar = false")
        study, data = write_study(Path(scratch), options.policies, "parquet")
        work = contenders(study, data, con)
        tafelwerk.experience(study)  # Imports are not timed, for us or for the peers.
        rounds = [{name: run() for name, run in work.items() if run}]
        check_totals(rounds[0])
        rounds += [{name: run() for name, run in work.items() if run} for _ in range(options.rounds - 1)]

    def median(name: str, figure: str = "seconds") -> float:
        return statistics.median(results[name][figure] for results in rounds)

    step, whole = median("ours, exposure step"), median("ours, `tafelwerk.experience`")
    targets = {"actxps, whole policy years": "≥ 25", "`pyears`, our cells": "≥ 3"}
    rows = [
        [name, f"{median(name):.2f}", f"{median(name) / step:.1f}", targets.get(name, "")] if run else [name, "absent"]
        for name, run in work.items()
    ]
    print(tabulate(rows, ["Work", "Seconds", "Times our exposure step", "Target"], "github", disable_numparse=True))
    rows = [["ours, `tafelwerk.experience`", f"{whole:.2f}", "1.0", ""], ["actxps", "absent"]]
    if ACTXPS.exists():
        theirs = median("actxps, whole policy years", "with_loading")
        rows[1] = ["actxps", f"{theirs:.2f}", f"{theirs / whole:.1f}", "≥ 12"]
    print("\n" + tabulate(rows, ["From Parquet", "Seconds", "Times ours", "Target"], "github", disable_numparse=True))


if __name__ == "__main__":
    main()
