"""Rates that stand in an order which an actuary would not expect: women above men, select above ultimate."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import pdtrc

from tafelwerk.graduation.assembly.table import Table
from tafelwerk.graduation.counts import Ints, age_ranges
from tafelwerk.graduation.studies import but_for_sex
from tafelwerk.rates import Floats, Keys
from tafelwerk.review.findings import Checks
from tafelwerk.review.tables.examined import ON_TABLES, Examined, summed_up

_SEXES_APART, _WHEN_YOUNG = 1.05, 1.25
_ADULT, _OLDER, _OLDEST = 20, 50, 100
"""Young women have had the higher mortality in many times and places, and past the oldest age hardly anyone is left."""
_SELECT_APART = 1.02


class _Side(NamedTuple):
    """Men's or women's rates in one segment."""

    keys: Keys
    is_shrunk: bool
    first: int
    q: Floats
    """NaN where it is as observed."""
    edge: Floats
    """Of the band, on the side of the other sex."""

    @classmethod
    def of(cls, table: Table) -> "_Side":
        curve, keys = table.curve, table.material.keys
        q, edge = np.where(curve.method == "observed", np.nan, curve.q), curve.low if keys["sex"] == "F" else curve.high
        return cls(keys, bool(table.material.pool), curve.first, q, edge)

    @property
    def ages(self) -> Ints:
        return np.arange(self.first, self.first + len(self.q))


@dataclass
class Sexes:
    """One table of all causes, in the segments that are of one sex."""

    name: str
    sides: dict[str, _Side] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, tables: Mapping[str, Table]) -> "Sexes":
        kept = ((at, t) for at, t in tables.items() if t.material.keys.get("sex") in ("F", "M"))
        return cls(name, {segment: _Side.of(table) for segment, table in kept if not table.material.spec.causes})


ON_SEXES = Checks[Sexes]("fit")


@ON_SEXES.check(
    cause="Women's rates are above men's at three or more ages: by over 5% at 50 to 100, or by over 25% at 20 to 49 "
    "though their bands overlap.",
    effect="At thin ages that is nearly always chance, and it turns the prices of the sexes round. At all ages, the "
    "codes for sex may be swapped.",
    remedy="Check `input.sex`. Graduate by `auto`, or about a standard table for each sex with its key `table`.",
)
def sexes_cross(found: Sexes) -> Iterator[str]:
    men = {but_for_sex(side.keys): side for side in found.sides.values() if side.keys["sex"] == "M"}
    doubts = {
        segment: _crossing(women, other)
        for segment, women in found.sides.items()
        if women.keys["sex"] == "F" and (other := men.get(but_for_sex(women.keys)))
    }
    # Shrunk factors differ by chance, which their bands allow for. Where most pairs cross, the common tables do.
    shrunk = {segment: bool(doubt) for segment, doubt in doubts.items() if found.sides[segment].is_shrunk}
    by_chance = shrunk if 2 * sum(shrunk.values()) <= len(shrunk) else {}
    return summed_up(found.name, {at: doubt for at, doubt in doubts.items() if doubt and at not in by_chance})


def _crossing(women: _Side, men: _Side) -> str | None:
    ages, hers, his = np.intersect1d(women.ages, men.ages, return_indices=True)
    own, other = women.q[hers], men.q[his]
    ratio = np.where((own < 1) & (other > 0), own / np.where(other > 0, other, 1), 0)
    older = (ages >= _OLDER) & (ages <= _OLDEST) & (ratio > 0)
    unproven = (ages >= _ADULT) & (ages < _OLDER) & (women.edge[hers] < men.edge[his])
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
