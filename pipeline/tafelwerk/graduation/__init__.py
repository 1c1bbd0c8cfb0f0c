"""From experience cells to smooth rates, with the evidence for them. No input or output happens here.

`studies` walks through the tables, `workshop` hands out their segments in `lots`, and `assembly/` makes one table.
`methods/` holds one file for each method, `fitting/` the numerical work that they share, `evidence/` the tests of fit.
"""

from tafelwerk.graduation.lots import Means
from tafelwerk.graduation.results import Graduated
from tafelwerk.graduation.studies import adopt_tables, graduate_study

__all__ = ["Graduated", "Means", "adopt_tables", "graduate_study"]
