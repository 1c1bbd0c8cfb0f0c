"""Every dataset of a version, declared once."""

from tafelwerk.warehouse.datasets import (
    analyses,
    decrements,
    experience,
    graduation,
    models,
    notices,
    projections,
    tables,
)
from tafelwerk.warehouse.datasets.declare import Column, Dataset

DATASETS: dict[str, Dataset] = {
    dataset.name: dataset
    for module in (tables, experience, graduation, projections, analyses, decrements, models, notices)
    for dataset in module.DATASETS
}

_STUDY = Column("study", "VARCHAR", "The study's name: that of its folder.")
_VERSION = Column("version", "INTEGER", "The study's version, from 1.")
_SEGMENT = Column("segment", "VARCHAR", "The values of the study's `by` columns, such as `sex=M`, or `all`.")


def columns_of(dataset: Dataset) -> tuple[Column, ...]:
    """The columns that the dataset has in every study."""
    return (_STUDY, _VERSION, *([_SEGMENT] if dataset.by_segment else []), *dataset.columns)
