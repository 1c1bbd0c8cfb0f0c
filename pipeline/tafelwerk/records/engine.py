"""A DuckDB connection with the study's rules set, and a bound on its memory."""

import shutil
import tempfile
import warnings
from contextlib import ExitStack
from pathlib import Path

import duckdb
import polars as pl

from tafelwerk.records.compute import MIB, Compute, size_in_bytes
from tafelwerk.records.plan import Plan
from tafelwerk.sqlfiles import OFFLINE, literal, sql
from tafelwerk.study.counting import Period

_MEMORY_PER_THREAD = 512 * MIB
_UNITS_A_YEAR = {"years": 1.0, "months": 12.0, "days": 365.25}


class Engine(ExitStack):
    def __init__(self, plan: Plan, compute: Compute, parent: Path) -> None:
        super().__init__()
        self.plan = plan
        self.scratch = Path(tempfile.mkdtemp(prefix="scratch-", dir=parent))
        self.callback(shutil.rmtree, self.scratch, ignore_errors=True)
        self.con = duckdb.connect(
            config={
                **OFFLINE,
                "enable_external_file_cache": False,
                "preserve_insertion_order": False,
                "temp_directory": str(self.scratch / "spill"),
            }
        )
        self.callback(self.con.close)
        self._limit(compute)
        self.placed: tuple[str, Period] | None = None
        """The shard and period that the view `placed` shows, if the views have not changed since."""
        self._period: Period | None = None
        self.set_period(Period())
        self.run("records/calendar")

    def run(self, name: str, **slots: str) -> None:
        self.con.execute(sql(name, dimensions=self.plan.dimension_list, **slots))

    def frame(self, name: str, **slots: str) -> pl.DataFrame:
        self.run(name, **slots)
        with warnings.catch_warnings():
            # DuckDB advises a relation, but that binds the query twice, which costs more than the copy that it saves.
            warnings.filterwarnings("ignore", "Arrow output on a DB-API result")
            return pl.DataFrame(self.con.to_arrow_table())

    def view(self, name: str, query: str) -> None:
        self.placed = None
        self.con.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")

    def set_period(self, period: Period) -> None:
        if period == self._period:
            return
        plan, rules = self.plan, self.plan.rules
        values: dict[str, object] = {
            "rate_year": plan.rate_year,
            "method": plan.method,
            "age_nearest": rules.age == "nearest",
            "units_a_year": _UNITS_A_YEAR[rules.age_unit],
            "by_life": rules.count == "lives",
            "newest_wins": rules.repeated == "newest",
            "joint_lives": rules.joint_lives,
            "unbroken": rules.reinstated == "unbroken",
            "late_deaths": rules.late_deaths or "",
            "removed_causes": [cause.lower() for cause in rules.remove_causes],
            "omitted_years": rules.omit_years,
            "whole_years": plan.whole_years,
            "first_day": period.start,
            "last_day": period.end,
        }
        self.run("records/settings", **{name: constant(value) for name, value in values.items()})
        self._period = period

    def _limit(self, compute: Compute) -> None:
        """By default half a GiB a thread, within half of what DuckDB finds that the machine or container has."""
        ((cores, allowed),) = self.con.sql(
            "SELECT current_setting('threads'), current_setting('max_memory')"
        ).fetchall()
        threads = compute.threads or cores
        default = min(max(threads, 2) * _MEMORY_PER_THREAD, int(size_in_bytes(allowed) / 0.8 / 2))
        memory = size_in_bytes(compute.memory) if compute.memory else default
        if not compute.threads:
            # A thread needs room of its own, which cannot be spilled.
            threads = max(1, min(threads, memory // (_MEMORY_PER_THREAD // 2)))
        self.con.execute(f"SET threads = {threads}; SET memory_limit = '{memory}B'; SET enable_progress_bar = false")


def constant(value: object) -> str:
    """A Python value as SQL."""
    if value is None:
        return "NULL"
    if isinstance(value, list):
        return f"[{', '.join(map(constant, value))}]"
    if isinstance(value, float):
        return f"CAST({value!r} AS DOUBLE)"
    return str(value) if isinstance(value, int) else literal(value)
