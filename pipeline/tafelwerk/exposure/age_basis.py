"""What an age means in a study's experience."""

from tafelwerk.errors import TafelwerkError
from tafelwerk.rates import basis_named
from tafelwerk.study import Study


def age_basis_of(study: Study) -> str | None:
    """That of the counting rules, or the one declared for a file that has its own ages. None if it is unknown."""
    kind, declared = study.input.kind, basis_named(study.input.age_basis)
    if kind in ("counts", "movements", "table") or (kind == "census" and declared):
        return declared
    if kind == "spells":  # their ages are made exact as they are read
        return "exact"
    from tafelwerk.records.plan import Plan

    by_policy_year = "last" if study.exposure.age == "last" else "exact"
    counted = {"calendar": "calendar", "age": "exact"}.get(Plan(study).rate_year, by_policy_year)
    if declared not in (None, counted):
        raise TafelwerkError(
            f"`input.age_basis` says `{study.input.age_basis}`, but these {kind} are counted on the basis `{counted}`.",
            "Remove it. The keys `age` and `rate_year` of `exposure` choose how policies are counted, and a table's "
            "own `age_basis` converts its rates.",
        )
    return counted


def year_lag_of(study: Study) -> float:
    """By the midpoint method a cell's `year` is that in which its policy year begins, so its time lies later."""
    return 0.5 * (study.input.kind in ("policies", "snapshots") and study.exposure.method == "midpoint")
