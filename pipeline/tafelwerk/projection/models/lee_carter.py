"""Lee and Carter (1992), by likelihood as in Brouhns, Denuit and Vermunt (2002): ln m = a(x) + b(x) k(t)."""

from tafelwerk.projection.terms import Free, Model

MODEL = Model(((Free("a", "age"),), (Free("b", "age", loading=True), Free("k", "year", without=0))))
