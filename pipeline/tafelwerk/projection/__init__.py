"""From experience or a table to rates by age and calendar year, and the tables of generations.

`models/` declares each fitted model, `fit` sets one on its data, `fitting` solves them all, and `series` and `outlook`
carry them on. `scales` and `surfaces` have what is given. `course` closes the rates, `level` puts a table under a
trend, and `studies` walks the segments.
"""

from tafelwerk.projection.made import Made
from tafelwerk.projection.results import Results, gather
from tafelwerk.projection.studies import Projector, as_tables

__all__ = ["Made", "Projector", "Results", "as_tables", "gather"]
