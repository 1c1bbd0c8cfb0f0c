"""Takes a table from its last graduated age to the age at which q is 1."""

import numpy as np
from scipy.special import expit, logit

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.counts import Ints
from tafelwerk.graduation.curve import Curve, to_force
from tafelwerk.graduation.task import Evidence
from tafelwerk.rates import Floats
from tafelwerk.study.tables import Closure

_SLOPE_AGES = 10
"""By default, a closure takes its slope from this many of the last ages."""
_AT_110 = (0.0, 2.5)
"""The range of logit μ at age 110 (μ from 0.5 to 0.92) that an extrapolation is held to."""


def close(curve: Curve, closure: Closure, evidence: Evidence) -> Curve:
    if closure.method == "none" or curve.q[-1] >= 1:
        return curve
    end = curve.last + 1 if closure.method == "terminal" else closure.age
    if end <= curve.last:
        raise TafelwerkError(
            f"the rates run to age {curve.last}, so the table cannot close at {end}.",
            "Raise the closure's `age`, or end the last piece's `ages` sooner.",
        )
    ages = np.arange(curve.last + 1, end)
    rest = [_EXTENSIONS[closure.method](curve, ages, closure, evidence)] if len(ages) else []
    return Curve.joined([curve, *rest, Curve.of_rate("terminal", np.array([end]), np.ones(1))])


def _constant(curve: Curve, ages: Ints, closure: Closure, evidence: Evidence) -> Curve:
    q = closure.qx or curve.q[-1]
    evidence.parameter("closure_qx", q)
    return Curve.of_rate("constant", ages, np.full(len(ages), q))


def _kannisto(curve: Curve, ages: Ints, closure: Closure, evidence: Evidence) -> Curve:
    """μ = B cᵘ/(1 + B cᵘ) through the last rate, so that there is no jump; c comes from the rates before it."""
    force = _last_force(curve)
    if force >= 1:
        evidence.warn(
            "closure_constant",
            f"μ at age {curve.last} is above 1, the limit of Kannisto's law, so that rate is kept from there on.",
        )
        return _constant(curve, ages, closure, evidence)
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
    origin = curve.last + 0.5
    for name, value in {"B": np.exp(level), "c": np.exp(slope), "origin": origin}.items():
        evidence.parameter(f"closure_{name}", value)
    extension = Curve.of_force("kannisto", ages, expit(level + slope * (ages + 0.5 - origin)))
    return extension.with_(mu=expit(level + slope * (ages - origin)))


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


_EXTENSIONS = {"kannisto": _kannisto, "coale_kisker": _coale_kisker, "constant": _constant}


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
