"""Age, period and cohort improvement, smoothed: ln m = a(x) + b(x)(t − t̄) + k(t) + g(t − x).

It is in the style of the CMI's model, and is not the CMI's.
"""

from tafelwerk.projection.terms import Fixed, Free, Model, centred

MODEL = Model(
    (
        (Free("a", "age", smoothing=(3, 1e7)),),
        (Free("b", "age", smoothing=(3, 1e9)), Fixed("year", centred)),
        (Free("k", "year", without=1, ahead="stays", smoothing=(2, 1e7)),),
        (Free("g", "cohort", without=2, ahead="stays", smoothing=(3, 1e7)),),
    ),
    youngest=20,
    long_term_rate=0.015,
)
