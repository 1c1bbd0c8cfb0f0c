"""Sets printed figures against those that `tafelwerk run` published."""

from pathlib import Path

import polars as pl

DATA = Path(__file__).parent / "data"


def printed(study, name):
    return pl.read_csv(DATA / study / f"{name}.csv", infer_schema_length=None)


def beside(print_rows, computed, on):
    """Each printed row with its one computed row, whose columns end in `_computed`."""
    on = [on] if isinstance(on, str) else on
    computed = computed.rename({name: f"{name}_computed" for name in computed.columns if name not in on})
    rows = print_rows.join(computed.cast(dict(print_rows.select(on).schema)), on=on)
    assert rows.height == print_rows.height > 0
    return rows


def gap(rows, printed_column, computed_column=None, *, relative=False):
    """The largest difference. A value that is missing on either side is a failure."""
    ours, theirs = rows[f"{computed_column or printed_column}_computed"], rows[printed_column]
    assert len(rows) and not ours.has_nulls() and not theirs.has_nulls()
    return (ours / theirs - 1 if relative else ours - theirs).abs().max()


def ages(first, last, column="age"):
    return pl.col(column).is_between(first, last)
