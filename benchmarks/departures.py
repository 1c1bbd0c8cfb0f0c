"""Whole runs on dirty files, many files, segments and studies: `python -m benchmarks.departures`.

Name some of its rows to run only those. It needs about 5 GB of disk in the temporary folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import polars as pl
from tabulate import tabulate

from benchmarks.portfolios import hardware, write_study
from benchmarks.scale import TAFELWERK, measure
from tests import support


def in_segments(root, size, schemes=500):
    study, data = write_study(root, size // 10, "parquet")
    pl.read_parquet(data).with_columns(scheme=(pl.int_range(pl.len()) % schemes).cast(pl.String)).write_parquet(data)
    study.write_text(study.read_text().replace("[sex]", "[sex, scheme]"))


def dirty(root, size):
    _, data = write_study(root, size, "csv")
    with data.open("r+b") as file:
        file.seek(data.stat().st_size // 2)
        file.readline()
        start, line = file.tell(), file.readline()
        file.seek(start + line.index(b"-"))
        file.write(b"?")
        file.seek(0, os.SEEK_END)
        file.write(b"\nEnd of the extract\n")


def in_files(root, size):
    study, data = write_study(root, size // 100, "csv")
    header, *lines = data.read_text().splitlines(keepends=True)
    for number in range(200):
        data.with_name(f"part_{number:03}.csv").write_text("".join([header, *lines[number::200]]))
    study.write_text(study.read_text().replace(data.name, "part_*.csv"))


def unchanged(root, studies):
    """Each is a copy of one published study, which serves since a fingerprint does not depend on the name."""
    support.write_study(root, "study_0")
    support.publish(root, "study_0")
    for number in range(1, studies):
        for folder in (root / "data/raw", root / "data/warehouse"):
            shutil.copytree(folder / "study_0", folder / f"study_{number}")
    measure(TAFELWERK, "run", "--workspace", root)


def of_lives(root, size, count):
    """Four lives in five have one policy, and the others two."""
    study, data = write_study(root, size, "parquet")
    row = pl.int_range(pl.len())
    first = row - (row % 6 == 5)
    policies = pl.read_parquet(data)
    policies.with_columns(pl.exclude("policy_id", "amount").gather(first), life_id=first).write_parquet(data)
    study.write_text(study.read_text() + f"exposure: {{count: {count}}}\n")


def small_study(root, size, beside):
    if beside:
        in_segments(root, size)
    else:
        support.write_study(root, "portfolio")
    measure(TAFELWERK, "run", "--workspace", root)
    support.write_study(root)


ROWS = {
    # What is run and what it is set against, how each is made, and the target.
    "segments": (
        "1 million policies in 1,000 segments, against 2",
        in_segments,
        lambda root, size: write_study(root, size // 10, "parquet"),
        5,
    ),
    "limit": (
        "2 million policies in 20,000 segments, against 1,000; both with `--memory 512MiB`",
        lambda root, size: in_segments(root, 2 * size, size // 1000),
        lambda root, size: in_segments(root, 2 * size),
        None,
    ),
    "dirty": (
        "10 million from CSV with a bad row and a footer, against the clean file",
        dirty,
        lambda root, size: write_study(root, size, "csv"),
        1.25,
    ),
    "files": (
        "100,000 policies in 200 files, against one",
        in_files,
        lambda root, size: write_study(root, size // 100, "csv"),
        3,
    ),
    "unchanged": (
        "Nothing changed in 300 studies, against 30",
        lambda root, _: unchanged(root, 300),
        lambda root, _: unchanged(root, 30),
        10,
    ),
    "lives": (
        "10 million counted by life, against by policy",
        lambda *both: of_lives(*both, "lives"),
        lambda *both: of_lives(*both, "policies"),
        2.5,
    ),
    "beside": (
        "A small study beside the one of 1,000 segments, against alone",
        lambda *both: small_study(*both, True),
        lambda *both: small_study(*both, False),
        1.5,
    ),
}
OPTIONS = {"beside": ["small"], "limit": ["--memory", "512MiB"]}
# In a process of its own, since a child's peak memory starts from that of its parent.
WRITE = """
import pathlib, sys, benchmarks.departures
benchmarks.departures.ROWS[sys.argv[1]][int(sys.argv[2])](pathlib.Path(sys.argv[3]), int(sys.argv[4]))
"""


def run(row, case, size):
    with tempfile.TemporaryDirectory() as root:
        subprocess.run([sys.executable, "-c", WRITE, row, str(case), root, str(size)], check=True)
        os.sync()
        return measure(TAFELWERK, "run", *OPTIONS.get(row, ()), "--workspace", Path(root))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--policies", type=int, default=10_000_000, help="in place of 10 million; the others follow")
    asked, rows = parser.parse_args(), []
    print(f"Simulated policies, default settings, one round. {hardware()}.\n", flush=True)
    for name in asked.rows or ROWS:
        departure, plain = (run(name, case, asked.policies) for case in (1, 2))
        figures = departure.seconds, plain.seconds, departure.gib, plain.gib, departure.seconds / plain.seconds
        rows.append([ROWS[name][0], *figures, ROWS[name][-1]])
    print(tabulate(rows, ["Work", "Seconds", "Against", "Peak GiB", "Against", "Ratio", "Target"], "github", ".2f"))


if __name__ == "__main__":
    main()
