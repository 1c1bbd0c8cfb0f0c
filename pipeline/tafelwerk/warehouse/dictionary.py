"""Writes the data dictionary, `docs/datasets.md`, from the declarations."""

from collections.abc import Iterable

from tafelwerk.warehouse.datasets import DATASETS, columns_of
from tafelwerk.warehouse.datasets.declare import Column

_OPENING = """\
# Datasets

Each dataset is a Parquet file of every version and a relation in [`warehouse.duckdb`](warehouse.md#sql), empty where
a study does not ask for it. All have `study` and `version`. Those by segment also have `segment` and a text column for
each of the study's `by` keys; a key whose name the dataset has already is published as `by_<name>`.
"""


def _table(columns: Iterable[Column]) -> str:
    rows = (f"| `{c.name}` | {c.type.lower()} | {c.description.replace('|', '&#124;')} |\n" for c in columns)
    return "| Column | Type | Meaning |\n|---|---|---|\n" + "".join(rows)


def dictionary() -> str:
    example = DATASETS["life_tables"]
    parts = [_OPENING, _table(column for column in columns_of(example) if column not in example.columns)]
    for dataset in DATASETS.values():
        facts = dataset.description + " By segment." * dataset.by_segment
        facts += f" Key: {', '.join(f'`{name}`' for name in dataset.key)}." * bool(dataset.key)
        parts += [f"## {dataset.name}\n", f"{facts}\n", _table(dataset.columns)]
    return "\n".join(parts)


if __name__ == "__main__":
    print(dictionary(), end="")
