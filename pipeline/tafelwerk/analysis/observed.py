"""Which exposure and which deaths an analysis counts."""

from collections.abc import Sequence

from tafelwerk.analysis.material import Material
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure.cells import MEASURES, Experience
from tafelwerk.study import Study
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
    """Against one of the study's own tables or projections, its filters hold unless the analysis says otherwise.

    Of a large experience, the cells keep only the axes that the table, `by` and `also` need.
    """
    assert material.experience is not None
    own = _made_from(table.table, material.study) if table else TableSpec()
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


def _made_from(name: str | None, study: Study) -> TableSpec:
    """What that table counts. A projection counts as its level does, or else as its fit, but in all years."""
    for entry in (entry for entry in study.projections if entry.name == name):
        level = entry.table or TableChoice()
        if entry.is_fitted and not entry.table:
            source = TableSpec(where=entry.where)
        else:
            offered = study.tables if entry in study.projections_before_models else study.all_tables
            names = [table.name for table in offered]
            source = _made_from(level.table or ("main" if "main" in names else names[0]), study)
        where = {column: values for column, values in source.where.items() if column not in ("year", *level.segment)}
        return source.model_copy(update={"name": name, "where": where})
    tables = list(study.tables)
    for model in (model for model in study.models if any(table.name == name for table in model.tables)):
        tables += model.table_specs([_made_from(model.expected.table, study), *tables] if model.expected else [])
    return next((table.with_implied_causes(study.tables) for table in tables if table.name == name), TableSpec())


def axes_of(table: TableChoice, material: Material) -> list[str]:
    """What its rates may depend on, beside the age."""
    if reference := material.references.get(str(table.table)):
        select = reference.is_projected or any(q.select is not None or q.by_duration for _, q in reference.variants)
    else:
        select = material.has_durations(str(table.table))
    return [*material.keys(table), *("duration", "issue_age") * select, *["year"] * material.is_projected(table)]
