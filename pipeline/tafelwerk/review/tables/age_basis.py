"""Says so where the year of age x does not start at exact age x, since no test of fit can show it."""

from tafelwerk.errors import Notice
from tafelwerk.study.model import Study

_LAST = (
    "Ages are last birthday at issue, so the rate at age x is on average that of exact age x + ½: about 5% above the "
    "rate at exact age x. Compare it with tables by age last birthday. For exact ages, or if the file's own issue "
    "ages are by nearest birthday, set `exposure: {age: nearest}`."
)
_CALENDAR = (
    "Ages are calendar year less year of birth, so the rate at age x is on average that of exact age x − ½: about 5% "
    "below the rate at exact age x. "
)
_REMEDIES = {"policies": "For exact ages", "census": "If the file has its deaths by age last birthday at death"}


def age_basis(study: Study) -> list[Notice]:
    kind = study.input.kind
    if kind not in _REMEDIES or not (study.tables or study.actual_expected):
        return []
    from tafelwerk.records.plan import Plan

    rate_year = Plan(study).rate_year
    if rate_year == "calendar":
        return [Notice("note", "fit", f"{_CALENDAR}{_REMEDIES[kind]}, set `exposure: {{rate_year: age}}`.")]
    return [Notice("note", "fit", _LAST)] if rate_year == "policy" and study.exposure.age == "last" else []
