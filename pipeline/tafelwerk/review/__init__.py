"""Every doubt about the data or the result, each with a code and its explanation.

`data/` checks the records and `tables/` the tables. `reading` and `methods` explain the doubts that arise on the way.
"""
