"""Whether tests, warnings and intervals keep their levels on simulated data: `python -m benchmarks.calibration`."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.graduation_counts import AGES, as_experience, central_exposure, graduate_all, study_of
from tafelwerk.analysis import analyse
from tafelwerk.analysis.material import Material
from tafelwerk.exposure.cells import CELL_KEYS, Experience
from tafelwerk.graduation import graduate_study
from tafelwerk.rates import Floats
from tafelwerk.review.tables import review_tables
from tafelwerk.study import Study

SEED = 1952
Row = tuple[str, str, float]


def force(ages: Floats) -> Floats:
    return 2e-4 + 1.1e-5 * 1.107 ** (ages + 0.5)


def counts_study(**keys: object) -> Study:
    return Study.model_validate({"input": {"kind": "counts", "files": "-"}, **keys})


def cells_of(rows: pl.DataFrame, expected: Floats, random: np.random.Generator) -> Experience:
    """From `segment`, `age` and `central_exposure`, and perhaps `duration` and `year`."""
    rows = rows.with_columns(deaths=random.poisson(expected).astype(float), age_to="age")
    rows = rows.with_columns(exposure=pl.col("central_exposure") + pl.col("deaths") / 2)
    rows = rows.with_columns(pl.lit(None, pl.Int32).alias(key) for key in CELL_KEYS if key not in rows.columns)
    return Experience(rows, rows.clear())


def intervals(runs: int, random: np.random.Generator) -> Iterator[Row]:
    """And the warnings that these sound data raise."""
    e65 = np.exp(-force(np.arange(65.0, 120)).cumsum()).sum() + 0.5
    for method in ("whittaker", "auto", "makeham"):
        for deaths in (300, 3_000, 30_000):
            central = central_exposure(force(AGES), deaths)
            died = random.poisson(central * force(AGES), (runs, len(AGES)))
            made = graduate_all(as_experience(died, central), {"graduation": method})
            rows, setting = made.rates.filter(age=65), f"{method}, {deaths:,} deaths"
            yield "The interval of e65 covers", setting, ((rows["ex_low"] <= e65) & (rows["ex_high"] >= e65)).mean()
            alone = (replace(made, notices=[], tables=[one]) for one in made.tables)
            warned = [any(n.level == "warning" for n in review_tables(study_of({}), one)) for one in alone]
            yield "Any warning on the fit", setting, np.mean(warned)


def comparisons(runs: int, random: np.random.Generator) -> Iterator[Row]:
    """Two groups of the same mortality at ages 50 to 89."""
    grid = pl.DataFrame({"run": np.arange(runs).astype(str)}).join(pl.DataFrame({"group": ["a", "b"]}), how="cross")
    grid = grid.join(pl.DataFrame({"age": range(50, 90)}), how="cross").with_columns(segment="run=" + pl.col("run"))
    true = force(grid["age"].to_numpy())
    for other in (8, 30, 300, 5_000):
        central = np.where(grid["group"] == "a", 5_000, other) / force(np.arange(50.0, 90)).sum()
        cells = cells_of(grid.with_columns(central_exposure=central), central * true, random)
        for band in (5, 100):
            study = counts_study(by="run", tables=[], comparisons=[{"name": "c", "between": "group", "age_band": band}])
            found = analyse(Material(study, cells, pl.LazyFrame(), cells.segments(study.by), {})).datasets[
                "comparisons"
            ]
            setting = f"5,000 and {other:,} deaths, {'bands of 5' if band == 5 else 'all ages'}"
            yield "χ² between equal groups rejects", setting, (found["p_value"] < 0.05).mean()


def portfolio() -> pl.DataFrame:
    """Issues of 20 years at ages 30 to 70, seen in the last 10 of them, by sex."""
    issue_age, issued, year, male = (axis.ravel() for axis in np.mgrid[30:71, 2005:2025, 2015:2025, :2])
    weight = np.exp(-(((issue_age - 50) / 15) ** 2) - 0.06 * (year - issued) + 0.04 * (issued - 2005))
    columns = {"age": issue_age + year - issued, "duration": year - issued, "year": year, "central_exposure": weight}
    rows = pl.DataFrame(columns).with_columns(sex=pl.Series(["F", "M"]).gather(male))
    return rows.filter(pl.col("duration") >= 0).with_columns(segment="sex=" + pl.col("sex"))


def pooling(runs: int, random: np.random.Generator) -> Iterator[Row]:
    rows, study = portfolio(), counts_study(by="sex", tables=[{"graduation": "auto"}])
    plain = force(rows["age"].to_numpy()) * np.where(rows["sex"] == "F", 0.65, 1)
    effects = {
        "no effect": 1,
        "selection alone": np.array([0.4, 0.55, 0.7, 0.8, 0.9, 1])[rows["duration"].clip(0, 5).to_numpy()],
        "a fall of 2% a year alone": 0.98 ** (rows["year"].to_numpy() - 2020),
    }
    for name, effect in effects.items():
        for deaths in (500, 5_000, 50_000):
            scale, codes = deaths / (rows["central_exposure"].to_numpy() @ (plain * effect)), Counter[str | None]()
            scaled = rows.with_columns(pl.col("central_exposure") * scale)
            count = runs if name == "no effect" else runs // 4
            for _ in range(count):
                cells = cells_of(scaled, scaled["central_exposure"].to_numpy() * plain * effect, random)
                codes.update({notice.code for notice in review_tables(study, graduate_study(study, cells, {}))})
            for code in ("pooled_durations", "pooled_years", *["sexes_cross"] * (name == "no effect")):
                yield f"`{code}` fires", f"{name}, {deaths:,} deaths", codes[code] / count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=400, help="for each setting; χ² gets five times as many")
    runs, random = parser.parse_args().runs, np.random.default_rng(SEED)
    with threadpool_limits(1):
        rows = [*intervals(runs, random), *comparisons(5 * runs, random), *pooling(runs, random)]
    shown = [(what, setting, f"{share:.1%}") for what, setting, share in sorted(rows, key=lambda row: row[0])]
    print(tabulate(shown, ["What", "Setting", "Share of runs"], tablefmt="github"))


if __name__ == "__main__":
    main()
