"""One table for some of its segments: a piece of work that another process can do."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.assembly.recipe import recipe_for
from tafelwerk.graduation.assembly.table import make_table
from tafelwerk.graduation.results import Batch, Made, gather, place
from tafelwerk.graduation.task import Material, TooFewDeaths
from tafelwerk.progress import Progress, silent
from tafelwerk.shelf import Shelf
from tafelwerk.study.tables import TableSpec


@dataclass(frozen=True)
class Lot:
    spec: TableSpec
    materials: dict[str, Material]
    """By segment."""
    others: int
    """The segments with deaths in the table's other lots."""
    before: int
    total: int
    """The segments of the earlier lots, and of the study."""

    def tell(self, progress: Progress, done: int = 0) -> None:
        progress(f"graduating table '{self.spec.name}'", self.before + done, self.total)

    def make(self, progress: Progress = silent) -> Batch:
        made, refusals = [], {}
        for done, (label, material) in enumerate(self.materials.items()):
            self.tell(progress, done)
            try:
                recipe = recipe_for(self.spec, material.keys, material.given is not None)
                if not any(piece.method == "shrunk" for piece in recipe.pieces):
                    material.pool = None
                made.append(Made(label, self.spec.name, make_table(recipe, material)))
            except TooFewDeaths as error:
                refusals[label] = TafelwerkError(error.problem, error.remedy)
            except TafelwerkError as error:
                raise error.within(place(self.spec.name, label)) from None
        return gather(made, refusals)


def is_portable(spec: TableSpec) -> bool:
    """Whether its lots hold all that they need. These two methods reach into the other segments or the experience."""
    return not any(piece.method in ("shrunk", "joint") for piece in spec.graduation)


class Means(NamedTuple):
    """How the lots of a table are made, in their order, and where their frames are kept."""

    work: Callable[[TableSpec, Iterable[Lot]], Iterable[Batch]] = lambda _, lots: map(Lot.make, lots)
    shelf: Shelf = Shelf()
