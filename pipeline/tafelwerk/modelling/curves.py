"""A profile's rates as curves with bands: over which ages they run, and for how long they are select."""

import numpy as np

from tafelwerk.errors import TafelwerkError, runs
from tafelwerk.graduation.assembly.selection import Select
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Z95, Curve, band, to_force, to_rate
from tafelwerk.graduation.task import TooFewDeaths
from tafelwerk.modelling.profiles import Logs, Profile
from tafelwerk.rates import Floats
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.models import ProfileTable

_METHOD = "model"
_HIGHEST_FORCE = 0.7
"""A ratio to a standard table cannot hold at the highest ages. By default the closure takes over from here."""


def select_years(table: ProfileTable, profile: Profile) -> int:
    """By default up to the last level of the duration, or through the offset's select period."""
    by_term = [v.along for v in profile.open if v.axis == "duration" and v.along is not None]
    periods = [int((along == along[-1]).argmax()) for along in by_term]
    if profile.standard and profile.standard.select is not None:
        periods.append(profile.standard.select.shape[1])
    from_issue = (profile.durations == 0).any() and not any(
        term.variables[0].axis == "duration" for term in profile.found.fit.design.terms if term.name in profile.fixed
    )
    if table.select and not from_issue:
        raise TafelwerkError(
            "select rates need a model that depends on the duration, fitted from duration 0 on.",
            "Add `duration` to the model and leave it open in `where` and `profile`, or take out `select`.",
        )
    return max(periods, default=0) * from_issue if table.select is None else table.select


def _forces(logs: Logs, profile: Profile) -> tuple[Floats, Floats]:
    """With the errors of their logarithms, by source. NaN where the offset or the data give no rate."""
    found = profile.found
    known = np.isfinite(logs.values) & np.isfinite(found.errors(logs.slopes))
    return np.exp(np.where(known, logs.values, np.nan)), logs.slopes @ found.root * (found.reach / Z95)


def curve_of(table: ProfileTable, profile: Profile, years: int) -> Curve:
    """By default from the model's first age to its last with a death, as far as it has rates there."""
    cells = profile.found.cells
    if profile.by_duration:
        places = np.arange(profile.durations[profile.durations >= 0].min(), profile.durations.max() + 1)
        force, errors = _forces(profile.select(places, places), profile)
    else:
        tops = cells.keys["age_to"].fill_null(cells.keys["age"]).to_numpy()
        youngest = cells.keys["age"].to_numpy().min()
        first, last = table.ages or (youngest, tops[cells.deaths > 0].max())
        places = np.arange(first, last + 1)
        beyond = places[(places < youngest) | (places > tops.max())]
        if len(beyond) and not profile.standard and profile.material.study.decrement == DEATH:
            raise TafelwerkError(
                f"without `expected`, the model has no rates at ages {runs(beyond)}, which its experience lacks.",
                f"Give it `expected`, or write `ages: [{youngest}, {tops.max()}]`; the closure gives the older ages.",
            )
        force, errors = _forces(profile.ultimate(places, years), profile)
    known = np.isfinite(force)
    if not table.ages and known.any():
        low = known & (force < _HIGHEST_FORCE) if profile.material.study.decrement == DEATH else known
        span = slice(known.argmax(), len(known) - (low if low.any() else known)[::-1].argmax())
        places, force, errors, known = places[span], force[span], errors[span], known[span]
    if not known.all():
        where = f" at {'durations' if profile.by_duration else 'ages'} {runs(places[~known])}" * bool(known.any())
        raise TooFewDeaths(
            f"the model gives that profile no rates{where}, for lack of deaths, or of a rate in the expected table.",
            "Join the levels that have no deaths with others, or keep `ages` within the expected table.",
        )
    return Curve.of_force(_METHOD, places, force, errors)


def select_of(profile: Profile, fitted: Curve, closed: Curve, years: int) -> Select | None:
    """For each issue age with rates throughout. In the closure, they keep the last ratio to the ultimate force."""
    issued = np.arange(max(min(fitted.first, profile.places.min()), 0), min(fitted.last, closed.last - years) + 1)
    duration = np.tile(np.arange(years), len(issued))
    ages = np.repeat(issued, years) + duration
    force, errors = _forces(profile.select(ages.clip(max=fitted.last), duration), profile)
    beyond = ages > fitted.last
    force[beyond] *= to_force(closed.q[ages[beyond] - closed.first]) / to_force(fitted.q[-1:])
    low, high = band(force, np.where(beyond, np.nan, np.linalg.norm(errors, axis=1)))
    whole = np.repeat(np.isfinite(force).reshape(-1, years).all(axis=1), years)
    if not whole.any():
        raise TooFewDeaths(f"no issue age has rates for all {years} select years.", "Give a shorter `select`.")
    rates = Curve.of_rate("select", ages[whole], to_rate(force[whole]))
    return Select(duration[whole], rates.with_(low=low[whole], high=high[whole]))


def as_timed(curve: Curve, profile: Profile, durations: Ints | None) -> Curve:
    """Lapses and the like may heap, as at renewal, so their central rate m is no constant force.

    q = m/(1 + m r), where r is the part of the year that is left after one, at that duration or else age.
    """
    study, cells = profile.material.study, profile.found.cells
    if study.decrement == DEATH or study.exposure.method == "daily":
        return curve
    axis, places = ("age", curve.ages) if durations is None else ("duration", durations)
    own, size = cells.keys[axis].fill_null(-1).to_numpy() + 1, int(places.max()) + 2
    left, events = (np.bincount(own, values, size)[places + 1] for values in (cells.after, cells.deaths))
    rest = ((left + 0.25) / (events + 0.5)).clip(0, 1)
    q, low, high = (np.minimum(1 / (1 / to_force(rate) + rest), 1) for rate in (curve.q, curve.low, curve.high))
    return curve.with_(q=q, low=low, high=high)
