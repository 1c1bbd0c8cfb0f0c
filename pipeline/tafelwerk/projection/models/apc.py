"""Age, period and cohort: ln m = a(x) + k(t) + g(t − x)."""

from tafelwerk.projection.terms import Free, Model

MODEL = Model(
    ((Free("a", "age"),), (Free("k", "year", without=0),), (Free("g", "cohort", without=1, ahead="steps_revert"),)),
    trim_cohorts=3,
)
