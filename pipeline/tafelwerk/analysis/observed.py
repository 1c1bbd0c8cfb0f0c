"""Which exposure and which deaths an analysis counts."""

from collections.abc import Sequence

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import MEASURES, Experience
from tafelwerk.study.analyses import Investigation
from tafelwerk.study.base import AXES
from tafelwerk.study.table_choice import TableChoice
from tafelwerk.study.tables import TableSpec


def observed(
    spec: Investigation,
    material: Material,
    table: TableChoice | None = None,
    by: Sequence[str] = (),
    also: Sequence[str] = (),
) -> Experience:
    """Against one of the study's own tables, that table's filters hold unless the analysis says otherwise.

    Of a large experience, the cells keep only the axes that the table, `by` and `also` need.
    """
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
    # The parts of a joint fit add up to the all-cause rate, so they apply to the all-cause exposure.
    joint = bool(only or without) and any(piece.method == "joint" for piece in own.graduation)
    found = (whole.only if only else whole.without)(only or spec.exclude_causes or without, same_exposure=joint)
    found = found.where(spec.where | inherited)
    apart = [*material.by, *by, *also, *(axes_of(table, material) if table else ())]
    if material.study.exposure.method == "daily":  # the variances of its amounts are scaled cell by cell
        apart += AXES
    cells = found.summed(*(name for name in found.columns if name not in (*AXES, *MEASURES) or name in apart), "age")
    if cells.is_empty():
        raise TafelwerkError("no experience meets all of its `where` at once.", "Loosen the `where`.")
    return Experience(cells, found.causes)


def axes_of(table: TableChoice, material: Material) -> list[str]:
    """What its rates may depend on, beside the age."""
    if reference := material.references.get(str(table.table)):
        select = reference.is_projected or any(q.select is not None or q.by_duration for _, q in reference.variants)
    else:
        select = bool(material.life_tables.filter(table_name=table.table)["duration"].count())
    return [*material.keys(table), *("duration", "issue_age") * select, *["year"] * material.is_projected(table)]
