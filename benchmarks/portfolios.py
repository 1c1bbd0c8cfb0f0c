"""What the benchmarks of the data path share: a simulated study, and the words for the machine."""

import os
import platform
from pathlib import Path

import duckdb
import psutil

from tafelwerk.simulate import EXTRACTED, FIRST_ISSUE, Portfolio


def write_study(workspace: Path, policies: int, suffix: str) -> tuple[Path, Path]:
    """The study file and its one data file."""
    folder = workspace / "data" / "raw" / "portfolio"
    folder.mkdir(parents=True)
    data, study = folder / f"policies.{suffix}", folder / "study.yaml"
    Portfolio(policies).write(data)
    study.write_text(
        f"input: {{kind: policies, files: [{data.name}]}}\n"
        f"period: {{start: {FIRST_ISSUE}, end: {EXTRACTED}}}\n"
        "by: [sex]\n"
    )
    return study, data


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.partition(":")[2].strip() for line in lines if line.startswith("model name")), platform.machine())
    memory = psutil.virtual_memory().total / 2**30
    versions = f"Python {platform.python_version()}, DuckDB {duckdb.__version__}"
    return f"{name}, {os.cpu_count()} cores, {memory:.0f} GiB, {platform.system()}; {versions}"
