"""Why two versions differ, and by how much."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from tafelwerk.shelf import height
from tafelwerk.warehouse.frames import disentangled, totals
from tafelwerk.warehouse.manifest import Manifest
from tafelwerk.warehouse.versions import Results

_TABLE = ["table_name", "segment", "birth_year"]
_ROW = [*_TABLE, "age", "issue_age", "duration"]
_AT = pl.coalesce("age", "duration")
_ROWS_AT_ONCE = 300_000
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
    """A share of the segments at a time, since the tables may be larger than the memory."""
    tables = [disentangled(one.scan("life_tables")).select(*_ROW, "qx", "ex", "crude_qx") for one in (old, new)]
    values = [disentangled(one.scan("commutation")).select(*_ROW, "interest", "annuity_due") for one in (old, new)]
    count = max(height([rows]) for rows in (*tables, *values)) // _ROWS_AT_ONCE + 1
    moved, lacking = defaultdict[str, list[pl.DataFrame]](list), (_Lacking(), _Lacking())
    for share in range(count):
        is_in = pl.col("segment").hash() % count == share
        rates, annuities = ([one.filter(is_in).collect(engine="streaming") for one in two] for two in (tables, values))
        observed = pl.concat(rows.drop_nulls("crude_qx") for rows in rates)
        spans = observed.group_by(_TABLE).agg(first=_AT.min(), last=_AT.max())
        for measure, (before, after) in (("qx", rates), ("ex", rates), ("annuity", annuities)):
            largest = _largest(_pairs(before, after, measure))
            moved[measure].append(largest.join(spans, _TABLE, "left", nulls_equal=True))
        lacking[0].add(rates[::-1], annuities[::-1])
        lacking[1].add(rates, annuities)
    movements = [
        *_totals(old.scan("experience"), new.scan("experience"), new.manifest["settings"].get("decrement", "death")),
        *(one for measure, rows in moved.items() for one in _movements(measure, _largest(pl.concat(rows)))),
    ]
    causes = list(_causes(old.manifest, new.manifest))
    return Changes(old.manifest["version"], causes, movements, lacking[0].lines(), lacking[1].lines())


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


def _pairs(old: pl.DataFrame, new: pl.DataFrame, measure: str) -> pl.DataFrame:
    column, key = ("annuity_due", [*_ROW, "interest"]) if measure == "annuity" else (measure, _ROW)
    pairs = old.select(*key, old=column).join(new.select(*key, new=column), on=key, nulls_equal=True)
    gap = (pl.col("new") - pl.col("old")).abs()
    return pairs.drop_nulls(["old", "new"]).with_columns(
        size=gap if measure == "ex" else (gap / pl.col("old")).fill_nan(0)
    )


def _largest(pairs: pl.DataFrame) -> pl.DataFrame:
    """One row for each name of a table."""
    largest = pairs.filter(pl.col("size") == pl.max("size").over("table_name"))
    return largest.sort(*_ROW, *{"interest"} & {*pairs.columns}).unique("table_name", keep="first", maintain_order=True)


def _movements(measure: str, pairs: pl.DataFrame) -> Iterator[Movement]:
    """`first` and `last` are the ages, or durations, at which either version has a crude rate."""
    for row in pairs.iter_rows(named=True):
        place = _table(row) + (f", age {row['age']}" if row["age"] is not None else "")
        place += f", duration {row['duration']}" if row["duration"] is not None else ""
        place += f", at {100 * row['interest']:g}%" if "interest" in row else ""
        axis = "duration" if row["age"] is None else "age"
        if row["first"] is not None and not row["first"] <= row[axis] <= row["last"]:
            place += f", beyond the data of {axis}s {row['first']} to {row['last']}"
        yield Movement(measure, place, row["old"], row["new"])


def _table(row: Mapping[str, Any]) -> str:
    parts = [
        row["table_name"],
        row["segment"] != "all" and row["segment"],
        row["birth_year"] and f"born {row['birth_year']}",
    ]
    return ", ".join(filter(None, parts))


class _Lacking:
    """What the first of two versions has and the second lacks."""

    def __init__(self) -> None:
        self._spans: list[pl.DataFrame] = []
        self._opened, self._interest = set[str](), (set[float](), set[float]())

    def add(self, tables: Sequence[pl.DataFrame], values: Sequence[pl.DataFrame]) -> None:
        alone = tables[0].join(tables[1], on=_ROW, how="anti", nulls_equal=True)
        axis = pl.when(pl.col("age").has_nulls()).then(pl.lit("durations"))
        self._spans.append(alone.group_by(_TABLE).agg(first=_AT.min(), last=_AT.max(), rates=pl.len(), axis=axis))
        closed, left_open = tables[0].drop_nulls("ex"), tables[1].filter(pl.col("ex").is_null())
        self._opened.update(closed.join(left_open, on=_ROW, how="semi", nulls_equal=True)["table_name"].unique())
        for rates, rows in zip(self._interest, values, strict=True):
            rates.update(rows["interest"].unique())

    def lines(self) -> list[str]:
        spans = pl.concat(self._spans)
        lines = [
            f"{_table(row)}: {row['rates']:,} rates at {row['axis'] or 'ages'} {row['first']} to {row['last']}"
            for row in spans.sort(_TABLE).head(10).iter_rows(named=True)
        ]
        lines += [f"rates of {spans.height - 10:,} more tables"] if spans.height > 10 else []
        lines += [f"{name}: life expectancies and whole-life values" for name in sorted(self._opened)]
        return lines + [f"values at {100 * rate:g}% interest" for rate in sorted(set.difference(*self._interest))]
