"""The units of counts, and the scale of rates: from the study, the cells' format, the header, the values."""

import re
from collections.abc import Collection
from dataclasses import replace
from math import exp, log
from statistics import median

from tafelwerk.ingest.columns.profile import Profile
from tafelwerk.ingest.columns.request import Part, Request
from tafelwerk.ingest.columns.vocabulary import unit_in, without_scale
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.sqlfiles import identifier

_SCALES = (1.0, 100.0, 1000.0, 100_000.0)
_AS_A_UNIT = (
    r"[(\[](?:{0}|{1})[)\]]|(?:person|life|policy|in)[ _-]?{0}|(?:\D|\d\d\d\d)[_ ]{0}$"
    r"|(?:(?<![a-z])(?:in|en|em)[ _]|personen|personnes[ _-]|persoons|risiko)(?:{1})(?![a-z])"
)
"""A word for a time, in English and in other languages, where it is no period as in `last 12 months`."""
_UNITS = {
    r"thousands?|tausend|tsd|milliers|miles\b|migliaia|(?:in|x|en) ?1[ ,.']?000(?!\d)|\('?000s?\)": (
        "thousands",
        1000.0,
    ),
    _AS_A_UNIT.format("months", "monaten?|mois|meses|mesi|maanden"): ("months", 1 / 12),
    _AS_A_UNIT.format("days", "tagen?|jours|d[ií]as|giorni|dagen"): ("days", 1 / 365.25),
}


def in_units(query: str, part: Part, remarks: Remarks) -> str:
    """Counts as lives and years, where their headers name another unit. Deaths by cause have that of all deaths."""
    factors, causes = {}, [name for name in part.labels if name.startswith("deaths:")]
    for name in ("deaths", *causes, "exposure", "central_exposure"):
        text = part.labels[name].header if name in part.labels else ""
        for unit, factor in (found for pattern, found in _UNITS.items() if re.search(pattern, text.lower())):
            if (name in ("exposure", "central_exposure") or unit == "thousands") and not re.search(
                r"(?i)\b(?:per|pro|je|pour)\b", text
            ):
                remarks.add(f"as its header says, '{text}' is read in {unit}.")
                factors[name] = factor
                break
    for name in (name for name in causes if "deaths" in factors and name not in factors):
        remarks.add(f"like all deaths, '{part.labels[name].header}' is read in thousands.")
        factors[name] = factors["deaths"]
    changed = [f"{identifier(name)} * {factor!r}::DOUBLE AS {identifier(name)}" for name, factor in factors.items()]
    return f"SELECT * REPLACE ({', '.join(changed)}) FROM ({query})" if changed else query


def refuse_months(part: Part, header: Header, remarks: Remarks) -> None:
    """Where there is no attained age, it is the issue age plus the duration."""
    label = part.labels.get("duration")
    if not label or "issue_age" not in part.labels or "age" in part.names:
        return
    if (unit := unit_in(label.header)) not in (None, "years") and Profile(header, label).values:
        raise remarks.error(
            f"'{label.header}' is in {unit}, but durations are read as years and added to the issue age.",
            "Give the whole policy years as `duration`, in the file or with `input.query`.",
        )


def usual_force(age: float) -> float:
    """Of adults, to within a factor of about five either way, since 1800."""
    return 0.0008 + 0.00004 * exp(0.094 * min(age, 100))


def with_scale(request: Request, header: Header, part: Part, fractions: Collection[int], remarks: Remarks) -> Request:
    label = part.labels.get("qx") or part.labels.get("mx")
    if not label or request.input.per or label.index in fractions:
        return request
    values = Profile(header, label)
    stated = next(filter(None, (without_scale(text).per for text in (label.header, *reversed(label.path[:-1])))), None)
    marked = any(mark in value for value in values.values for mark in "%‰")
    shown = None if marked else _shown(values, part)
    if stated and shown == 1 and max(values.numbers) <= 1:
        remarks.add(f"the header '{label.header}' names a scale, but the values are probabilities (key `per`).")
        return request
    if stated:
        remarks.add(f"as their header says, the rates are read as per {stated:,.0f} (key `per`).")
        return replace(request, input=request.input.model_copy(update={"per": stated}))
    if shown and shown > 1:
        problem = f"the rates in column '{label.header}' reach {max(values.numbers):g}, so they are per {shown:,.0f}."
        remarks.ask(problem, {"per": shown})
    return request


def _shown(values: Profile, part: Part) -> float | None:
    """The only scale that the values leave: by the value that closes the table, or else by their level."""
    ages = part.labels.get("age") or part.labels.get("issue_age")
    pairs = values.by_age(ages) if ages else []
    adults = [log(value / usual_force(age)) for age, value in pairs if 30 <= age <= 90 and value > 0]
    if len(adults) < 5:
        return None
    top, level = max(value for _, value in pairs), median(adults)
    if top in _SCALES and pairs[-1][1] == top and level - log(top) > log(0.05):
        return top
    in_steps = len({age for age, _ in pairs}) < (pairs[-1][0] - pairs[0][0]) / 3
    fitting = [
        scale for scale in _SCALES if top <= 2 * scale and abs(level - log(scale * (5 if in_steps else 1))) < log(3)
    ]
    return fitting[0] if fitting and (fitting[0] == 1 or top > 2) else None
