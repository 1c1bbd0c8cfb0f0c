"""The experience as a model sees it: added up by what it tells apart, with the deaths that its offset expects."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import polars as pl

from tafelwerk.analysis.expected import RATE, variants_met, with_rates
from tafelwerk.analysis.material import Material
from tafelwerk.analysis.observed import observed
from tafelwerk.errors import TafelwerkError, runs
from tafelwerk.exposure.cells import CELL_KEYS, MEASURES
from tafelwerk.graduation.counts import Ints
from tafelwerk.rates import Floats
from tafelwerk.study.models import Model

FORCE = " force"


@dataclass(frozen=True)
class Cells:
    keys: pl.DataFrame
    deaths: Floats
    exposure: Floats
    after: Floats
    """The initial exposure that lies after the deaths."""
    actual: Floats
    """Deaths or their amounts, in `unit`s."""
    expected: Floats
    """The same, as the offset has it: never 0."""
    force: Floats
    """The offset's force of mortality."""
    spread: Floats
    """The variance of `actual`, as a multiple of its mean. It is 1 by lives."""
    unit: float = 1.0
    left_out: float = 0.0
    """Deaths."""
    sized: bool = True
    """False where the amounts are totals that do not tell how unequal the policies are."""

    def __len__(self) -> int:
        return self.keys.height

    @cached_property
    def due(self) -> Floats:
        """The deaths that each cell would have at the crude rate of its age: its size, whatever its luck."""
        _, age = numbered(self.keys["age"])
        rates = np.bincount(age, self.deaths) / np.bincount(age, self.exposure).clip(1e-300)
        return np.asarray(self.exposure * rates[age])

    def thinned(self, overdispersion: float) -> Self:
        """Overdispersed deaths tell as much as fewer independent ones."""
        scaled = {"actual": self.actual / overdispersion, "expected": self.expected / overdispersion}
        return replace(self, unit=self.unit * overdispersion, **scaled)  # type: ignore[arg-type]


def numbered(column: pl.Series) -> tuple[pl.Series, Ints]:
    """The values that occur, in order with null last, and the place of each row's among them. Texts are enums."""
    numbers = column.to_physical()
    top = int(numbers.max() or 0)  # type: ignore[arg-type]
    raw = (numbers.cast(pl.Int64).fill_null(top + 1) if column.has_nulls() else numbers).to_numpy().astype(np.int64)
    present = np.bincount(raw) > 0
    values = pl.Series(
        [None if number > top else number for number in np.flatnonzero(present).tolist()], dtype=pl.Int64
    )
    if isinstance(column.dtype, pl.Enum):
        values = column.dtype.categories.gather(values)
    return values, raw if present.all() else (present.cumsum() - 1).take(raw)


def cells_of(model: Model, material: Material) -> Cells:
    cut_from = {axis_of(name, material) for name in model.variables}
    # The variances of amounts are scaled cell by cell.
    by_duration = model.basis == "amounts" or bool({"duration", "issue_age"} & cut_from)
    also = ["year", *("duration", "issue_age") * by_duration]
    cells = observed(model, material, model.expected, model.variables, also).cells
    everyone = float(cells["deaths"].sum())
    for name in model.variables:
        if cells[name].is_null().all():
            raise TafelwerkError(f"the experience has no `{name}`.", "Add that column to the input, or do without it.")
    apart = [*model.variables, *material.by, "age", "age_to", "year"]
    apart += material.keys(model.expected) if model.expected else []
    cells = cells.select(*(name for name in cells.columns if name in (*apart, *CELL_KEYS, *MEASURES)))
    texts = cells.select(pl.col(pl.String)).iter_columns()
    cells = cells.with_columns(column.cast(pl.Enum(column.unique().sort())) for column in texts)
    if model.expected:
        cells = with_rates(cells, model.expected, material).drop_nulls(RATE)
        force = pl.col(RATE) if material.study.exposure.method == "daily" else -(-pl.col(RATE)).log1p()
        cells = cells.with_columns(force.alias(FORCE))
    else:
        cells = cells.with_columns(pl.lit(1.0).alias(FORCE))
    if _by_duration(model, material, cells):
        apart += ["duration", "issue_age"]
    found = _summed(_usable(cells, model, material), list(dict.fromkeys(apart)), model.basis == "amounts", material)
    if not found.actual.any():
        raise TafelwerkError("it has no deaths to fit.", "Loosen its `where`, and check the ages of `expected`.")
    return replace(found, left_out=max(round(everyone - float(found.deaths.sum()), 6), 0.0))


def axis_of(name: str, material: Material) -> str:
    """The column that a band is cut from; any other stands for itself."""
    return material.study.bands[name].of if name in material.study.bands else name


def _by_duration(model: Model, material: Material, cells: pl.DataFrame) -> bool:
    """Whether its rates at one age depend on the duration."""
    if {"duration", "issue_age"} & {axis_of(name, material) for name in model.variables}:
        return True
    if not model.expected or cells.is_empty():
        return False
    return any(rates.select is not None or rates.by_duration for rates in variants_met(cells, model.expected, material))


def _usable(cells: pl.DataFrame, model: Model, material: Material) -> pl.DataFrame:
    possible = pl.col(FORCE).is_finite() & (pl.col(FORCE) > 0)
    faults = {"have a rate of 0 or 1 in the expected table": ~possible}
    faults |= {f"have no `{name}`": pl.col(name).is_null() for name in model.smooth}
    if "age" in model.smooth:
        faults["are in an open age group, which has no place on a curve"] = pl.col("age_to").is_null()
    if model.basis == "amounts":
        if cells["amount_deaths"].is_null().all():
            raise TafelwerkError("it is by amounts, and the experience has none.", "Take out `basis: amounts`.")
        faults["have no amounts"] = pl.any_horizontal(pl.col("amount_deaths", "amount_central_exposure").is_null())
    for reason, fault in faults.items():
        if cells.select(fault.any()).item():
            left = cells.select("age", "deaths", "central_exposure", fault=fault).filter("fault")
            _left_out(left["deaths"].to_numpy(), left["central_exposure"].to_numpy(), left["age"], reason, material)
            cells = cells.filter(~fault)
    return cells


def _left_out(deaths: Floats, exposure: Floats, ages: pl.Series, reason: str, material: Material) -> None:
    if deaths.any() or exposure.any():
        message = (
            f"{deaths.sum():,.10g} deaths and {exposure.sum():,.1f} years of exposure are left out, at ages "
            f"{runs(ages.unique())}: their cells {reason}."
        )
        material.remarks.append(("cells_left_out", message))


def _summed(cells: pl.DataFrame, apart: Sequence[str], by_amount: bool, material: Material) -> Cells:
    """In the order of the keys, and added in the order of the rows, so that the sums are the same in every run."""
    key, size = np.zeros(cells.height, np.int64), 1
    for name in apart:
        values, codes = numbered(cells[name])
        if size * len(values) >= 2**62:
            key, size = np.unique(key, return_inverse=True)[1], cells.height
        key, size = key * len(values) + codes, size * len(values)
    _, cell = np.unique(key, return_inverse=True)
    example = np.zeros(cell.max(initial=-1) + 1, np.int64)
    example[cell] = np.arange(len(cell))

    def total(values: pl.Expr) -> Floats:
        return np.bincount(cell, cells.select(values).to_series().to_numpy(), len(example)).astype(float)

    deaths, exposure = total(pl.col("deaths")), total(pl.col("central_exposure"))
    weight = pl.col("amount_central_exposure" if by_amount else "central_exposure")
    weighted = weight * pl.col(FORCE)
    actual = total(pl.col("amount_deaths")) if by_amount else deaths
    variance = expected = total(weighted)
    if sized := not (by_amount and cells["amount_squared_exposure"].has_nulls()):
        claim = pl.col("amount_squared_exposure") / pl.col("amount_exposure")
    else:
        claim = pl.col("amount_exposure") / pl.col("exposure")
    if by_amount:
        variance = total(pl.when(pl.col("amount_exposure") > 0).then(weighted * claim).otherwise(0))
    kept = (expected > 0) & (variance > 0) & np.isfinite(variance)
    lost = ~kept & (deaths > 0)
    reason = "have no exposure" + " by amount" * by_amount
    _left_out(deaths[lost], exposure[lost], cells["age"].gather(example[lost]), reason, material)
    unit = float(variance[kept].sum() / expected[kept].sum()) if kept.any() else 1.0
    return Cells(
        cells.select(apart)[example[kept]],
        deaths[kept],
        exposure[kept],
        total(pl.col("exposure") - pl.col("central_exposure"))[kept],
        actual[kept] / unit,
        expected[kept] / unit,
        expected[kept] / total(weight)[kept],
        variance[kept] / expected[kept] / unit,
        unit,
        sized=sized,
    )
