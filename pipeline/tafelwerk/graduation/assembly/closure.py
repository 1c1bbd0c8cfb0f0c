"""Takes a table from its last graduated age to the age at which q is 1."""

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import expit, logit

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Curve, to_force
from tafelwerk.graduation.open_group import OpenGroup
from tafelwerk.graduation.task import Evidence
from tafelwerk.rates import Floats
from tafelwerk.study.tables import Closure

_SLOPE_AGES = 10
"""By default, a closure takes its slope from this many of the last ages."""
_AT_110 = (0.0, 2.5)
"""The range of logit μ at age 110 (μ from 0.5 to 0.92) that an extrapolation is held to."""
_DOUBT_OF_SLOPE, _DOUBT_OF_LIMIT = 0.012, 0.35
"""Standard errors of the extrapolation itself: of the slope of logit μ, and of ln μ where μ nears 1."""


def close(
    curve: Curve, closure: Closure, evidence: Evidence, group: OpenGroup | None = None, onward: Curve | None = None
) -> Curve:
    """`onward` are rates that stand in for the closure's own: from the last piece's method, or by the rule `hmd`."""
    if closure.method == "none" or curve.q[-1] >= 1:
        return curve
    end = curve.last + 1 if closure.method == "terminal" else closure.age
    if end <= curve.last:
        raise TafelwerkError(
            f"the rates run to age {curve.last}, so the table cannot close at {end}.",
            "Raise the closure's `age`, or end the last piece's `ages` sooner.",
        )
    ages = np.arange(curve.last + 1, end)
    if not len(ages):
        rest = []
    elif onward:
        rest = [onward.between(ages[0], ages[-1])]
    elif closure.method == "kannisto":
        rest = [_kannisto(curve, ages, closure, evidence, group)]
    else:
        rest = [_with_band(curve, _EXTENSIONS[closure.method](curve, ages, closure, evidence), closure)]
    terminal = Curve.of_rate("terminal", np.array([end]), np.ones(1))
    return Curve.joined([curve, *rest, terminal], shared=closure.method != "hmd")


def carried_on(curve: Curve, piece: Curve, onward: Curve) -> Curve:
    """A method's own continuation, made to meet the table that ends with its `piece`, which may have been levelled."""
    before = np.zeros((len(onward.ages), curve.pattern.shape[1] - onward.pattern.shape[1]))
    onward = onward.with_(pattern=np.hstack([before, onward.pattern]))
    return onward if curve.q[-1] == piece.q[-1] else onward.moved_to(np.maximum(onward.q, curve.q[-1]))


def _with_band(curve: Curve, extension: Curve, closure: Closure, doubt: float | None = None) -> Curve:
    """The errors of the last rate and of the slope before it, carried on along a logistic curve, and those of the law.

    `doubt` is the standard error of a slope that is fitted to an open age group. It makes up for that of the last rate.
    """
    errors = curve.errors
    if not errors[-1].any():
        return extension
    force, years = to_force(extension.q), extension.ages - curve.last
    last, near_limit = min(_last_force(curve), 0.8), np.minimum(force, 0.8)
    if doubt:
        weights = np.exp(-force.cumsum())[::-1].cumsum()[::-1] * force * (1 - near_limit)
        of_slope = -errors[-1] / np.average(years, weights=weights)
    else:
        used = np.isin(curve.ages, _before(curve, closure, below=np.inf)[0])
        centred = curve.ages[used] - curve.ages[used].mean() if used.any() else np.zeros(0)
        of_slope = centred @ errors[used] / max(centred @ centred, 1)
        # The slope is held within bounds, so its error is too.
        of_slope /= max(1.0, float(np.linalg.norm(of_slope)) / 0.02)
    carried = np.column_stack([errors[-1] + np.outer(years, of_slope), years * (doubt or _DOUBT_OF_SLOPE) * (1 - last)])
    carried *= ((1 - near_limit) / (1 - last))[:, None]
    own = _DOUBT_OF_LIMIT * np.maximum(near_limit - max(last, 0.25), 0)
    banded = Curve.of_force("", extension.ages, force, np.column_stack([carried, own]))
    return extension.with_(low=banded.low, high=banded.high, pattern=banded.pattern)


def _constant(curve: Curve, ages: Ints, closure: Closure, evidence: Evidence) -> Curve:
    q = closure.qx or curve.q[-1]
    evidence.parameter("closure_qx", q)
    return Curve.of_rate("constant", ages, np.full(len(ages), q))


def _kannisto(curve: Curve, ages: Ints, closure: Closure, evidence: Evidence, group: OpenGroup | None) -> Curve:
    """μ = B cᵘ/(1 + B cᵘ) through the last rate, so that there is no jump.

    c comes from the rates before it, and from an open age group as far as its deaths tell.
    """
    force = _last_force(curve)
    if force >= 1:
        evidence.warn(
            "closure_constant",
            f"μ at age {curve.last} is above 1, the limit of Kannisto's law, so that rate is kept from there on.",
        )
        return _with_band(curve, _constant(curve, ages, closure, evidence), closure)
    level = float(logit(force))
    fit_ages, forces = _before(curve, closure, below=1)
    slope = _slope(fit_ages, logit(forces))
    if closure.fit is None:
        years = max(110 - curve.last, 10)
        least, most = max((_AT_110[0] - level) / years, 0.05), max((_AT_110[1] - level) / years, 0.12)
        if not least <= slope <= most and curve.last < 80:
            evidence.note(
                "slope",
                f"the trend up to age {curve.last} leads to no plausible mortality at 110, "
                "so the closure takes the nearest slope that does.",
            )
        slope = float(np.clip(slope, least, most))
    elif slope <= 0:
        raise TafelwerkError(
            "the rates do not rise over the closure's `fit`.", "Choose other ages, or leave `fit` out."
        )
    origin, doubt = curve.last + 0.5, None
    if group and closure.fit is None and curve.first <= group.age < ages[-1]:
        slope, doubt = _slope_for(group, curve, ages, slope)
        evidence.note("open group", f"the closure's slope is fitted to the open age group {group.age}+.")
    for name, value in {"B": np.exp(level), "c": np.exp(slope), "origin": origin}.items():
        evidence.parameter(f"closure_{name}", value)
    extension = Curve.of_force("kannisto", ages, expit(level + slope * (ages + 0.5 - origin)))
    return _with_band(curve, extension.with_(mu=expit(level + slope * (ages - origin))), closure, doubt)


def _slope_for(group: OpenGroup, curve: Curve, ages: Ints, expected: float) -> tuple[float, float | None]:
    """The slope that best meets both the group's death rate and the one `expected`; and its standard error, where the
    group makes that smaller."""
    before = to_force(curve.q)

    def misfit(slope: float) -> float:
        force = np.concatenate([before, expit(logit(before[-1]) + slope * (ages - curve.last))])
        shares, variance = group.spread(force, curve.first)
        gap = np.log(shares @ force * group.central / group.deaths)
        return float(gap**2 / variance + ((slope - expected) / 0.03) ** 2)

    slope = float(minimize_scalar(misfit, bounds=(0.02, 0.3), method="bounded", options={"xatol": 1e-7}).x)
    bend = (misfit(slope + 1e-3) - 2 * misfit(slope) + misfit(slope - 1e-3)) / 2e-6
    return slope, bend**-0.5 if bend > _DOUBT_OF_SLOPE**-2 else None


def _coale_kisker(curve: Curve, ages: Ints, closure: Closure, evidence: Evidence) -> Curve:
    """The yearly growth of μ starts at k and changes by s a year, so that μ is `mu` at age 110. It never turns down."""
    force, years = _last_force(curve), 110 - curve.last
    if years < 1 or force >= closure.mu:
        raise TafelwerkError(
            f"Coale and Kisker's closure rises to μ = {closure.mu:g} at age 110, and μ is {force:.3g} at {curve.last}.",
            "End the last piece sooner, raise `mu`, or close by `kannisto`.",
        )
    fit_ages, forces = _before(curve, closure, below=np.inf)
    rise = np.log(closure.mu / force)
    # Above this growth, μ would pass its target before 110.
    growth = float(np.clip(_slope(fit_ages, np.log(forces)), 0, 2 * rise / max(years - 1, 1)))
    change = (rise - years * growth) / (years * (years + 1) / 2)
    for name, value in {"k": growth, "s": change, "origin": curve.last}.items():
        evidence.parameter(f"closure_{name}", value)
    steps = np.maximum(growth + change * (ages - curve.last), 0)
    return Curve.of_force("coale_kisker", ages, force * np.exp(np.cumsum(steps)))


_EXTENSIONS = {"coale_kisker": _coale_kisker, "constant": _constant}


def _last_force(curve: Curve) -> float:
    if curve.q[-1] <= 0:
        raise TafelwerkError(
            f"q is 0 at the last age, {curve.last}, and no law can go on from there.",
            "End the last piece at an age with deaths, graduate it, or write `close: none`.",
        )
    return float(to_force(curve.q[-1:])[0])


def _before(curve: Curve, closure: Closure, below: float) -> tuple[Ints, Floats]:
    first, last = closure.fit or (curve.last - _SLOPE_AGES + 1, curve.last)
    forces = to_force(curve.q)
    used = (curve.ages >= first) & (curve.ages <= last) & (forces > 0) & (forces < below)
    return curve.ages[used], forces[used]


def _slope(ages: Ints, values: Floats) -> float:
    if len(ages) < 2:
        return 0.0
    centred = ages - ages.mean()
    return float(centred @ values / (centred @ centred))
