"""Li and Lee (2005): ln m = a(x) + B(x) K(t) + b(x) k(t), where B K is common to the segments, and k dies away."""

from tafelwerk.projection.terms import Free, Model

MODEL = Model(
    ((Free("a", "age"),), (Free("b", "age", loading=True), Free("k", "year", without=0, ahead="reverts"))),
    common=Model(((Free("A", "age"),), (Free("B", "age", loading=True), Free("K", "year", without=0)))),
)
