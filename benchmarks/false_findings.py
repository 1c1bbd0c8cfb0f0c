"""How often sound data draw a warning about their input or their plausibility.

The portfolios are simulated, and drafted as bare files. National years are read from TAFELWERK_OUTSIDE_DATA, if set.
"""

import os
import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest import draft_study
from tafelwerk.run.stages import compute

PORTFOLIOS = 200
KINDS = ("policies", "policies", "policies", "with exits", "lists", "spells", "counts", "years only")
LIVES = {
    # Ages at issue, the level of mortality, its constant part, and the force of lapses.
    "term": (25, 55, 0.6, 0.0002, 0.08),
    "whole life": (30, 75, 1.0, 0.0005, 0.03),
    "annuitants": (58, 80, 0.7, 0.0002, 0.0),
    "disabled": (30, 62, 1.8, 0.02, 0.02),
    "parish": (20, 70, 3.0, 0.008, 0.02),
}
DAY = np.timedelta64(1, "D")
TOO_FEW = "stop: too few deaths"
_NO_CURVE = re.compile(r"deaths at \d+ ages? are too few for a curve|no deaths to fit|The experience has no deaths")


def portfolio(random: np.random.Generator, lives: str) -> tuple[pl.DataFrame, np.datetime64]:
    """Of 1,000 to 50,000 lives, open or closed, with selection, and some with heaped issues, lapses or maturities."""
    youngest, oldest, level, constant, lapses = LIVES[lives]
    size, years = int(10 ** random.uniform(3, 4.7)), int(random.integers(6, 26))
    end = np.datetime64("2024-12-31")
    selling = years * 365 * random.choice([1, 1, 0.4])
    issue = end - years * 365 * DAY + (selling * random.random(size) ** random.uniform(0.6, 1.2)).astype(int) * DAY
    if random.random() < 0.4:
        issue = issue.astype("datetime64[M]").astype("datetime64[D]")
    age, male = random.uniform(youngest, oldest, size), random.random(size) < 0.5
    ageing = level * np.where(male, 2.6e-5, 1.5e-5) * np.exp(0.095 * age)
    dies = np.minimum(
        np.log1p(random.exponential(size=size) * 0.095 / ageing) / 0.095, random.exponential(1 / constant, size)
    )
    dies += np.minimum(dies, 2) * random.uniform(0, 0.3)  # selection
    lapse = random.exponential(1 / max(lapses, 1e-9), size)
    lapse = np.ceil(lapse) if random.random() < 0.3 else lapse
    term = random.choice([10, 15, 20, 99], size) if lives == "term" else np.full(size, 99)
    times = np.stack([dies, lapse, term])
    left = issue + (1 + times.min(axis=0).clip(max=99) * 365.25).astype(int) * DAY
    status = np.where(left <= end, np.array(["death", "lapse", "maturity"])[times.argmin(axis=0)], "active")
    frame = pl.DataFrame(
        {
            "policy_id": np.arange(1, size + 1),
            "sex": np.where(male, "M", "F"),
            "birth_date": issue - (age * 365.25).astype(int) * DAY,
            "issue_date": issue,
            "exit_date": left,
            "status": status,
            "amount": 1000 * np.ceil(random.lognormal(3, random.uniform(0.5, 1.4), size)),
            "product": random.choice(["A", "B", "C"], size),
            "premium_term": random.integers(5, 40, size),
        }
    )
    return frame.with_columns(exit_date=pl.when(pl.col("status") != "active").then("exit_date")), end


def write(folder: Path, frame: pl.DataFrame, end: np.datetime64, kind: str) -> Path:
    stop, exits = pl.col("exit_date").fill_null(pl.lit(end)), frame.drop_nulls("exit_date")
    entry_age, exit_age = (
        (day - pl.col("birth_date")).dt.total_days() / 365.25 for day in (pl.col("issue_date"), stop)
    )
    spells = frame.select("sex", "product", entry_age=entry_age, exit_age=exit_age, event=pl.col("status") == "death")
    path = folder / "policies.csv"
    if kind == "with exits":
        exits.select("policy_id", "exit_date", "status").write_csv(folder / "exits.csv")
        frame = frame.drop("exit_date", "status")
    elif kind == "lists":
        exits.filter(status="death").write_csv(folder / "deaths.csv")
        for year in range(2018, 2025):
            day = pl.date(year, 12, 31)
            listed = frame.filter(pl.col("issue_date") <= day, ~(pl.col("exit_date") <= day).fill_null(False))
            listed.drop("exit_date", "status").write_csv(path := folder / f"in_force_{year}.csv")
        return path
    elif kind == "spells":
        frame = spells.cast({"event": pl.Int8})
    elif kind == "counts":
        ages = spells.with_columns(
            age=pl.int_ranges(pl.col("entry_age").floor(), pl.col("exit_age").floor() + 1)
        ).explode("age")
        years = pl.min_horizontal("exit_age", pl.col("age") + 1) - pl.max_horizontal("entry_age", "age")
        died = pl.col("event") & (pl.col("exit_age") < pl.col("age") + 1)
        frame = (
            ages.group_by("sex", "product", "age")
            .agg(deaths=died.sum(), person_years=years.sum())
            .sort("sex", "product", "age")
        )
    elif kind == "years only":
        age = entry_age.floor().cast(pl.Int32)
        frame = frame.select(
            "policy_id",
            "sex",
            "status",
            issue_age=age,
            issue_year=pl.col("issue_date").dt.year(),
            exit_year=pl.col("exit_date").dt.year(),
        )
    frame.write_csv(path)
    return path


def simulated(folder: Path) -> Iterator[tuple[str, str]]:
    for seed in range(1000, 1000 + PORTFOLIOS):
        kind, lives = KINDS[seed % len(KINDS)], list(LIVES)[seed % len(LIVES)]
        for file in folder.glob("*.csv"):
            file.unlink()
        path = write(folder, *portfolio(np.random.default_rng(seed), lives), kind)
        yield f"seed {seed}, {lives}, {kind}", draft_study(path, path.name).text


def national(folder: Path, deaths: Path, exposures: Path) -> Iterator[tuple[str, str]]:
    """Each year from 1960 as a pair of files of its own."""
    lines = {path.name: path.read_text().splitlines() for path in (deaths, exposures)}
    for year in sorted({line.split()[0] for line in lines[deaths.name][3:] if line.split()[0] >= "1960"}):
        for name, text in lines.items():
            (folder / name).write_text("\n".join([*text[:3], *(line for line in text[3:] if line.split()[0] == year)]))
        yield year, draft_study(folder / exposures.name, exposures.name).text


def findings(folder: Path, study: str) -> set[str]:
    """Every stop counts. One for too few deaths may be right in a tiny portfolio, so it is told apart."""
    (folder / "study.yaml").write_text(study)
    try:
        notices = compute(folder / "study.yaml", folder / "warehouse")["notices"].filter(level="warning")
    except TafelwerkError as error:
        return {TOO_FEW if _NO_CURVE.search(error.problem) else f"stop: {error.problem[:160]}"}
    return set(notices.filter((pl.col("topic") != "fit") | (pl.col("code") == "implausible_rates"))["code"])


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder, outside = Path(scratch), Path(os.environ.get("TAFELWERK_OUTSIDE_DATA", ""))
        groups = {"Simulated portfolios": simulated(folder)}
        if (outside / "Deaths_1x1.txt").exists():
            groups["United Kingdom"] = national(folder, outside / "Deaths_1x1.txt", outside / "Exposures_1x1.txt")
            groups["France"] = national(
                folder, *(outside / f"france/FRA_{name}_1x1.txt" for name in ("Mx", "Exposures"))
            )
        print("| Studies | Number | With a finding or a stop | Of these, too few deaths | All |\n|---|---|---|---|---|")
        for title, studies in groups.items():
            found = {name: findings(folder, study) for name, study in studies}
            flagged = {name: codes for name, codes in found.items() if codes}
            codes = Counter(code for codes in flagged.values() for code in codes)
            listed = ", ".join(f"`{code}` {count}" for code, count in codes.most_common())
            share = f"{len(flagged)} ({len(flagged) / len(found):.1%})"
            print(f"| {title} | {len(found)} | {share} | {codes[TOO_FEW]} | {listed} |", flush=True)
            print("".join(f"    {name}: {', '.join(codes)}\n" for name, codes in flagged.items()), end="")


if __name__ == "__main__":
    main()
