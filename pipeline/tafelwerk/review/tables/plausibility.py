"""Whether a table is one that human beings have shown. A misread, whatever its cause, usually ends in one that is not.

The bounds lie well outside the 1,700 tables of the Society of Actuaries' library, from the 18th century to today's
annuitants, disabled lives included: their e65 runs from 8 to 30 years. Tables of chosen causes are not checked.
"""

from collections.abc import Iterator

import numpy as np

from tafelwerk.actuarial.paths import life_expectancy
from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.curve import to_force
from tafelwerk.review.tables.examined import ON_TABLES, Examined

E65 = (5.0, 36.0)
_E65_GIVEN = (5.0, 40.0)
"""A finished table may be that of a future generation, with margins."""
_FORCES = {
    # The first age of a decade -> the least and the greatest mean force of mortality in it.
    10: (1.5e-5, 0.15),
    20: (1.5e-5, 0.15),
    30: (5e-5, 0.15),
    40: (1.3e-4, 0.15),
    50: (3e-4, 0.2),
    60: (6e-4, 0.25),
    70: (1.5e-3, 0.4),
    80: (5e-3, 0.7),
    90: (1.2e-2, 2.0),
}
_FALL = 1.5
"""By this factor, from one five ages to another five at least ten years on."""
_SIGMAS = 3.5


def _of_all_causes(found: Examined) -> bool:
    spec = found.table.material.spec
    parts = any(piece.method == "difference" or (piece.method == "joint" and piece.table) for piece in spec.graduation)
    return not (spec.causes or parts)


@ON_TABLES.check(
    cause="The rates fall through old age, or their level or life expectancy is outside what humans have shown.",
    effect="Nearly always a file is misread: a wrong column, unit or scale, or rows that are not what they seem.",
    remedy="Check the columns with `tafelwerk inspect`, and the other findings. If the lives are of a special kind, "
    "such as those in long-term care, or the deaths are of one cause, acknowledge this.",
    implausible=True,
)
def implausible_rates(found: Examined) -> Iterator[str]:
    table = found.table
    doubts = [*_falling(table), *_level(table), *_expectation(table)] if _of_all_causes(found) else []
    if doubts:
        yield f"the rates are not plausible for human lives. {' '.join(doubts)}"


def _falling(table: Table) -> Iterator[str]:
    """Each five ages are as high or as low as their band allows, so thin data prove no fall."""
    curve = table.graduated
    spans = [span for first in range(50, 100, 5) if len((span := curve.between(first, first + 4)).ages) == 5]
    least = [float(np.mean(np.where(np.isnan(span.low), span.q, span.low))) for span in spans]
    most = [float(np.mean(np.where(np.isnan(span.high), span.q, span.high))) for span in spans]
    if not table.material.given:
        # Without deaths, a rate has no band.
        deaths = [table.counts.between(span.first, span.last).deaths.sum() for span in spans]
        most = [
            high if count or not np.isnan(s.high).any() else 1
            for high, count, s in zip(most, deaths, spans, strict=True)
        ]
    pairs = [(a, b) for b in range(len(spans)) for a in range(b - 1) if least[a] > _FALL * most[b]]
    if pairs:
        a, b = max(pairs, key=lambda pair: least[pair[0]] / max(most[pair[1]], 1e-12))
        young, old = spans[a], spans[b]
        yield f"They fall with age: q is {young.q[2]:.2g} at {young.ages[2]} and {old.q[2]:.2g} at {old.ages[2]}."


def _level(table: Table) -> Iterator[str]:
    """Of the deaths where there are any, so that neither chance nor the graduation is blamed on the input."""
    worst = []
    for first, (least, most) in _FORCES.items():
        if table.material.given:
            q = table.curve.between(first, first + 9).q
            if (q < 1).sum() < 5:
                continue
            force = float(np.mean(to_force(q[q < 1])))
            low = high = force
        else:
            counts = table.material.counts.between(first, first + 9)
            if not (years := counts.central.sum()):
                continue
            force, root = counts.deaths.sum() / years, np.sqrt(counts.deaths.sum())
            low, high = max(root - _SIGMAS / 2, 0) ** 2 / years, (root + 0.5 + _SIGMAS / 2) ** 2 / years
        if high < least or low > most:
            bound = least if high < least else most
            worst.append((abs(np.log(max(force, 1e-12) / bound)), first, force, bound))
    if worst:
        _, first, force, bound = max(worst)
        side = "below" if force < bound else "above"
        yield f"At ages {first}-{first + 9} the death rate is {force:.2g} a year; no population is {side} {bound:g}."
        if table.material.given and force > bound:
            yield "If the file's rates are per cent or per mille, say so with `per`."


def _expectation(table: Table) -> Iterator[str]:
    """An open table shows a life expectancy that is too long by its own ages, but not one that is too short."""
    curve, (least, most) = table.curve, _E65_GIVEN if table.material.given else E65
    if not curve.first <= 65 < curve.last:
        return
    q = curve.between(65, curve.last).q
    closed = q[-1] >= 1
    years = float(life_expectancy(np.append(q[:-1], 1)[None])[0])
    if years > most or (years < least and np.prod(1 - q[:-1]) < 0.05):
        yield (
            f"The life expectancy at 65 is {'' if closed else 'at least '}{years:.1f} years, where populations lie "
            f"between {least:g} and {most:g}."
        )


@ON_TABLES.check(
    cause="One age has a rate several times, or a small part of, that of the ages around it, which agree.",
    effect="A slipped decimal or a mark such as 9999 moves the life expectancy of all younger ages.",
    remedy="Correct the value in the file.",
)
def outlying_rate(found: Examined) -> Iterator[str]:
    material, counts = found.table.material, found.table.material.counts
    if material.given:
        ages, q = material.given.ages, material.given.qx
    else:  # where chance cannot do it
        many = (counts.age == counts.age_to) & (counts.central > 0)
        ages, q = (
            counts.age[many],
            np.where(counts.deaths >= 50, counts.deaths / counts.central.clip(1e-9), np.nan)[many],
        )
    for place in range(2, len(ages) - 2):
        around = q[[place - 2, place - 1, place + 1, place + 2]]
        is_smooth = ages[place] >= 30 and ages[place + 2] - ages[place - 2] == 4 and around.max() < 2 * around.min()
        if is_smooth and (q[place] > 3 * around.max() or q[place] < around.min() / 4):
            yield f"the rate at age {ages[place]} is {q[place]:.2g}, between {around[1]:.2g} and {around[2]:.2g}."
            return


@ON_TABLES.check(
    cause="A finished table never reaches q = 1, and the study does not close it.",
    effect="Its life expectancies, annuities for life and whole-life values are null.",
    remedy="Add `tables: [{close: {method: kannisto, age: 120}}]`, or `close: none` to leave it open on purpose.",
)
def open_table(found: Examined) -> Iterator[str]:
    curve = found.table.curve
    if curve.q[-1] < 1 and not found.table.material.spec.close and _of_all_causes(found):
        yield (
            f"it ends at age {curve.last} with q = {curve.q[-1]:.3g}, so its life expectancies (`ex`) and whole-life "
            "values are null. To close it: "
            f"`tables: [{{close: {{method: kannisto, age: {max(120, curve.last + 1)}}}}}]`"
        )
