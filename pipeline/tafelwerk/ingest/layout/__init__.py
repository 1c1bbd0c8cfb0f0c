"""From a grid to records: the header, titles, totals and notes."""
