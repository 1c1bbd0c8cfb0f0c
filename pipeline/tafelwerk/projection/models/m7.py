"""M7 of Cairns and others (2009): logit q = k1(t) + (x − x̄) k2(t) + ((x − x̄)² − σ²) k3(t) + g(t − x)."""

from dataclasses import replace

from tafelwerk.projection.models import cbd
from tafelwerk.projection.terms import Fixed, Free, centred

_BEND = Fixed("age", lambda ages, fitted: centred(ages, fitted) ** 2 - fitted.var())
_MORE = (_BEND, Free("k3", "year")), (Free("g", "cohort", without=2, ahead="reverts"),)

MODEL = replace(cbd.MODEL, terms=cbd.MODEL.terms + _MORE, trim_cohorts=3)
