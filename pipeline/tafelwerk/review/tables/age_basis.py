"""Says so where the year of age x does not start at exact age x, since no test of fit can show it."""

from tafelwerk.errors import Notice
from tafelwerk.exposure.age_basis import age_basis_of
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
_REMEDIES = {"census": "If the file has its deaths by age last birthday at death"}


def age_basis(study: Study) -> list[Notice]:
    """A declared basis needs no note, nor do tables that each ask for theirs."""
    basis = age_basis_of(study)
    if study.input.age_basis or (all(table.age_basis for table in study.tables) and not study.actual_expected):
        return []
    but = " A table with its own `age_basis` is on that one." * any(table.age_basis for table in study.tables)
    if basis == "calendar":
        when = _REMEDIES.get(study.input.kind, "For exact ages")
        return [Notice("note", "fit", f"{_CALENDAR}{when}, set `exposure: {{rate_year: age}}`.{but}")]
    return [Notice("note", "fit", _LAST + but)] if basis == "last" else []
