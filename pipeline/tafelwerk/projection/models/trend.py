"""Nolfi's exponential trend by age: ln m = a(x) − λ(x)(t − t̄)."""

from tafelwerk.projection.terms import Fixed, Free, Model, centred

_BEFORE_THE_MIDDLE = Fixed("year", lambda years, fitted: -centred(years, fitted))

MODEL = Model(((Free("a", "age"),), (Free("lambda", "age"), _BEFORE_THE_MIDDLE)))
