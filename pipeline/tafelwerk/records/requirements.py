"""What the study's rules need of its files. A rule is never dropped because a column is missing."""

from collections.abc import Iterator, Set

from tafelwerk.errors import TafelwerkError
from tafelwerk.records.plan import Plan


def check_columns(plan: Plan, file: str, present: Set[str]) -> None:
    for rule, wanted in _needs(plan):
        if not present & set(wanted):
            raise TafelwerkError(
                f"{file} has no column {' or '.join(f'`{name}`' for name in wanted)}, which {rule} needs.",
                "If it has another header, name it under `input.columns`; otherwise change the study's rule.",
            )


def _needs(plan: Plan) -> Iterator[tuple[str, tuple[str, ...]]]:
    rules, period = plan.rules, plan.study.period
    needs: list[tuple[object, str, tuple[str, ...]]] = [
        (plan.kind == "policies" and plan.rate_year != "policy", f"`rate_year: {plan.rate_year}`", ("birth_date",)),
        (rules.count == "lives", "`count: lives`", ("life_id",)),
        (rules.repeated == "newest", "`repeated: newest`", ("policy_id",)),
        (rules.joint_lives, "`joint_lives`", ("policy_id",)),
        (rules.late_deaths, "`late_deaths`", ("report_date",)),
        (rules.remove_causes, "`remove_causes`", ("cause",)),
        (rules.substandard == "leave", "`substandard: leave`", ("substandard_from", "substandard_to")),
        (rules.reinstated == "unbroken", "`reinstated: unbroken`", ("reinstatement_date",)),
        (plan.kind == "movements" and plan.study.decrement == "maturity", "`decrement: maturity`", ("maturities",)),
        (not plan.individual and (period.start or period.end), "`period`", ("year",)),
        (not plan.individual and rules.omit_years, "`omit_years`", ("year",)),
    ]
    return ((rule, wanted) for applies, rule, wanted in needs if applies)
