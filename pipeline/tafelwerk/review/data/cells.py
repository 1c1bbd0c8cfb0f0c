"""Doubts about counts, movements and a census."""

from collections.abc import Iterator

from tafelwerk.errors import TafelwerkError
from tafelwerk.records import Checked
from tafelwerk.records.tally import COUNTED
from tafelwerk.review.data import ON_RECORDS, total


@ON_RECORDS.check(
    cause="The period has calendar years for which the counts have no row.",
    effect="The table describes the other years only.",
    remedy="Add those years, shorten the period, or name them under `exposure.omit_years`.",
)
def years_missing(checked: Checked) -> Iterator[str]:
    plan, tally, period = checked.plan, checked.tally, checked.period
    if plan.individual or not (period.start and period.end):
        return
    wanted = set(range(period.start.year, period.end.year + 1)) - set(plan.rules.omit_years)
    if plan.kind == "census":
        wanted |= {year - 1 for year in wanted}
    missing = ", ".join(map(str, sorted(wanted - set(tally["year"]))[:12]))
    if missing and plan.kind == "census":
        raise TafelwerkError(
            f"The census has no count for the end of {missing}.",
            "Add it, or leave out that year and the next with `exposure.omit_years`.",
        )
    if missing:
        yield f"The period has years with no data: {missing}."
    if plan.kind == "census" and (count := total(tally, "without_deaths", outcome=COUNTED)):
        raise TafelwerkError(
            f"Rows of the census that lie in the period and have no number of deaths: {count:,.0f}.",
            "Write 0 where nobody died. Only the year that opens the period may be left empty.",
        )
