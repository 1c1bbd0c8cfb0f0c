"""What a reference's file shows of itself: whose rates it has, where, and whether they go by duration alone."""

import re
from contextlib import suppress

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.vocabulary import fold, rank
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.reading import header_of
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.ingest.values.codes import meaning_of_words
from tafelwerk.inputs import InputFile
from tafelwerk.rates import HALF_YEARS
from tafelwerk.study.decrements import DEATH
from tafelwerk.study.references import ReferenceSource

_MEASURES = ("qx", "mx", "lx")
_RATE = re.compile("rate|quote|taux|tasa|tasso|probab|wahrsch")


def as_described(file: InputFile, source: ReferenceSource) -> ReferenceSource:
    """With the keys that the study leaves out and the file answers. Mortality is left as it is."""
    with (
        suppress(TafelwerkError),  # reading the file says what is wrong with it
        connect() as con,
        opened(con, file.path, source, (), None, Remarks(file.name)) as found,
    ):
        header = header_of(con, found, wide=True)
        return _completed(source, header, [cells for _, cells in header.body])
    return source


def _completed(source: ReferenceSource, header: Header, rows: list[list[str]]) -> ReferenceSource:
    values = {
        label.header: {cells[label.index] for cells in rows if label.index < len(cells)} - {""}
        for label in header.labels
    }
    decrement = source.decrement or _decrement({fold(name): texts for name, texts in values.items()}, source)
    if decrement in (None, DEATH):
        return source.model_copy(update={"decrement": decrement})

    def has(*names: str) -> bool:
        ranks = (rank(column, name, "table") for column, texts in values.items() if texts for name in names)
        return bool(source.columns.keys() & names) or any(place is not None for place in ranks)

    keys: dict[str, object] = {"decrement": decrement}
    if "over" not in source.model_fields_set and has("duration") and not has("age", "issue_age"):
        keys["over"] = "duration"
    if not has(*_MEASURES) and len(rates := [name for name in values if _RATE.search(fold(name))]) == 1:
        keys["columns"] = source.columns | {"qx": rates}
    elif {"qx", "crude_qx"} <= values.keys() and not source.columns.keys() & _MEASURES:  # an export
        keys["columns"] = source.columns | {"qx": ["qx"]}
        keys["age_basis"] = source.age_basis or min(values.get("age_basis", set()) & HALF_YEARS.keys(), default=None)
    return source.model_copy(update=keys)


def _decrement(values: dict[str, set[str]], source: ReferenceSource) -> str | None:
    """Our own exports name any decrement. In other files, that column may mean something else."""
    if "decrement" in {*source.by, *source.where} or len(named := values.get("decrement", set())) != 1:
        return None
    meaning = meaning_of_words(name := min(named))
    return name if fold("crude_qx") in values else meaning if meaning in ("withdrawal", "maturity") else None
