"""Given improvement: how a scale compounds and converges."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.graduation.counts import Ints
from tafelwerk.projected import Scale
from tafelwerk.projection.convergence import Converging
from tafelwerk.projection.course import NO_IMPROVEMENT_FROM
from tafelwerk.rates import Floats, Keys, variant_for
from tafelwerk.study.projections import Convergence, Projection, RatesChoice

_FULL_UNTIL = 85
"""A fitted model's long-term rate falls from this age on, unless it is given by age."""
_APCI = Convergence(method="cubic", years=[20], cohort_years=40)
_COMPOUNDINGS = """\
Add one of these to the projection:
  compounding: improvement    # a year multiplies q by 1 − s, as under the scales AA, G2 and MP
  compounding: exponent       # by exp(−s), as under the trends of the DAV, the AVÖ and Nolfi
  compounding: change         # by 1 + s, so that a fall is negative
  compounding: factor         # by s"""


@dataclass(frozen=True)
class Origin:
    """What a scale from another study was fitted to. Its rates are the published ones; this gives their errors."""

    name: str
    spec: Projection
    experience: Experience
    by: Sequence[str]
    segment: str


@dataclass
class Scales:
    """A file's or a study's scales, in their variants."""

    variants: list[tuple[Keys, Scale]] = field(default_factory=list)
    origins: dict[Scale, Origin] = field(default_factory=dict)


def scale_of(spec: Projection, key: str, keys: Keys, sources: Mapping[str, Scales]) -> Scale | None:
    """What the projection has under that key, for a segment."""
    given = getattr(spec, key)
    if isinstance(given, RatesChoice):
        given = variant_for(f"`{key}`", [({given.by: value}, rates) for value, rates in given.choose.items()], keys)
    if isinstance(given, float):
        found = Scale(0, np.array([[given]]), compounding="improvement", title=f"{100 * given:g}% a year")
    elif isinstance(given, dict):
        ages, rates = zip(*sorted(given.items()), strict=True)
        values = np.interp(np.arange(ages[-1] + 1), ages, rates)[:, None]
        found = Scale(0, values, compounding="improvement", title="the study's rates by age")
    else:
        found = given and variant_for(f"`{key}`", sources[spec.source_name(key)].variants, keys)
    if found and key == "long_term_rate" and not 0 <= (mean := found.values[:, -1].mean()) < 0.2:
        raise TafelwerkError(
            f"the `long_term_rate` is near {mean:.2g}.",
            "However the scale compounds, write it as a yearly fall: 0.01 where q falls by 1% a year.",
        )
    return found


def converges_after(spec: Projection, scale: Scale, base_year: float) -> int:
    """By default, when the scale has no more years of its own."""
    assert spec.convergence
    own = max(scale.projected_after, round(base_year)) if scale.projected_after else scale.last_year
    return spec.convergence.after or own or round(base_year)


def converging_of(spec: Projection, given: Scale | None, default: float | None) -> Converging | None:
    """Of a fitted model."""
    if spec.convergence is None and default is None:
        return None
    if given is None or given.values.size == 1:
        rate = default or 0 if given is None else given.values[0, 0]
        return Converging(
            spec.convergence or _APCI, lambda ages: np.interp(ages, [_FULL_UNTIL, NO_IMPROVEMENT_FROM], [rate, 0])
        )
    return Converging(spec.convergence or _APCI, lambda ages: given.at(ages, 9999))


def steps_of(
    spec: Projection, scale: Scale, long_term: Scale | None, base_year: float, ages: Ints, years: Ints
) -> Floats:
    """The change of ln q into each year, by [age, year]."""
    compounding = _compounding(spec, scale)
    if scale.first_year and scale.first_year > int(base_year) + 1:
        raise TafelwerkError(
            f"the scale starts with the step into {scale.first_year}, and the table is of {base_year:.1f}.",
            f"Use a scale that reaches back to {int(base_year) + 1}, or a table of {scale.first_year - 1} or later.",
        )

    def falls(at: Ints, when: Ints | int) -> Floats:
        values = scale.at(at, when)
        return -values if compounding == "change" else 1 - values if compounding == "factor" else values

    rates = falls(ages[:, None], years)
    if spec.convergence:
        after = converges_after(spec, scale, base_year)
        if np.isnan(start := falls(ages, after)).any():
            raise TafelwerkError(
                f"the scale has no rates for {after}; it starts in {scale.first_year}.", "Correct `after`."
            )

        def target(at: Ints) -> Floats:
            has_its_own = scale.last_year and scale.last_year > after
            return long_term.at(at, 9999) if long_term else falls(at, 9999) * bool(has_its_own)

        rates[:, years > after] = Converging(spec.convergence, target).of_scale(
            ages, start, years[years > after] - after
        )
    return -rates if compounding == "exponent" else np.log1p(-rates)


def _compounding(spec: Projection, scale: Scale) -> str:
    found, near_one = spec.compounding or scale.compounding, scale.values.mean() > 0.5
    if found is None:
        hint = " Its values are near 1: if they are in per cent, give it `per: 100`." if near_one else ""
        hint += " Its values are mostly negative." if scale.values.mean() < 0 else ""
        raise TafelwerkError(f"the scale ({scale.title[:120]}) does not say how it compounds.{hint}", _COMPOUNDINGS)
    if near_one != (found == "factor"):
        raise TafelwerkError(
            f"the scale's values are near {scale.values.mean():.2g}, which does not go with `compounding: {found}`.",
            "A `factor` is near 1, and the others are near 0. A file in per cent needs `per: 100`.",
        )
    return found
