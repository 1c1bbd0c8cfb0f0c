"""Why two versions differ, and by how much."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from tafelwerk.warehouse.frames import disentangled, totals
from tafelwerk.warehouse.manifest import Manifest
from tafelwerk.warehouse.versions import Results

_TABLE = ["table_name", "segment", "birth_year"]
_ROW = [*_TABLE, "age", "issue_age", "duration"]
_AT = pl.coalesce("age", "duration")
LABELS = {
    "deaths": "deaths",
    "exposure": "exposure",
    "qx": "q",
    "ex": "life expectancy",
    "annuity": "annuity-due",
}


@dataclass(frozen=True)
class Movement:
    measure: str
    """A key of `LABELS`, and of a study's `limits`."""
    place: str
    """Where the measure moved most."""
    old: float
    new: float
    decrement: str = "death"

    @property
    def label(self) -> str:
        is_other = self.measure == "deaths" and self.decrement != "death"
        return f"exits by {self.decrement}" if is_other else LABELS[self.measure]

    @property
    def size(self) -> float:
        """Signed. In years for the life expectancy, otherwise as a share of the old value."""
        if self.measure == "ex" or self.new == self.old:
            return self.new - self.old
        return self.new / self.old - 1 if self.old else float("inf")

    @property
    def change(self) -> str:
        if self.size == 0:
            return "none"
        if self.size == float("inf"):
            return "up from 0"
        return f"{self.size:+.3g} years" if self.measure == "ex" else f"{100 * self.size:+.3g}%"


@dataclass(frozen=True)
class Changes:
    old_version: int
    causes: list[str]
    movements: list[Movement]
    """The totals, and for each table the largest movement of each measure."""
    added: list[str]
    removed: list[str]
    """Rates or values that the old version had and the new one lacks."""

    def largest(self, measure: str) -> Movement | None:
        return max((m for m in self.movements if m.measure == measure), key=lambda m: abs(m.size), default=None)

    def breaches(self, limits: Mapping[str, float | None]) -> list[str]:
        """What exceeds the limits. Under any limit on a table's values, so does a value that is gone."""
        found = []
        for measure, limit in limits.items():
            movement = self.largest(measure)
            if limit is not None and movement and abs(movement.size) > limit:
                allowed = f"{limit:g} years" if measure == "ex" else f"{100 * limit:g}%"
                moves = f"{movement.label} {'move' if measure == 'deaths' else 'moves'} {movement.change}"
                found.append(f"{moves} ({movement.place}); the limit is {allowed}")
        if any(limits.get(measure) is not None for measure in ("qx", "ex", "annuity")):
            found += [f"gone: {line}" for line in self.removed]
        return found


def compare(old: Results, new: Results) -> Changes:
    tables = disentangled(old.read("life_tables")), disentangled(new.read("life_tables"))
    values = disentangled(old.read("commutation")), disentangled(new.read("commutation"))
    observed = pl.concat(rows.drop_nulls("crude_qx").select(*_TABLE, at=_AT) for rows in tables)
    movements = [
        *_totals(old.scan("experience"), new.scan("experience"), new.manifest["settings"].get("decrement", "death")),
        *_largest(*tables, "qx", "qx", _ROW, observed),
        *_largest(*tables, "ex", "ex", _ROW, observed),
        *_largest(*values, "annuity_due", "annuity", [*_ROW, "interest"], observed),
    ]
    return Changes(
        old.manifest["version"],
        list(_causes(old.manifest, new.manifest)),
        movements,
        _only_in(tables[1], tables[0], values[1], values[0]),
        _only_in(*tables, *values),
    )


def _causes(old: Manifest, new: Manifest) -> Iterator[str]:
    files = [{entry["file"]: entry["sha256"] for entry in manifest["inputs"]} for manifest in (old, new)]
    for name in files[0] | files[1]:
        if files[0].get(name) != files[1].get(name):
            yield f"file {name} {'added' if name not in files[0] else 'changed' if name in files[1] else 'removed'}"
    yield from _settings(old["settings"], new["settings"], "")
    for name in dict.fromkeys(entry["reference"] for entry in old["references"] + new["references"]):
        before, after = ([e for e in manifest["references"] if e["reference"] == name] for manifest in (old, new))
        if before != after:
            was, now = (", ".join(entry["origin"] for entry in entries) or "none" for entries in (before, after))
            yield f"reference {name}: " + (f"{now} changed" if was == now else f"{was} → {now}")
    if old["code"]["sha256"] != new["code"]["sha256"]:
        was, now = (f"{m['code']['version']} ({m['code']['sha256'][:8]})" for m in (old, new))
        yield f"calculation code: {was} → {now}"


def _settings(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _settings(old.get(key), new.get(key), f"{path}.{key}" if path else key)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new) and old and isinstance(old[0], dict):
        for number, pair in enumerate(zip(old, new, strict=True), 1):
            yield from _settings(*pair, f"{path}[{number}]")
    elif old != new:
        yield f"setting {path}: {_brief(old)} → {_brief(new)}"


def _brief(value: Any) -> str:
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        return "[" + ", ".join(str(item.get("name") or item.get("method") or "…") for item in value) + "]"
    text = "not set" if value is None else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 100 else text[:99] + "…"


def _totals(old: pl.LazyFrame, new: pl.LazyFrame, decrement: str) -> Iterator[Movement]:
    cells, *sums = zip(totals(old), totals(new), strict=True)
    for measure, (before, after) in zip(("deaths", "exposure"), sums, strict=True) if any(cells) else ():
        yield Movement(measure, "in all", before, after, decrement)


def _largest(
    old: pl.DataFrame, new: pl.DataFrame, column: str, measure: str, key: list[str], observed: pl.DataFrame
) -> Iterator[Movement]:
    pairs = old.select(*key, old=column).join(new.select(*key, new=column), on=key, nulls_equal=True)
    gap = (pl.col("new") - pl.col("old")).abs()
    size = gap if measure == "ex" else (gap / pl.col("old")).fill_nan(0)
    ranked = pairs.drop_nulls(["old", "new"]).sort(-size, *key)
    for row in ranked.unique("table_name", keep="first").sort("table_name").iter_rows(named=True):
        place = _table(row) + (f", age {row['age']}" if row["age"] is not None else "")
        place += f", duration {row['duration']}" if row["duration"] is not None else ""
        place += f", at {100 * row['interest']:g}%" if "interest" in row else ""
        yield Movement(measure, place + _beyond(row, observed), row["old"], row["new"])


def _beyond(row: Mapping[str, Any], observed: pl.DataFrame) -> str:
    """Says so if the row lies outside the ages, or durations, at which either version has a crude rate."""
    axis = "duration" if row["age"] is None else "age"
    seen = observed.filter(pl.col(name).eq_missing(row[name]) for name in _TABLE)["at"].to_list()
    if not seen or min(seen) <= row[axis] <= max(seen):
        return ""
    return f", beyond the data of {axis}s {min(seen)} to {max(seen)}"


def _table(row: Mapping[str, Any]) -> str:
    parts = [
        row["table_name"],
        row["segment"] != "all" and row["segment"],
        row["birth_year"] and f"born {row['birth_year']}",
    ]
    return ", ".join(filter(None, parts))


def _only_in(tables: pl.DataFrame, others: pl.DataFrame, values: pl.DataFrame, other_values: pl.DataFrame) -> list[str]:
    alone = tables.join(others, on=_ROW, how="anti", nulls_equal=True)
    axis = pl.when(pl.col("age").has_nulls()).then(pl.lit("durations"))
    spans = alone.group_by(_TABLE).agg(first=_AT.min(), last=_AT.max(), rates=pl.len(), axis=axis)
    lines = [
        f"{_table(row)}: {row['rates']:,} rates at {row['axis'] or 'ages'} {row['first']} to {row['last']}"
        for row in spans.sort(_TABLE).head(10).iter_rows(named=True)
    ]
    lines += [f"rates of {spans.height - 10:,} more tables"] if spans.height > 10 else []
    shared = tables.join(others, on=_ROW, nulls_equal=True, suffix=" other")
    opened = shared.filter(pl.col("ex").is_not_null() & pl.col("ex other").is_null())["table_name"]
    lines += [f"{name}: life expectancies and whole-life values" for name in opened.unique().sort()]
    rates = sorted(set(values["interest"].unique()) - set(other_values["interest"].unique()))
    return lines + [f"values at {100 * rate:g}% interest" for rate in rates]
