"""Risk-factor models: `python -m benchmarks.models`.

A model of 8 factors on a million simulated cells against R's `glm`, in CPU time on one thread. Both start from cells in
memory; ours codes the text columns within its time, and R has that done before. Then a whole study of a million
policies with 8 factors. Each of ours runs in a process of its own, whose peak memory is given. Last, how often
the intervals cover the truth, in portfolios of 10,000 policies whose factors go together.
"""

import argparse
import math
import multiprocessing
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from tafelwerk.analysis.material import Material
from tafelwerk.exposure.cells import Experience
from tafelwerk.modelling import fit_models
from tafelwerk.modelling.cells import cells_of
from tafelwerk.modelling.effects import effects
from tafelwerk.modelling.estimate import estimate
from tafelwerk.modelling.terms import design_of
from tafelwerk.run.stages import compute
from tafelwerk.simulate import RISKS, SELECT_FACTORS, Portfolio, true_qx
from tafelwerk.study import Study

LEVELS = {"sex": 2, "smoker": 2, "size": 5, "product": 5, "channel": 5, "occupation": 10, "region": 20, "scheme": 10}
STUDY = f"""
input: {{kind: policies, files: [policies.parquet]}}
period: {{start: 2015, end: 2024}}
by: [sex]
bands: {{size: {{of: amount, edges: [50000, 100000]}}}}
models:
  - name: factors
    expected: main
    factors: [size, duration, {", ".join(RISKS)}]
    bands: {{duration: [0, 1, 2, 3]}}
    smooth: [age]
    tables: [{{name: smokers, profile: {{smoker: yes}}}}]
"""
TRIAL = f"""
input: {{kind: policies, files: [policies.parquet]}}
by: [sex]
tables: []
bands: {{size: {{of: amount, edges: [50000, 100000], labels: [small, medium, large]}}}}
references: {{truth: {{file: truth.csv}}}}
models:
  - &lives
    name: lives
    expected: truth
    factors: [size, duration, {", ".join(RISKS)}]
    bands: {{duration: [0, 1, 2, 3]}}
    smooth: [age]
    base: {{size: small, duration: 3+, {", ".join(f"{name}: {next(iter(levels))}" for name, levels in RISKS.items())}}}
  - {{<<: *lives, name: amounts, basis: amounts}}
"""


def simulated_cells() -> pl.DataFrame:
    """Every combination of levels once. The factors go together through the exposure."""
    random = np.random.default_rng(17)
    codes = np.indices(list(LEVELS.values())).reshape(len(LEVELS), -1)
    places = codes / (np.array(list(LEVELS.values()))[:, None] - 1)
    years = random.gamma(2, 40, codes.shape[1]) * np.exp(-8 * places.var(axis=0))
    force = 0.01 * np.exp(sum(random.normal(0, 0.25, n)[code] for n, code in zip(LEVELS.values(), codes, strict=True)))
    texts = {
        name: pl.Series([f"L{level:02}" for level in range(n)]).gather(code)
        for (name, n), code in zip(LEVELS.items(), codes, strict=True)
    }
    return pl.DataFrame(texts | {"deaths": random.poisson(years * force).astype(float), "expected": years})


def one_model(file: Path) -> tuple[float, float, pl.DataFrame]:
    """CPU seconds up to the effects, and with the tests of all terms too."""
    model = {"name": "m", "factors": list(LEVELS), "base": dict.fromkeys(LEVELS, "L00")}
    study = Study.model_validate({"input": {"kind": "counts", "files": ["none"]}, "models": [model]})
    keys = {"age": pl.lit(60), "age_to": pl.lit(60), "year": pl.lit(2024), "amount_squared_exposure": None}
    cells = pl.read_csv(file).with_columns(exposure="expected", central_exposure="expected", **keys)
    material = Material(study, Experience(cells, cells.clear()), pl.LazyFrame(), {"all": {}}, {})
    with threadpool_limits(1):
        start = time.process_time()
        found = cells_of(study.models[0], material)
        assert len(found) == math.prod(LEVELS.values())
        rows = effects(estimate(design_of(study.models[0], found, material)[0], found, None))
        between = time.process_time()
        fit_models(material)
        return between - start, time.process_time() - between, rows


def whole_study(folder: Path) -> tuple[float, int, int]:
    start = time.process_time()
    found = compute(folder / "study.yaml")
    return time.process_time() - start, found["experience"].height, found["model_fits"]["cells"].item()


def _measured(work: Callable[[Path], Any], path: Path) -> tuple[Any, float]:
    return work(path), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2 ** (
        30 if sys.platform == "darwin" else 20
    )


def apart(work: Callable[[Path], Any], path: Path) -> tuple[Any, float]:
    """Its result, and its peak memory in GiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, work, path).result()


def against_glm(folder: Path) -> None:
    simulated_cells().write_csv(folder / "cells.csv")
    (seconds, with_tests, rows), memory = apart(one_model, folder / "cells.csv")
    table = [["tafelwerk: effects and errors", seconds, memory], ["tafelwerk: and 8 tests", with_tests, memory]]
    if not shutil.which("Rscript"):
        print(tabulate(table, ["", "CPU seconds", "GiB"], floatfmt=".2f"), "\nR is not installed.")
        return
    call = ["Rscript", Path(__file__).parent / "peers" / "glm.R", folder / "cells.csv", folder / "glm.csv"]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
    theirs = float(subprocess.run(call, check=True, capture_output=True, text=True, env=one_thread).stdout)
    table = [[*row, theirs / row[1]] for row in table] + [["R's glm", theirs]]
    print(tabulate(table, ["", "CPU seconds", "GiB", "times as fast"], floatfmt=".2f"))
    name = (pl.col("factor") + pl.col("level")).replace("interceptall", "(Intercept)")
    both = pl.read_csv(folder / "glm.csv").join(rows.with_columns(name=name), on="name")
    gaps = [(both[column] - both[f"{column}_right"]).abs().max() for column in ("coefficient", "std_error")]
    print(f"{both.height} coefficients differ by up to {gaps[0]:.1e}, and their standard errors by {gaps[1]:.1e}.")


def coverage(folder: Path, portfolios: int) -> None:
    """Whole studies of simulated portfolios, against their true table. Neither the size nor the age has an effect."""
    ages = np.arange(20, 110)
    truth = pl.concat(pl.DataFrame({"sex": sex, "age": ages, "qx": true_qx(sex == "M", ages)}) for sex in "FM")
    truth.write_csv(folder / "truth.csv")
    (folder / "study.yaml").write_text(TRIAL)
    found = []
    for seed in range(portfolios):
        Portfolio(10_000, seed, risks=True).write(folder / "policies.parquet")
        found.append(compute(folder / "study.yaml"))
    rows, terms, notices = (
        pl.concat(one[name] for one in found) for name in ("model_effects", "model_terms", "notices")
    )
    ratios = {f"{name} {level}": ratio for name, levels in RISKS.items() for level, ratio in levels.items()}
    ratios |= {f"duration {duration}": ratio for duration, ratio in enumerate(SELECT_FACTORS)}
    true = pl.format("{} {}", "factor", "level").replace_strict(ratios, default=1.0)
    table = []
    for name in ("lives", "amounts"):
        own = rows.filter(~pl.col("smooth"), model=name).drop_nulls("std_error")
        covered = own.select(true.is_between("ratio_low", "ratio_high").mean()).item()
        errors = [own.select((pl.col(c) / true).log().abs().mean()).item() for c in ("ratio", "one_way_ratio")]
        false = [(terms.filter(model=name, factor=term)["p_value"] < 0.05).mean() for term in ("size", "age")]
        warned = notices.filter(pl.col("message").str.starts_with(f"`models` '{name}'"), level="warning")
        table.append([name, own.height, covered, *errors, *false, ", ".join(warned["code"]) or "none"])
    headings = ["by", "intervals", "covered", "error", "one-way error", "size: p < 5%", "age: p < 5%", "warnings"]
    print(tabulate(table, headings, floatfmt=".3f"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=1_000_000, help="of the whole study; 0 leaves it out")
    parser.add_argument("--portfolios", type=int, default=100, help="for the coverage; 0 leaves it out")
    policies, portfolios = (given := parser.parse_args()).policies, given.portfolios
    with tempfile.TemporaryDirectory() as name:
        against_glm(folder := Path(name))
        if policies:
            Portfolio(policies, risks=True).write(folder / "policies.parquet")
            (folder / "study.yaml").write_text(STUDY)
            (seconds, cells, fitted), memory = apart(whole_study, folder)
            print(
                f"A study of {policies:,} policies: {cells:,} cells of experience, {fitted:,} in the model; "
                f"{seconds:.1f} CPU seconds, {memory:.1f} GiB."
            )
        if portfolios:
            coverage(folder, portfolios)


if __name__ == "__main__":
    main()
