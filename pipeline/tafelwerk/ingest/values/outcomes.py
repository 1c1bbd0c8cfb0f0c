"""The columns that follow from others: how and when a life left, and the ages of a count."""

from collections.abc import Mapping

from tafelwerk.ingest.columns.events import outcome_of
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.values.codes import BLANK, SURVIVED
from tafelwerk.sqlfiles import identifier, literal
from tafelwerk.study.base import UNITS_A_YEAR
from tafelwerk.study.decrements import DEATH


def derive(names: Mapping[str, str], request: Request, last_age: str | None) -> tuple[dict[str, str], list[str]]:
    """SQL for each column of the result, and the WHEN clauses of further problems. `names` has their headers."""
    results = {name: identifier(f"value:{name}") for name in names}
    doubts: list[str] = []
    exits = {results[name]: outcome_of(names[name], request) for name in names if name.startswith("exit_date")}
    for name in [name for name in results if name.startswith(("exit_date#", "death_date#"))]:
        role = name.partition("#")[0]
        results[role] = f"least({results[role]}, {results.pop(name)})"
    if request.has_dates:
        lives = request.input.lives
        shared = len(lives) > 1 and not all("status" in life.columns for life in lives)
        doubts = _policies(results, shared, request.decrement, exits)
    elif request.kind == "spells":
        doubts = _spells(results, request)
    if "weight" in results:
        doubts.append(f"WHEN {results['weight']} IS NULL THEN 'weight: empty'")
    if len(request.input.lives) > 1:
        _tell_lives_apart(results, request)
    if "duration" in results and request.input.first_duration:
        results["duration"] += " - 1"
    if last_age and "age_to" not in results:
        results["age_to"] = last_age
    return results, doubts


def _status(status: str, died: str, left: str, decrement: str, headed: str = "") -> str:
    """`headed` has the WHEN clauses for exits whose kind the header of their date tells."""
    return (
        f"CASE WHEN fault IS NOT NULL THEN CASE WHEN says_death THEN {literal(decrement)} END WHEN {died} THEN 'death' "
        f"WHEN {status} IN ('{SURVIVED}', '{BLANK}') THEN CASE {headed} WHEN {left} THEN 'exit' ELSE 'active' END "
        f"ELSE {status} END"
    )


def _policies(
    results: dict[str, str], shared_status: bool, decrement: str, exits: Mapping[str, str | None]
) -> list[str]:
    status, left = results.get("status", f"'{SURVIVED}'"), results.get("exit_date", "NULL::DATE")
    headed = " ".join(f"WHEN {day} = {left} THEN {literal(outcome)}" for day, outcome in exits.items() if outcome)
    ended = f"{left} IS NOT NULL", decrement, headed
    if "death_date" not in results:
        results["status"] = _status(status, "false", *ended)
        return [f"WHEN {status} = '{BLANK}' AND {left} IS NOT NULL THEN 'status: empty, though there is an exit date'"]
    death = results.pop("death_date")
    # A death after the policy has ended is not the policy's, unless it was reinstated in between.
    died = f"{death} IS NOT NULL AND NOT coalesce({death} > {left} AND {status} <> 'death', false)"
    if decrement == DEATH and {"reinstatement_date", "exit_date"} <= results.keys():
        back = f"coalesce({results['reinstatement_date']} BETWEEN {left} + 1 AND {death}, false)"
        died, results["reinstated_lapse"] = f"{died} OR {back}", f"CASE WHEN {back} THEN {left} END"
    doubts = []
    if shared_status:  # `death` is that of the life with the date; without any, the row's one death is rejected
        doubts = [f"WHEN {status} = 'death' AND NOT any_death_date THEN 'status: a death, but not of which life'"]
        status = f"CASE WHEN {status} = 'death' AND (any_death_date OR part > 1) THEN '{SURVIVED}' ELSE {status} END"
    # A date of death that cannot be read makes a rejected death, and not a rejected survivor.
    results["status"] = _status(status, f"({died}) OR starts_with(problem, 'death_date:')", *ended)
    results["exit_date"] = f"CASE WHEN {died} THEN {death} ELSE {left} END"
    return doubts


def _spells(results: dict[str, str], request: Request) -> list[str]:
    """Times are brought to the unit of the ages. In a file of exits with no entry age, the join adds it."""
    rules, status = request.rules, results.get("status", f"'{SURVIVED}'")
    unit = UNITS_A_YEAR[rules.age_unit]
    scale = unit / UNITS_A_YEAR[rules.time_unit or rules.age_unit]
    time, death = (
        (f"({value} * {scale!r}::DOUBLE)" if scale != 1 else value) if (value := results.pop(name, None)) else None
        for name in ("time", "death_time")
    )
    if request.of_exits:
        results["status"] = _status(status, f"{death} > 0" if death else "false", "true", request.decrement)
        results["time"] = f"coalesce(nullif({death or 'NULL'}, 0), {time or 'NULL'})::DOUBLE"
        return [f"WHEN {status} = '{BLANK}' AND NOT coalesce({death or 'NULL'} > 0, false) THEN 'status: empty'"]
    entry, end = results.get("entry_age", "NULL::DOUBLE"), results.get("exit_age", "NULL::DOUBLE")
    if request.input.age_basis == "last":
        # Who enters and leaves at one age is there, on average, for the middle third of it.
        third = "0" if time else f"({entry} = {end})::INTEGER / 6"
        entry, end = f"({entry} + {unit} * (0.5 - {third}))", f"({end} + {unit} * (0.5 + {third}))"
    results["entry_age"] = entry
    # Sums are rounded, so that 60.1 + 0.9 is the whole age that it is meant to be.
    end = f"round({entry} + {time}, 10)" if time else end
    died = f"{death} > 0" if death else "false"
    results["exit_age"] = f"CASE WHEN {died} THEN round({entry} + {death}, 10) ELSE {end} END" if death else end
    results["status"] = _status(status, died, "true", request.decrement)
    return [f"WHEN {status} = '{BLANK}' AND NOT coalesce({died}, false) THEN 'status: empty'"]


def _tell_lives_apart(results: dict[str, str], request: Request) -> None:
    """An id of the whole row becomes one for each life."""
    shared = results.get("life_id") or results.get("policy_id")
    if shared and not all("life_id" in life.columns for life in request.input.lives):
        results["life_id"] = f"{shared} || '/' || part"
