"""Cairns, Blake and Dowd (2006): logit q = k1(t) + (x − x̄) k2(t)."""

from tafelwerk.projection.terms import Fixed, Free, Model, centred

MODEL = Model(((Free("k1", "year"),), (Fixed("age", centred), Free("k2", "year"))), "binomial", youngest=55)
