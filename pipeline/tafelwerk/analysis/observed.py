"""Which exposure and which deaths an analysis counts."""

from collections.abc import Sequence

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import Experience
from tafelwerk.study.analyses import Investigation
from tafelwerk.study.table_choice import TableChoice
from tafelwerk.study.tables import TableSpec


def observed(
    spec: Investigation, material: Material, table: TableChoice | None = None, by: Sequence[str] = ()
) -> Experience:
    """Against one of the study's own tables, that table's filters hold unless the analysis says otherwise."""
    assert material.experience is not None
    tables = {each.name: each.with_implied_causes(material.study.tables) for each in material.study.all_tables}
    own = tables.get(str(table.table), TableSpec()) if table else TableSpec()
    spoken_for = {*spec.where, *by, *(table.segment if table else ())}
    inherited = {column: values for column, values in own.where.items() if column not in spoken_for}
    only, without = own.causes, own.exclude_causes
    if spec.exclude_causes is not None:
        only, without = [], []
    taken = [f"{column} {' or '.join(values)}" for column, values in inherited.items()]
    taken += [
        words.format(" or ".join(c)) for c, words in ((only, "deaths by {} alone"), (without, "no deaths by {}")) if c
    ]
    if taken:
        material.remarks.append((None, f"against '{own.name}' it counts as that table does: {'; '.join(taken)}."))

    whole = material.experience
    found = whole.only(only) if only else whole.without(spec.exclude_causes or without)
    if (only or without) and any(piece.method == "joint" for piece in own.graduation):
        # The parts of a joint fit add up to the all-cause rate, so they apply to the all-cause exposure.
        found = Experience(whole.cells.with_columns(found.cells.select("deaths", "amount_deaths")), found.causes)
    found = found.where(spec.where | inherited)
    if found.cells.is_empty():
        raise TafelwerkError("no experience meets all of its `where` at once.", "Loosen the `where`.")
    return found
