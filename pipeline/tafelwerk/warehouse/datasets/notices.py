"""What a run assumed and what it doubts."""

from tafelwerk.warehouse.datasets.declare import Column, Dataset

DATASETS = (
    Dataset(
        "notices",
        "One row is an assumption that the run made, or a warning about its result.",
        (
            Column(
                "level",
                "VARCHAR",
                "`note` for an assumption, `warning` for a doubt, `acknowledged` for an accepted one.",
            ),
            Column("topic", "VARCHAR", "`input`, `data`, `fit`, `projection` or `analysis`."),
            Column("message", "VARCHAR", "The notice, in words."),
            Column("code", "VARCHAR", "What `tafelwerk explain` and `acknowledge` call it. Null on most notes."),
        ),
        by_segment=False,
    ),
)
