"""What a reviewer reads first: the state of the data, the fit, and the change since the last version."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, get_args

import polars as pl

from tafelwerk.errors import Topic
from tafelwerk.report import projections
from tafelwerk.report.blocks import count, plural
from tafelwerk.report.decrements import words_of
from tafelwerk.warehouse.changes import LABELS, Changes
from tafelwerk.warehouse.frames import totals
from tafelwerk.warehouse.manifest import Manifest
from tafelwerk.warehouse.versions import Results

_MAX_DETAILS = 12
AGE_NOTE = "Ages are "
"""How the note on what an age means begins. It bears on every rate, so it stands in the verdict."""


@dataclass(frozen=True)
class Judgement:
    subject: str
    state: Literal["good", "review", "info"]
    summary: str
    details: Sequence[str] = ()


def verdict(results: Results, changes: Changes | None = None, held_for: Sequence[str] = ()) -> list[Judgement]:
    judgements = [_data(results), _fit(results)]
    if ages := results.read("notices").filter(pl.col("message").str.starts_with(AGE_NOTE))["message"].to_list():
        judgements.append(Judgement("Ages", "info", ages[0]))
    doubts = _warnings(results, "projection")
    if (tested := projections.summary(results)) or doubts:
        judgements.append(Judgement("Projections", "review" if doubts else "info", tested, doubts))
    if doubts := _warnings(results, "analysis"):
        judgements.append(Judgement("Analyses", "review", "Read the analyses with these in mind.", doubts))
    if accepted := _warnings(results, *get_args(Topic), level="acknowledged"):
        judgements.append(Judgement("Findings", "info", "The study accepts these findings.", accepted))
    if changes or held_for or results.manifest["version"] == 1:
        change = _change(changes, held_for, results.manifest)
        judgements.append(replace(change, summary=words_of(results).say(change.summary)))
    return judgements


def _warnings(results: Results, *topics: str, level: str = "warning") -> list[str]:
    """The first of each code come first, so that no finding is lost among many of another."""
    rows = results.read("notices").filter(pl.col("topic").is_in(topics), level=level)
    rows = rows.sort(pl.int_range(pl.len()).over("code") // 3, maintain_order=True)
    found = [f"{message} [`{code}`]" if code else message for message, code in rows.select("message", "code").rows()]
    shown = max(_MAX_DETAILS, 3 * rows["code"].n_unique())
    return found[:shown] + ([f"The dataset notices has {len(found) - shown:,} more."] if len(found) > shown else [])


def _data(results: Results) -> Judgement:
    outcomes, doubts = results.read("reconciliation"), _warnings(results, "input", "data")
    records, deaths = float(outcomes["records"].sum()), float(outcomes["deaths"].sum())
    if results.manifest["settings"]["input"]["kind"] == "table":
        return Judgement("Data", "review" if doubts else "good", f"{plural(records, 'row')} of finished rates.", doubts)
    counted = totals(results.scan("experience"))[1]
    rejected = outcomes.filter(pl.col("outcome").str.starts_with("rejected"))
    lost, lost_deaths = float(rejected["records"].sum()), float(rejected["deaths"].sum())
    summary = f"All {plural(records, 'record')} and {plural(deaths, 'death')} are accounted for. "
    summary += "Every death counts" if abs(counted - deaths) < 0.005 else f"{count(counted)} of the deaths count"
    summary += (
        f"; rejected: {plural(lost, 'record')} with {plural(lost_deaths, 'death')}."
        if lost
        else ", and no record is rejected."
    )
    return Judgement("Data", "review" if doubts or lost else "good", words_of(results).say(summary), doubts)


def _fit(results: Results) -> Judgement:
    tests = results.scan("fit_tests").select("table_name", "segment", "passed").drop_nulls("passed").collect()
    doubts = _warnings(results, "fit")
    if tests.is_empty():
        return Judgement("Fit", "review" if doubts else "info", "No rates were fitted, so no fit was tested.", doubts)
    failed = tests.height - int(tests["passed"].sum())
    tables = plural(tests.n_unique(["table_name", "segment"]), "table")
    summary = f"{tests.height - failed:,} of {plural(tests.height, 'test')} on {tables} pass at the 5% level."
    if failed and not doubts:
        summary += " No failure is strong enough to stand out among so many tests."
    ratios = results.scan("parameters").filter(name="overdispersion").collect()["value"].to_list()
    if max(ratios, default=1) > 1:
        summary += f" The tests allow for up to {max(ratios):.2g} times the variance of independent lives."
    return Judgement("Fit", "review" if doubts else "good", summary, doubts)


def _change(changes: Changes | None, held_for: Sequence[str], manifest: Manifest) -> Judgement:
    details = [f"Held back: {line}." for line in held_for] + [f"Accepted: {line}." for line in manifest["accepted"]]
    if changes is None:
        summary = "This is the first version." if manifest["version"] == 1 else "No earlier version stands."
        return Judgement("Change", "review" if details else "info", summary, details)
    moved = [
        f"{movement.label} {'up to ' if movement.place != 'in all' else ''}{movement.change}"
        for measure in LABELS
        if (movement := changes.largest(measure)) and movement.size
    ]
    summary = f"Since version {changes.old_version}: {', '.join(moved) or 'no total and no shared rate has moved'}."
    state: Literal["review", "info"] = "review" if details or changes.removed else "info"
    details += [f"Gone: {line}." for line in changes.removed[:3]] + [f"Cause: {c}." for c in changes.causes[:3]]
    return Judgement("Change", state, summary, details)
