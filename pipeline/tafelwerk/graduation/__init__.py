"""From experience cells to smooth rates, with the evidence for them. No input or output happens here.

`studies` walks through tables and segments, `table` makes one table, `methods/` holds one file for each method, and
`fitting/` the numerical work that they share.
"""

from tafelwerk.graduation.notebook import graduate
from tafelwerk.graduation.results import Graduated
from tafelwerk.graduation.studies import adopt_tables, graduate_study

__all__ = ["Graduated", "adopt_tables", "graduate", "graduate_study"]
