"""Makes one relation of records from policies and their exits, or from lists of those in force.

Every row of every file stays a record, so that the reconciliation accounts for it. An exit that has gone into its
policy is set aside by a rule, and one that has no policy is rejected.
"""

from collections.abc import Iterator

from tafelwerk import ingest
from tafelwerk.errors import Notice, TafelwerkError
from tafelwerk.ingest.limits import ROWS_OF_A_PART
from tafelwerk.records.session import Session
from tafelwerk.sqlfiles import identifier, sql
from tafelwerk.study.decrements import DEATH

_IDS = ("policy_id", "life_id")
_TYPES = {
    **dict.fromkeys(("status", "cause", "sex", *_IDS), "VARCHAR"),
    **dict.fromkeys(("exit_date", "report_date", "birth_date", "issue_date", "entry_date"), "DATE"),
    **dict.fromkeys(("reinstatement_date", "reinstated_lapse", "snapshot_date"), "DATE"),
    **dict.fromkeys(("entry_age", "exit_age", "time"), "DOUBLE"),
    "issue_age": "INTEGER",
}
_ENDS = {"policies": "e.exit_date", "spells": "coalesce(e.exit_age, round(p.entry_age + e.time, 10), p.exit_age)"}
"""When the exit `e` ends the record `p`. A spell ends as its exit says, or else where it would anyway."""
_NOT_FOLLOWED = {
    "unused": "Policies that end at a lapse, though the exits have a later `reinstatement_date`: {:,}. It is used only "
    "in a study of deaths, and not after a death, a maturity or the policy's own exit date.",
    "exit lost": "Reinstated policies that stay exposed, though they have a later exit: {:,}. In this study a record "
    "holds one exit, so the rates are too low.",
    "several gaps": "Policies that were reinstated more than once: {:,}. They are not exposed from the first lapse to "
    "the last reinstatement, so the rates are a little too high.",
}
"""By the `doubt` of reinstatements.sql."""


def part_name(number: int) -> str:
    return f"part_{number}"


def load_joined(session: Session, source: ingest.Source) -> ingest.Loaded:
    """Creates the view `input`."""
    plan, loaded = session.plan, _load_each(session, source)
    own, exits = ([n for n, file in enumerate(source.files) if file.of_exits == side] for side in (False, True))
    keys = [name for name in _IDS if all(name in part.columns for part in loaded)]
    if not keys:
        raise TafelwerkError(
            f"{source.files[0].name} and {source.files[-1].name} have no id in common to be joined on.",
            "Name the column of each as `policy_id`, or of each as `life_id`, under its `columns`.",
        )
    columns = {name for number in own for name in loaded[number].columns}
    for name, numbers in (("listed", own), ("leaving", exits)):
        session.view(name, _stacked(numbers, loaded, keys))
    step = "join_lists" if plan.of_lists else "join_exits"
    carried = {"cause", "report_date", *["reinstatement_date"] * (plan.study.decrement == DEATH)}
    carried &= {name for number in exits for name in loaded[number].columns}
    slots = {"ends": _ENDS[plan.kind], "moment": "exit_date" if plan.kind == "policies" else "exit_age"}
    session.run(f"records/{step}", returns=sql("records/reinstatements"), **slots)
    session.con.execute("CREATE OR REPLACE VIEW input AS FROM joined; DROP VIEW listed; DROP VIEW leaving")
    columns |= carried | {"status", "set_aside", "problem_kind", slots["moment"]}
    columns |= {"reinstated_lapse"} if "reinstatement_date" in columns else set()
    if plan.of_lists and plan.study.decrement != DEATH and plan.rate_year == "policy" and "issue_date" not in columns:
        raise TafelwerkError(
            f"{source.files[0].name} has no `issue_date`, so {plan.study.words.many} cannot be counted by policy year.",
            "Name that column under `input.columns`, or count by age with `exposure: {rate_year: age}`.",
        )
    columns |= {"issue_date", "entry_date"} if plan.of_lists else set()
    notices = [notice for part in loaded for notice in part.notices]
    return ingest.Loaded(columns - ({"snapshot_date"} if plan.of_lists else set()), [*notices, *_told(session, keys)])


def _load_each(session: Session, source: ingest.Source) -> list[ingest.Loaded]:
    """The first error among the policies is told together with the first among the exits."""
    loaded, errors = [], dict[bool, TafelwerkError]()
    for number, file in enumerate(source.files):
        if file.of_exits not in errors:
            try:
                alone = ingest.Source((file,))
                loaded.append(ingest.load(session.con, alone, session.plan.study, part_name(number), session.scratch))
            except TafelwerkError as error:
                errors[file.of_exits] = error
    if errors:
        *first, last = errors.values()
        raise TafelwerkError("".join(f"{error}\n" for error in first) + last.problem, last.remedy)
    return loaded


def _stacked(numbers: list[int], loaded: list[ingest.Loaded], keys: list[str]) -> str:
    """The files one under the other, with all the columns that the join reads, and the `key` that it joins on."""
    absent = ", ".join(f"CAST(NULL AS {kind}) AS {name}" for name, kind in _TYPES.items())
    parts = [f"SELECT 0::BIGINT AS source_row, '' AS problem, {absent} WHERE false"]
    for number in numbers:
        ids = "".join(f", CAST({name} AS VARCHAR) AS {name}" for name in _IDS if name in loaded[number].columns)
        parts.append(
            f"SELECT * REPLACE (source_row + {number * ROWS_OF_A_PART} AS source_row{ids}) FROM {part_name(number)}"
        )
    key = " || chr(31) || ".join(map(identifier, keys))
    plain = " || chr(31) || ".join(f"plain_id({identifier(name)})" for name in keys)
    return (
        f'SELECT *, {key} AS "join:id", {plain} AS "join:plain" FROM '
        f"({' UNION ALL BY NAME '.join(f'({part})' for part in parts)})"
    )


def _told(session: Session, keys: list[str]) -> Iterator[Notice]:
    """How the join went."""
    found = dict(session.con.execute('SELECT "join:event", count(*) FROM joined GROUP BY ALL').fetchall())
    statuses = dict(session.con.execute("SELECT status, count(*) FROM joined GROUP BY ALL").fetchall())
    decrement, (one, many) = session.plan.study.decrement, session.plan.study.words
    deaths, vanished = statuses.get(decrement, 0), found.get("vanished", 0)
    if not session.plan.of_lists and statuses.keys() <= {"death", "active", None} and session.plan.kind == "policies":
        message = "There is no exit but death. Lapses, if there are any, belong under `input.exits` too."
        yield Notice("note", "data", message, "no_exit_dates")
    if session.plan.of_lists:
        entry = "or from its issue if that came after the list before"
        if decrement != DEATH and "came and went" not in found:
            entry = f"since the {many} of lives that reach no list are not known"
        message = (
            f"A life is observed from its first list, {entry}. Lives that vanish between two lists with no exit leave "
            f"midway as withdrawals: {vanished:,}."
        )
        yield Notice("note", "data", message, "lists_joined")
        yield from _incomplete_list(session)
        if decrement == "withdrawal" and vanished > deaths / 20:
            message = (
                f"{vanished:,} of the {deaths:,} withdrawals are lives that vanish between two lists. Any that matured "
                "or died make the rates too high, and a date midway may lie in the wrong policy year."
            )
            yield Notice("warning", "data", message, "withdrawals_inferred")
    else:
        doubts = 'SELECT "join:doubt", count(*) FROM joined WHERE "join:doubt" IS NOT NULL GROUP BY ALL ORDER BY ALL'
        for doubt, policies in session.con.execute(doubts).fetchall():
            remedy = " Give each reinstatement a further record among the policies."
            yield Notice(
                "warning", "data", _NOT_FOLLOWED[doubt].format(policies) + remedy, "reinstatement_not_followed"
            )
    if count := found.get("loosely"):
        message = (
            f"Exits whose `{keys[0]}` matches a policy's only apart from leading zeros, case or a final .0: {count:,}."
        )
        yield Notice("note", "data", message)
    if count := found.get("overruled"):
        message = f"{many.capitalize()} of the policies that the file of exits calls other exits: {count:,}."
        yield Notice("note", "data", message)
    if (count := found.get("too late", 0)) > deaths / 20:
        yield Notice(
            "warning",
            "data",
            f"{count:,} of the {deaths:,} {many} lie after their policy had ended, and are not counted. If those "
            f"policies were closed because of the {one}, the rates are too low: correct their exit dates.",
            "deaths_after_exit",
        )
    if (count := found.get("still listed", 0)) > max(5, deaths / 3):
        yield Notice(
            "warning",
            "data",
            f"{count:,} rows stand in a list that is dated after the life's exit, and are set aside. If the lists are "
            "dated too late, so is all their exposure: give their dates as `snapshot_date` under `constants`.",
            "listed_after_exit",
        )


def _incomplete_list(session: Session) -> Iterator[Notice]:
    for day, count, share, usual in session.con.execute(sql("records/vanished")).fetchall():
        yield Notice(
            "warning",
            "data",
            f"{count:,} lives of the list of {day} ({share:.0%}) are missing from the next with no exit, against "
            f"{usual:.0%} in other lists. "
            "If that list is incomplete, their exposure is lost and the rates are too high.",
            "list_incomplete",
        )
