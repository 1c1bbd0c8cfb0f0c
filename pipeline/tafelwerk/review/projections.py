"""The checks of each projection."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from tafelwerk.errors import Notice
from tafelwerk.graduation.counts import age_ranges
from tafelwerk.graduation.results import as_notices
from tafelwerk.graduation.studies import but_for_sex
from tafelwerk.graduation.task import Remark
from tafelwerk.projection import Made
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.scales import converges_after
from tafelwerk.review.findings import Checks, declare

ON_PROJECTIONS = Checks[Made]("projection")
"""A check's message goes on after the name, as in "Projection 'lc', sex=F: "."""
_SEXES = {"M": "men", "F": "women"}
_FROM_ELSEWHERE = "Take the trend from a national study or a published scale, by `model: scale`."

declare(
    "no_back_test",
    "projection",
    cause="The model could not be fitted without its last years.",
    effect="Nothing shows how well it forecasts, and its fit to all years is likely to be unsteady too.",
    remedy="Lower `back_test`, narrow `ages`, or choose a model with fewer parameters.",
)
declare(
    "select_rates_not_projected",
    "projection",
    cause="A reference takes a projection with select rates from another study, but not one of its `birth_years`.",
    effect="Only its ultimate rates are used.",
    remedy="Name one of those with `birth_year`, or make the projection in this study.",
)
declare(
    "projected_sexes_cross",
    "projection",
    cause="Men and women have trends of their own, and within 50 years men's rates fall below women's.",
    effect="Values for men are too high, or those for women too low, unless a gap that has always held is to turn.",
    remedy="Tie the sexes with `model: li_lee`, or let both converge to one `long_term_rate`.",
)


def review_projections(made: Sequence[Made]) -> list[Notice]:
    remarks, sexes = [], defaultdict[tuple[str, str], dict[str, Made]](dict)
    for one in made:
        found = [Remark("warning", str(notice.code), notice.message) for notice in ON_PROJECTIONS.run(one)]
        remarks += [(one.segment, one.spec.name, remark) for remark in (*_assumed(one), *one.evidence.remarks, *found)]
        sexes[one.spec.name, but_for_sex(one.keys)][one.keys.get("sex", "")] = one
    for (name, segment), pair in sexes.items():
        if pair.keys() >= _SEXES.keys():
            remarks += [
                (segment, name, Remark("warning", "projected_sexes_cross", text))
                for text in _crossing(pair["M"], pair["F"])
            ]
    return [
        replace(one, topic="projection", message="Projection" + one.message.removeprefix("Table"))
        for one in as_notices(remarks)
    ]


def _assumed(made: Made) -> Iterator[Remark]:
    spec, scale, rates = made.spec, made.scale, made.course.rates
    if scale and not made.outlook:
        ending = (
            f" It converges after {converges_after(spec, scale, rates.base_year or 0)}." if spec.convergence else ""
        )
        message = (
            f"the table of {rates.base_year:.1f} goes on by {scale.title[:160]}, compounded as "
            f"`{spec.compounding or scale.compounding}`."
        )
        yield Remark("note", "scale", message + ending)
    if made.outlook:
        fit, data = made.outlook.fit, made.outlook.fit.observed
        place = f"at ages {data.age[0]}-{data.age_to[-1]} in {data.years[0]}-{data.years[-1]}"
        level = f" The level is that of the table of {rates.base_year:.1f}." if scale else ""
        yield Remark(
            "note", "fitted", f"`{spec.model}` is fitted to the {fit.deaths.sum():,.0f} deaths {place}.{level}"
        )
        if fit.model.long_term_rate and spec.long_term_rate is None:
            message = (
                f"improvement converges to {fit.model.long_term_rate:.1%} a year. That is a judgement: "
                f"state yours as `long_term_rate`."
            )
            yield Remark("note", "long term", message)
    if scale and scale.first_age > rates.first_age:
        yield Remark("note", "young", f"below age {scale.first_age}, the improvement is that of this age.")
    if scale and 0 < scale.last_age < rates.last_age - 1 and scale.values[-1].any():
        yield Remark("note", "old", f"above age {scale.last_age}, the improvement is that of this age.")


def _falls(made: Made, years: int) -> np.ndarray:
    """By age, the mean yearly fall of ln q over the first years of the projection; NaN outside the ages 30-95."""
    rates, start = made.course.rates, made.course.start
    with np.errstate(divide="ignore", invalid="ignore"):
        falls = np.log(rates.at(rates.ages, start) / rates.at(rates.ages, start + years)) / years
    return np.where((rates.ages >= 30) & (rates.ages <= 95), falls, np.nan)


@ON_PROJECTIONS.check(
    cause="Over the first 30 years, rates fall by more than 6% a year or rise by more than 1%, at five or more "
    "adult ages.",
    effect="No population has kept that up. The values of young generations are far off.",
    remedy="Check the scale's unit and sign. Fit to more years or deaths, or let the rates converge to a "
    "`long_term_rate`.",
    implausible=True,
)
def implausible_trend(made: Made) -> Iterator[str]:
    falls = _falls(made, 30)
    for odd, word in ((falls > 0.06, "fall"), (falls < -0.01, "rise")):
        if odd.sum() >= 5 and made.spec.model != "age_shift":
            size = np.abs(np.expm1(-falls[odd])).max()
            yield (
                f"the rates {word} by up to {size:.1%} a year for 30 years, at "
                f"{age_ranges(made.course.rates.ages[odd])}."
            )


@ON_PROJECTIONS.check(
    cause="The model is fitted to fewer than 15 years, or to so few deaths that chance alone moves its trend by over "
    "half a point a year.",
    effect="The trend is carried on for a century, and may be far from the true one. A short series also hides "
    "how much it varies.",
    remedy=_FROM_ELSEWHERE,
)
def thin_trend(made: Made) -> Iterator[str]:
    if not made.outlook:
        return
    data, ages = made.outlook.fit.observed, made.outlook.ages
    start, end = (made.outlook.errors(ages, np.full(len(ages), data.years[-1] + ahead)) for ahead in (0, 30))
    chance = np.sqrt(sum(((end[source] - start[source]) ** 2).sum(axis=1) for source in end if source[0] == "fit")) / 30
    weights = np.interp(ages, data.middle, data.deaths.sum(axis=1))
    if (error := 1.96 * np.average(chance, weights=weights)) > 0.005:
        yield (
            f"its {data.deaths.sum():,.0f} deaths tell the yearly improvement at an age only to within "
            f"{error:.1%}. {_FROM_ELSEWHERE}"
        )
    elif len(data.known_years) < 15:
        yield f"its trend rests on only {len(data.known_years)} years. {_FROM_ELSEWHERE}"


def _levels(data: Observed) -> tuple[np.ndarray, np.ndarray]:
    """For each year with a weight, ln of its deaths over those on the rates of all years; and their variance."""
    deaths, central = data.deaths[:, data.weights > 0], data.central[:, data.weights > 0]
    counted = np.maximum(deaths.sum(axis=0), 0.5)
    return np.log(counted / (deaths.sum(axis=1) / np.maximum(central.sum(axis=1), 1e-9) @ central)), 1 / counted


@ON_PROJECTIONS.check(
    cause="In one of the years, mortality leaps by far more than in the others, as in an epidemic, a war or a "
    "broken delivery.",
    effect="In the first or last years it bends the trend and the starting level. Elsewhere it widens the intervals.",
    remedy="Give the years of the shock no weight, under `weights`.",
)
def shock_year(made: Made) -> Iterator[str]:
    if not made.outlook:
        return
    data = made.outlook.fit.observed
    full = data.weights[data.weights > 0] == data.weights.max()
    levels, chance, years = (values[full] for values in (*_levels(data), data.known_years))
    if len(years) < 4:
        return
    gaps = np.diff(years)
    moves = np.diff(levels) - gaps * np.median(np.diff(levels) / gaps)
    usual = np.maximum(1.48 * np.median(np.abs(moves) / np.sqrt(gaps)), np.sqrt(chance[1:] + chance[:-1]))
    sure = np.where(years[1:] > years[-1] - 4, 3, 4)  # the last years bear most on the projection
    # Beside years that are left out, less will show that the shock has not passed.
    least = np.where(gaps > 1, np.maximum(2.5 * usual * np.sqrt(gaps), 0.06), np.maximum(sure * usual, 0.08))
    shocks, leaps = set[int](), []
    for step in np.flatnonzero(np.abs(moves) > least):
        if years[step] in shocks:
            continue
        leaps.append(f"{np.expm1(moves[step]):+.0%} from {years[step]} to {years[step + 1]}")
        still = np.logical_and.accumulate(moves[step:].cumsum()[:6] / moves[step] > 0.25)
        came_back = not still.all()
        # A fall that lasts is the end of a shock in the year before.
        lasts_to_the_end = moves[step] > 0 or step + 3 >= len(years)
        shocks |= (
            {*years[step + 1 :][: still.sum()].tolist()}
            if came_back or (lasts_to_the_end and step)
            else {int(years[step])}
        )
    if shocks:
        weights = ", ".join(
            f"{year}: {weight:g}" for year, weight in sorted((made.spec.weights | dict.fromkeys(shocks, 0)).items())
        )
        yield (
            f"beside its trend, mortality moves {', '.join(leaps[:6])}. "
            f"To leave the shock out: `weights: {{{weights}}}`"
        )


@ON_PROJECTIONS.check(
    cause="On the last years, the model fitted to the earlier ones missed by a quarter more than unchanged rates did, "
    "and its intervals held under four in five cells.",
    effect="The model does not suit these ages or years, or the trend has turned.",
    remedy="Look at the residuals in the report. Narrow `ages`, start `years` later, or try another model.",
)
def back_test_failed(made: Made) -> Iterator[str]:
    found = made.back_test.figures if made.back_test else None
    if found and found["rmse"] > 1.25 * found["rmse_no_improvement"] and found["coverage"] < 0.8:
        yield (
            f"its forecast of {found['first_year']:.0f}-{found['last_year']:.0f} missed by {found['rmse']:.1%}, where "
            f"unchanged rates miss by {found['rmse_no_improvement']:.1%}. Its 95% intervals held "
            f"{found['coverage']:.0%} of the cells."
        )


@ON_PROJECTIONS.check(
    cause="In the last three years, the fitted deaths are off by over 15%, and beyond chance, in a band of five ages.",
    effect="The projection starts from wrong rates at those ages.",
    remedy="Narrow `ages` or start `years` later, take `jump_off: observed`, or give the level by a `table`.",
)
def jump_off_misfit(made: Made) -> Iterator[str]:
    if not made.outlook or made.spec.table or made.spec.jump_off == "observed":
        return
    fit, data = made.outlook.fit, made.outlook.fit.observed
    late, band = data.years[fit.index["year"]] >= data.known_years[-3], (data.age[fit.index["age"]] - data.age[0]) // 5
    deaths, expected = (np.bincount(band, values * late) + 1e-9 for values in (fit.deaths, fit.exposure * fit.rate))
    gaps = np.where(np.abs(deaths - expected) > 4 * np.sqrt(expected), np.log(expected / deaths), 0)
    if abs(gap := gaps[worst := np.abs(gaps).argmax()]) > 0.15:
        first = data.age[0] + 5 * worst
        yield (
            f"in its last three years it expects {np.exp(gap):.0%} of the deaths at ages "
            f"{first}-{min(first + 4, data.age_to[-1])}."
        )


@ON_PROJECTIONS.check(
    cause="Under `li_lee`, a segment has moved away from the common trend steadily, with no sign of coming back.",
    effect="Either the gap is held where it stands, against the evidence, or it goes on widening for decades.",
    remedy="Start `years` where the segments began to move together, or project this one by itself.",
)
def segments_drift_apart(made: Made) -> Iterator[str]:
    if not made.outlook or not made.outlook.fit.common:
        return
    fit, own = made.outlook.fit, {name: value for name, value, _ in made.outlook.parameters}
    size = np.average(np.abs(fit.values["b"]), weights=fit.observed.deaths.sum(axis=1))
    past, to_come = (
        size * abs(fit.values["k"][-1] - fit.values["k"][0]),
        size * (abs(own["mean_k"]) - abs(fit.values["k"][-1])),
    )
    if own["phi_k"] == 1 and past > 0.05:
        yield f"it has drifted {past:.0%} from the common trend, and does not come back. That gap is held from now on."
    elif to_come > 0.05:
        yield f"it goes on drifting from the common trend, by a further {to_come:.0%}."


def _crossing(men: Made, women: Made) -> Iterator[str]:
    if men.spec.model not in ("surface", "age_shift") and (men.outlook or men.course.errors):
        ages, years = np.arange(30, 91)[:, None], men.course.start + np.arange(51)
        ratio = men.course.rates.at(ages, years) / women.course.rates.at(ages, years).clip(1e-12)
        crossed = (ratio < 0.95) & (ratio[:, :1] > 1)
        if crossed.any(axis=1).sum() >= 5:
            yield (
                f"men's rates fall below women's from {years[crossed.any(axis=0)][0]} on, "
                f"to {ratio[crossed].min():.0%} of them by {years[-1]}, at {age_ranges(ages[crossed.any(axis=1), 0])}."
            )


@ON_PROJECTIONS.check(
    cause="A scale is of one sex by its title or its study, and is used for the other.",
    effect="Scales differ between the sexes by up to a point a year.",
    remedy="Give each sex its own: `scale: {by: sex, choose: {M: {file: men.xml}, F: {file: women.xml}}}`.",
)
def scale_of_other_sex(made: Made) -> Iterator[str]:
    if made.scale and {made.scale.sex, made.keys.get("sex")} == _SEXES.keys():
        yield f"the scale ({made.scale.title[:120]}) is for {_SEXES[str(made.scale.sex)]}."


@ON_PROJECTIONS.check(
    cause="`base_year` lies over a year from the one that the table's own experience describes.",
    effect="The improvement of the years between is counted twice, or not at all.",
    remedy="Take out `base_year`, or adjust the table to that year with its key `year`.",
)
def base_year_differs(made: Made) -> Iterator[str]:
    own, stated = made.base and made.base.base_year, made.spec.base_year
    if own and stated and abs(own - stated) > 1:
        size = abs(np.nanmedian(np.append(_falls(made, 10), 0)) * (own - stated))
        if size > 0.005:
            yield (
                f"its `base_year` is {stated:g}, but its table describes {own:.1f}. "
                f"That moves every rate by about {size:.0%}."
            )


@ON_PROJECTIONS.check(
    cause="A given surface ends before one of the `birth_years` is 90.",
    effect="That generation has no improvement after the last year, so its life expectancy is too low.",
    remedy="Use a surface that goes further, or project its last year on with `model: scale`.",
)
def surface_ends(made: Made) -> Iterator[str]:
    rates = made.course.rates
    if made.spec.model != "surface" or np.isnan(rates.by_year[:, -1]).any():
        return
    last = rates.years[(rates.by_year == rates.by_year[:, -1:]).all(axis=0)][0]
    if (age := last - max(rates.birth_years)) < 90:
        yield (
            f"the rates of {last} are kept for all later years, which those born in {max(rates.birth_years)} "
            f"reach at age {max(age, 0)}."
        )
