"""What stands between a calculation and its publication. Dagster shows each gate as an asset check."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import polars as pl

from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.warehouse.datasets import DATASETS
from tafelwerk.warehouse.frames import own_columns

if TYPE_CHECKING:
    from tafelwerk.run.stages import Stages

_SHOWN = 5
_PLACE = ("segment", "table_name", "birth_year", "year", "interest", "age", "duration")


@dataclass(frozen=True)
class Gate:
    name: str
    stage: str
    """The asset whose result it tests."""
    blocking: bool
    description: str
    faults: Callable[["Stages"], list[str]]

    def error(self, faults: list[str]) -> TafelwerkError:
        return TafelwerkError(
            f"The check {self.name} failed ({self.description.rstrip('.')}), so nothing was published:\n"
            + "\n".join(faults),
            "Look at the data and the graduation there. If they are sound, report this as a fault of tafelwerk.",
        )


def _differ(a: float, b: float) -> bool:
    return not math.isclose(a, b, rel_tol=1e-11, abs_tol=1e-6)


def _rows(parts: Iterable[pl.LazyFrame], is_bad: pl.Expr, *shown: str) -> list[str]:
    lines, count = list[str](), 0
    for bad in (part.filter(is_bad).collect() for part in parts):
        place = [name for name in _PLACE if name in bad.columns]
        lines += [
            ", ".join(f"{name} {value}" for name, value in row.items() if value is not None or name in shown)
            for row in bad.select(*place, *shown).head(_SHOWN - len(lines)).iter_rows(named=True)
        ]
        count += bad.height
    return lines + ([f"and {count - _SHOWN:,} more rows"] if count > _SHOWN else [])


def _deaths_reconcile(stages: "Stages") -> list[str]:
    if not stages.checked or not stages.experience:
        return []
    outcomes = stages.checked.reconciliation
    counted = outcomes.filter(pl.col("outcome").str.starts_with("counted"))["deaths"].sum()
    pairs = [
        ("records in the input", stages.checked.input_records, outcomes["records"].sum()),
        ("deaths in the input", stages.checked.input_deaths, outcomes["deaths"].sum()),
        ("deaths in the experience", stages.totals[1], counted),
    ]
    return [
        f"There are {found:,} {what}, but the reconciliation has {listed:,}."
        for what, found, listed in pairs
        if _differ(float(found), float(listed))
    ]


def _out_of_range(parts: Iterable[pl.LazyFrame]) -> list[str]:
    return _rows(parts, ~pl.col("qx").is_between(0, 1).fill_null(False), "qx")


def _rates_in_range(stages: "Stages") -> list[str]:
    return _out_of_range(stages.graduated.parts["rates"])


def _projection_in_range(stages: "Stages") -> list[str]:
    return _out_of_range([*stages.projected.surfaces, *(rows.lazy() for rows in stages.projected.rates)])


def _survivors_fall(stages: "Stages") -> list[str]:
    lx = pl.col("lx")
    before = lx.shift().over("segment", "table_name", "birth_year", "issue_age")
    # A select row that joins no ultimate rate may have no l; an aggregate row always has one.
    lacking = lx.is_null() & pl.col("duration").is_null()
    parts = (part.sort("age", "duration").collect().lazy() for part in stages.life_tables)
    return _rows(parts, lacking | lx.is_nan() | (lx < 0) | (lx > before), "lx")


def _commutation_identity(stages: "Stages") -> list[str]:
    paid_in_advance = pl.col("interest") / (1 + pl.col("interest")) * pl.col("Nx")
    gap = (pl.col("Mx") - pl.col("Dx") + paid_in_advance).abs()
    return _rows(stages.commutation, gap > 1e-9 * (pl.col("Dx") + paid_in_advance.abs()), "Dx", "Nx", "Mx")


def _keys_unique(stages: "Stages") -> list[str]:
    found = []
    for name, parts in stages.parts.items():
        dataset, first = DATASETS[name], parts[0].head(1).collect()
        if dataset.key and first.height:
            groups = [*(["segment"] if dataset.by_segment else []), *own_columns(name, first)]
            groups += [column for column in ("table_name", "interest") if column in dataset.key]
            key = [*groups, *(column for column in dataset.key if column not in groups and column in first.columns)]
            if repeated := _repeats(parts, groups, key):
                found.append(f"{name} repeats {repeated:,} keys ({', '.join(key)}).")
    return found


def _repeats(parts: list[pl.LazyFrame], groups: list[str], key: list[str]) -> int:
    """Part by part, since they should share no values of `groups`. Only a repeated hash needs a closer look."""
    seen, is_sure = [], True
    for part in parts:
        rows = part.select(key).collect()
        is_sure &= rows.hash_rows().n_unique() == rows.height
        seen += [rows.select(groups).hash_rows().unique()] if len(parts) > 1 else []
    if is_sure and not (seen and pl.concat(seen).is_duplicated().any()):
        return 0
    counts = pl.concat(parts).select(pl.len() - pl.struct(key).n_unique())
    return int(counts.collect(engine="streaming").item())


def _warnings(stage: str) -> Callable[["Stages"], list[str]]:
    def faults(stages: "Stages") -> list[str]:
        notices: list[Notice] = getattr(stages, f"{stage}_notices")
        return list(dict.fromkeys(f"{one.message} [{one.code}]" for one in notices if one.level == "warning"))

    return faults


GATES = (
    Gate("data_quality", "checked_records", False, "The records show no sign of a biased study.", _warnings("data")),
    Gate("deaths_reconcile", "experience", True, "Every record and every death is accounted for.", _deaths_reconcile),
    Gate("rates_in_range", "graduated_rates", True, "0 ≤ q ≤ 1 at every age.", _rates_in_range),
    Gate("tests_of_fit", "graduated_rates", False, "The rates pass their tests of fit.", _warnings("fit")),
    Gate("models_hold", "models", False, "Each effect can be told, and holds in later years.", _warnings("model")),
    Gate("projection_in_range", "projections", True, "0 ≤ q ≤ 1 at every age in every year.", _projection_in_range),
    Gate("projection_holds", "projections", False, "The trend is well founded and plausible.", _warnings("projection")),
    Gate("survivors_fall", "life_tables", True, "l never rises with age.", _survivors_fall),
    Gate("commutation_identity", "commutation", True, "M = D − dN in every row.", _commutation_identity),
    Gate(
        "analyses_complete",
        "analyses",
        False,
        "No exposure or death is missing, and ages agree.",
        _warnings("analysis"),
    ),
    Gate("keys_unique", "analyses", True, "No dataset has two rows for one key.", _keys_unique),
)
