"""Gives every file of a kind the same columns, so that the SQL need not ask which it has."""

from collections.abc import Set

from tafelwerk.records.plan import Plan
from tafelwerk.sqlfiles import constant, identifier, literal
from tafelwerk.study.counting import FIRST_YEAR, LAST_YEAR, Band

CAUSE_PREFIX = "deaths:"
UNKNOWN = "unknown"
_NO_RULE = "CAST(NULL AS VARCHAR)"

_INDIVIDUAL = {"VARCHAR": "policy_id life_id status cause", "DOUBLE": "amount weight"}
_GROUPED = {"INTEGER": "year issue_age duration", "VARCHAR": "policy_id life_id"}
_COLUMNS: dict[str, list[dict[str, str]]] = {
    "policies": [
        _INDIVIDUAL,
        {
            "DATE": "issue_date entry_date exit_date report_date reinstatement_date substandard_from substandard_to "
            "snapshot_date reinstated_lapse",
            "INTEGER": "issue_age",
            "VARCHAR": "sex",
        },
    ],
    "spells": [_INDIVIDUAL, {"DOUBLE": "entry_age exit_age"}],
    "counts": [
        _GROUPED,
        {"INTEGER": "age age_to", "DOUBLE": "deaths exposure central_exposure amount_exposure amount_deaths"},
    ],
    "movements": [_GROUPED, {"DOUBLE": "in_force withdrawals maturities deaths amount_exposure amount_deaths"}],
    "census": [_GROUPED, {"INTEGER": "age age_to", "DOUBLE": "in_force deaths"}],
}


def records_query(plan: Plan, relation: str, present: Set[str]) -> str:
    """The view `records`: the kind's columns, the dimensions, and the rule that excludes a record."""
    used = present - _unused(plan)
    kind_of_problem = (
        "coalesce(raw.problem_kind, 'unreadable value')" if "problem_kind" in present else "'unreadable value'"
    )
    columns = {"source_row": "source_row", "problem": "problem", "problem_kind": kind_of_problem}
    for name, kind in _types(plan).items():
        columns[name] = f"CAST({f'raw.{name}' if name in used else 'NULL'} AS {kind})"
    # An id that is a number is much quicker to copy as one.
    columns |= {name: f"raw.{name}" for name in used & {"policy_id", "life_id"} if plan.individual}
    columns |= {column: _dimension(plan, name, present) for name, column in plan.dimensions.items()}
    columns["rule"] = _rule(plan, present)
    if plan.kind == "policies":  # `report_date` moves a death only under `late_deaths`; this one never does
        columns["reported"] = "raw.report_date" if "report_date" in present else "CAST(NULL AS DATE)"
    if not plan.individual:
        causes = sorted(name for name in present if name.startswith(CAUSE_PREFIX))
        columns["has_year"] = constant("year" in present)
        columns["cause_names"] = f"CAST({constant([name.removeprefix(CAUSE_PREFIX) for name in causes])} AS VARCHAR[])"
        columns["cause_deaths"] = f"CAST([{', '.join(map(_raw, causes))}] AS DOUBLE[])"
    return f"SELECT {', '.join(f'{value} AS {name}' for name, value in columns.items())} FROM {relation} AS raw"


def _absent_columns(plan: Plan, present: Set[str]) -> dict[str, str]:
    """The columns that are null throughout, with their types. The copy of a large file does without them."""
    if not plan.individual:
        return {}
    filled = present - _unused(plan) | {"issue_age", *(["rule"] if _rule(plan, present) != _NO_RULE else [])}
    filled |= {"reported"} if "report_date" in present else set()
    derived = {"rule": "VARCHAR"} | ({"reported": "DATE"} if plan.kind == "policies" else {})
    return {name: kind for name, kind in (_types(plan) | derived).items() if name not in filled}


def kept_query(plan: Plan, copy: str, present: Set[str]) -> str:
    """A file's copy with all columns again. Ids become text, since files may differ in their type."""
    if not plan.individual:
        return f"FROM {copy}"
    absent = _absent_columns(plan, present)
    nulls = "".join(f", CAST(NULL AS {kind}) AS {name}" for name, kind in absent.items())
    ids = ", ".join(f"CAST({name} AS VARCHAR) AS {name}" for name in ("policy_id", "life_id"))
    nulls += "" if key_columns(plan, present) else ", CAST(NULL AS UBIGINT) AS key_hash"
    return f"SELECT * REPLACE ({ids}) FROM (SELECT *{nulls} FROM {copy})"


def copy_query(plan: Plan, present: Set[str]) -> str:
    """What is kept of the view `checked`, with the hash of each record's key."""
    absent, keys = ", ".join(_absent_columns(plan, present)), key_columns(plan, present)
    named = " OR ".join(f"{key} IS NOT NULL" for key in keys)
    plain = ", ".join(f"plain_id(CAST({key} AS VARCHAR))" for key in keys)
    key_hash = f", CASE WHEN {named} THEN hash({plain}) END AS key_hash" if keys else ""
    return f"SELECT * {f'EXCLUDE ({absent})' if absent else ''}{key_hash} FROM checked"


def _types(plan: Plan) -> dict[str, str]:
    groups = [{"DATE": "birth_date"}, *_COLUMNS[plan.kind]]
    return {name: kind for group in groups for kind, names in group.items() for name in names.split()}


def key_columns(plan: Plan, present: Set[str]) -> list[str]:
    """The columns by which records that must be seen together are found."""
    if plan.of_lists:  # a life has a record for each list, and their join has settled its repeats
        return []
    if plan.kind == "spells":
        return [name for name in ("policy_id", "life_id") if name in present]
    key = "life_id" if plan.rules.count == "lives" else "policy_id"
    return [key] if plan.individual and key in present else []


def _unused(plan: Plan) -> set[str]:
    """Columns that count only where a rule asks for them."""
    unused = set() if plan.rules.late_deaths else {"report_date"}
    if plan.rules.substandard == "keep":
        unused |= {"substandard_from", "substandard_to"}
    if not plan.rules.joint_lives:
        unused.add("sex")
    if plan.kind != "policies":
        unused.add("birth_date")
    if plan.kind == "movements":
        unused |= {"amount_exposure", "amount_deaths"}
    if plan.kind == "census":
        unused |= {"issue_age", "duration"}
    return unused


def _raw(name: str) -> str:
    return f"raw.{identifier(name)}"


def _text(name: str) -> str:
    return f"coalesce(CAST({_raw(name)} AS VARCHAR), '{UNKNOWN}')"


def _dimension(plan: Plan, name: str, present: Set[str]) -> str:
    band = plan.study.bands.get(name)
    if band is None:
        return _text(name)
    if band.of == "issue_year":
        return _cut(band, "year(raw.issue_date)")
    if band.of == "issue_age":
        birth, given = (f"raw.{column}" if column in present else "NULL" for column in ("birth_date", "issue_age"))
        return _cut(band, f"age_at_issue(CAST({birth} AS DATE), raw.issue_date, {given})")
    return _cut(band, f"TRY_CAST({_raw(band.of)} AS DOUBLE)")


def _cut(band: Band, number: str) -> str:
    *lower, top = map(literal, band.names())
    below = (f"WHEN {number} < {constant(edge)} THEN {name}" for edge, name in zip(band.edges, lower, strict=True))
    return f"CASE WHEN {number} IS NULL THEN '{UNKNOWN}' {' '.join(below)} ELSE {top} END"


def _rule(plan: Plan, present: Set[str]) -> str:
    """A word excludes in any case and spacing. Codes of one or two letters may differ by their case alone."""
    tests = ["WHEN raw.set_aside IS NOT NULL THEN raw.set_aside"] if "set_aside" in present else []
    for column, values in plan.rules.exclude.items():
        for form in ("{}", "plain_word({})"):
            tests += [
                f"WHEN {form.format(_text(column))} = {form.format(literal(value))} THEN "
                f"{literal(exclusion(column, value))}"
                for value in values
                if form == "{}" or len(value) > 2
            ]
    if outside := _outside(plan, present):
        tests.append(f"WHEN {outside} THEN 'outside the period'")
    return f"CASE {' '.join(tests)} END" if tests else _NO_RULE


def _outside(plan: Plan, present: Set[str]) -> str | None:
    """A value that is missing or unreadable does not matter in a row that lies outside the study's own period."""
    start, end = plan.study.period.start, plan.study.period.end
    if not (start or end) or plan.whole_years:
        return None
    if plan.kind == "policies":
        ended = (
            f"raw.exit_date < {constant(start)}::DATE AND raw.status <> 'active' AND raw.exit_date >= raw.issue_date"
        )
        alone = not (plan.rules.late_deaths or plan.rules.count == "lives" or "reinstatement_date" in present)
        return f"raw.problem IS NOT NULL AND ({ended} OR raw.issue_date > {constant(end)}::DATE)" if alone else None
    first, last = start.year - (plan.kind == "census") if start else FIRST_YEAR, end.year if end else LAST_YEAR
    measures = sorted(present & {"deaths", "exposure", "central_exposure", "in_force"})
    faulty = " OR ".join(["raw.problem IS NOT NULL", *(f"NOT coalesce(raw.{name} >= 0, false)" for name in measures)])
    return f"({faulty}) AND raw.year NOT BETWEEN {first} AND {last} AND raw.year BETWEEN {FIRST_YEAR} AND {LAST_YEAR}"


def exclusion(column: str, value: str) -> str:
    """The name of the rule that excludes this value."""
    return f"{column} is {value}"
