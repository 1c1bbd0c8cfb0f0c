"""What the ages and times of spells mean: their units, whether a time is a length or an end, and whole ages."""

from math import log

from duckdb import DuckDBPyConnection

from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.scale import usual_force
from tafelwerk.ingest.columns.vocabulary import rank, unit_in
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import sql
from tafelwerk.study.base import UNITS_A_YEAR


def confirm_units(
    con: DuckDBPyConnection, query: str, request: Request, part: Part, free: list[Profile], remarks: Remarks
) -> None:
    rules, timed = request.rules, part.labels.get("time")
    unit, time_unit = rules.age_unit, rules.time_unit or rules.age_unit
    scale = UNITS_A_YEAR[unit] / UNITS_A_YEAR[time_unit]
    result = con.execute(sql("ingest/spell_figures", rows=query, scale=repr(scale)))
    seen = dict(zip((column[0] for column in result.description), result.fetchall()[0], strict=True))
    if not seen["spells"]:
        return
    entry = part.labels["entry_age"].header if "entry_age" in part.labels else "entry_age"
    ages = [
        one for one in free if rank(one.label.stem, "age", "counts") is not None and min(one.numbers, default=0) > 14
    ]
    if ages and seen["least_entry"] == 0 and "entry_age" not in request.input.columns:
        remarks.ask(
            f"'{entry}' starts at 0 beside the ages in '{ages[0].label.header}', so it seems to be a time, not an age.",
            advice="Add the age to the start and to the stop with `input.query`, and call the sums `entry_age` and "
            "`exit_age`. If the time since entry is what you want to study, name it as `entry_age` under `columns`.",
        )
    elif unit == "years" and seen["middle_entry"] > 125:
        found = "days" if seen["middle_entry"] > 1500 else "months"
        problem = f"the ages in '{entry}' lie about {seen['middle_entry']:,.0f}, so they are in {found}."
        remarks.ask(problem, {"exposure": {"age_unit": found}})
    elif timed and not rules.time_unit and unit != "years" and 15 <= seen["least_entry"] <= seen["most_entry"] <= 110:
        remarks.ask(
            f"the ages in '{entry}' run from {seen['least_entry']:g} to {seen['most_entry']:g}, so they seem to be "
            f"years, and only '{timed.header}' is in {unit}.",
            {"exposure": {"age_unit": "years", "time_unit": unit}},
            advice=f"If the ages are in {unit} too, set `time_unit` to that as well.",
        )
    elif timed and "time" not in request.input.columns and _is_stop(seen, unit):
        remarks.ask(
            f"'{timed.header}' is above '{entry}' in every row, so it seems to be where a spell stops, not its length.",
            {"columns": {"exit_age": timed.header}},
            advice="If it is the length, name it as `time` under `columns`.",
        )
    elif timed and not rules.time_unit and unit == "years":
        _time_unit(timed.header, seen, remarks)
    elif seen["whole"] and seen["spells"] >= 20 and unit == "years" and not request.input.age_basis and not timed:
        remarks.warn(
            "whole_ages",
            "every age is whole, and is read as exact: a death at 80 then falls in the year from 79 to 80. If they are "
            "ages last birthday, the rates stand up to a year too young, and are about 5% too high: add "
            "`age_basis: last`. `age_basis: exact` confirms the reading.",
        )
    if timed and seen["whole_entry"] and unit == "years" and not request.input.age_basis and seen["spells"] >= 20:
        remarks.add(f"the whole ages in '{entry}' are read as exact. `age_basis: last` adds half a year to them.")


def _is_stop(seen: dict[str, float], unit: str) -> bool:
    """A length would hardly exceed the age at entry in every row, unless it were in another unit."""
    late = seen["most_entry"] > 0 and seen["spells"] >= 10
    return bool(late and seen["time_above_entry"] and seen["longest"] <= 125 * UNITS_A_YEAR[unit])


def _time_unit(header: str, seen: dict[str, float], remarks: Remarks) -> None:
    """As its header says; else the unit in which the ages stay human and the deaths are about as many as usual."""
    ratios = {}
    for unit, count in UNITS_A_YEAR.items():
        expected = (
            seen["time"] / count * usual_force(seen["mean_entry"] + 3 + seen["time"] / count / seen["spells"] / 2)
        )
        ratios[unit] = max(seen["deaths"], 0.5) / max(expected, 1e-9)
    impossible = seen["too_old"] > max(1, seen["spells"] / 100)
    possible = [unit for unit in ratios if seen["longest"] / UNITS_A_YEAR[unit] < 110 and unit != "years"]
    usual = [unit for unit in possible if unit != "weeks"]
    likeliest = min(usual, key=lambda unit: abs(log(ratios[unit])), default="days")
    stated = unit_in(header)
    is_open = any("status" in one for asked in remarks.questions for one in (asked.answer, *asked.choices))
    if stated not in (None, "years"):
        problem = f"the ages are in years, but '{header}' seems to be in {stated}, as its header says."
        remarks.ask(problem, {"exposure": {"time_unit": stated}})
    elif impossible and not stated:
        problem = f"'{header}' cannot be in years, as the ages are: {seen['too_old']:,} lives would live far past 100."
        # The sick die sooner than usual, so the deaths tell the unit only where they are about as many as usual.
        if len(usual) == 1 or (not is_open and 0.3 < ratios[likeliest] < 2):
            remarks.ask(f"{problem} It seems to be in {likeliest}.", {"exposure": {"time_unit": likeliest}})
        else:
            remarks.ask(problem, choices=[{"exposure": {"time_unit": unit}} for unit in possible or ["days"]])
    elif not stated and ratios["years"] < 0.12 and 0.25 < ratios[likeliest] < 4 and seen["deaths"] >= 10:
        remarks.warn(
            "time_unit_assumed",
            f"'{header}' is read in years, and then the deaths are {ratios['years']:.0%} of the usual. In {likeliest} "
            f"they would be {ratios[likeliest]:.0%}. Say which it is with `exposure.time_unit`.",
        )
