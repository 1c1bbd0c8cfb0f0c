"""Rates that stand in an order which an actuary would not expect: women above men, select above ultimate."""

from collections.abc import Iterator

import numpy as np
from scipy.special import pdtrc

from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.graduation.studies import but_for_sex
from tafelwerk.review.tables import ON_SEGMENTS, ON_TABLES, Examined, Segments

_SEXES_APART, _WHEN_YOUNG = 1.05, 1.25
_ADULT, _OLDER, _OLDEST = 20, 50, 100
"""Young women have had the higher mortality in many times and places, and past the oldest age hardly anyone is left."""
_SELECT_APART = 1.02


@ON_SEGMENTS.check(
    cause="Women's rates are above men's at three or more ages: by over 5% at 50 to 100, or by over 25% at 20 to 49 "
    "though their bands overlap.",
    effect="At thin ages that is nearly always chance, and it turns the prices of the sexes round. At all ages, the "
    "codes for sex may be swapped.",
    remedy="Check `input.sex`. Graduate by `auto`, or about a standard table for each sex with its key `table`.",
)
def sexes_cross(found: Segments) -> Iterator[str]:
    men = {but_for_sex(t.material.keys): t for t in found.tables.values() if t.material.keys.get("sex") == "M"}
    doubts = {}
    for segment, women in found.tables.items():
        other = men.get(but_for_sex(women.material.keys))
        if women.material.keys.get("sex") == "F" and other and not women.material.spec.causes:
            doubts[segment] = _crossing(women, other)
    # Shrunk factors differ by chance, which their bands allow for. Where most pairs cross, the common tables do.
    shrunk = {segment: bool(doubt) for segment, doubt in doubts.items() if found.tables[segment].material.pool}
    by_chance = shrunk if 2 * sum(shrunk.values()) <= len(shrunk) else {}
    return found.each({segment: doubt for segment, doubt in doubts.items() if doubt and segment not in by_chance})


def _crossing(women: Table, men: Table) -> str | None:
    ages, hers, his = np.intersect1d(women.curve.ages, men.curve.ages, return_indices=True)
    own, other = women.curve.q[hers], men.curve.q[his]
    graduated = (women.curve.method[hers] != "observed") & (men.curve.method[his] != "observed")
    ratio = np.where((own < 1) & (other > 0) & graduated, own / np.where(other > 0, other, 1), 0)
    older = (ages >= _OLDER) & (ages <= _OLDEST) & (ratio > 0)
    unproven = (ages >= _ADULT) & (ages < _OLDER) & (women.curve.low[hers] < men.curve.high[his])
    apart = (older & (ratio > _SEXES_APART)) | (unproven & (ratio > _WHEN_YOUNG))
    if apart.sum() < 3:
        return None
    worst, swapped = int((ratio * apart).argmax()), (ratio[older] > 1).sum() > 0.8 * older.sum()
    return (
        f"women's rates lie above men's at {age_ranges(ages[(ratio > 1) & (ages >= _ADULT)])}. "
        f"At {ages[worst]}, q is {own[worst]:.3g} against {other[worst]:.3g}. "
        + (
            "Check that the codes for sex are not swapped."
            if swapped
            else "Check the deaths behind both at those ages."
        )
    )


@ON_TABLES.check(
    cause="Select rates lie over 2% above the ultimate rate of their age, and the deaths of those durations do not "
    "show that selection is adverse.",
    effect="A newly accepted life then costs more than one of the same age who was accepted long ago.",
    remedy="Shorten the select period with `years`, or use `select: estimated`.",
)
def select_above_ultimate(found: Examined) -> Iterator[str]:
    table, select = found.table, found.table.select
    if not select or not table.recipe.select:
        return
    ultimate = table.curve.q[np.minimum(select.rates.ages, table.curve.last) - table.curve.first]
    ratio = select.rates.q / np.where(ultimate > 0, ultimate, np.inf)
    above = ratio > _SELECT_APART
    for duration in np.unique(select.duration[above]):
        these = above & (select.duration == duration)
        if _heavier(table, int(duration), select.rates.ages[these]):
            above &= ~these
    if above.any():
        durations = age_ranges(np.unique(select.duration[above])).replace("age", "duration")
        yield (
            f"{above.sum():,} of its {len(ratio):,} select rates lie above the ultimate rate of their age, by up to "
            f"{ratio[above].max() - 1:.0%}, at {durations}. No deaths bear that out."
        )


def _heavier(table: Table, duration: int, ages: Ints) -> bool:
    """Whether the deaths at that duration and those ages exceed what the ultimate rates expect, at the 5% level."""
    cells = table.material.cells
    cells = cells[(cells.duration == duration) & np.isin(cells.age, ages)]
    counts = cells.counts(table.material.dispersion).between(table.fitted.first, table.fitted.last)
    deaths = counts.deaths.sum()
    return bool(deaths >= 1 and pdtrc(deaths - 1, table.fitted.expect(counts)[0].sum()) < 0.05)
