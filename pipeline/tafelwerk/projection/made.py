"""One projection in one segment, with the evidence for it."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from tafelwerk.errors import TafelwerkError
from tafelwerk.graduation.task import Evidence
from tafelwerk.projected import Scale
from tafelwerk.projection.back_test import BackTest
from tafelwerk.projection.course import Course
from tafelwerk.projection.outlook import Outlook
from tafelwerk.rates import Keys, Rates, segment_label
from tafelwerk.study.projections import Projection


@dataclass
class Made:
    spec: Projection
    keys: Keys
    evidence: Evidence = field(default_factory=Evidence)
    outlook: Outlook | None = None
    back_test: BackTest | None = None
    scale: Scale | None = None
    """The improvement that a table was taken through."""
    base: Rates | None = None
    """That table."""
    ax: Mapping[int, float] = field(default_factory=dict)
    """As in that table."""
    course: Course = field(init=False)

    @property
    def segment(self) -> str:
        return segment_label(self.keys)


@contextmanager
def within(name: str, segment: str = "all") -> Iterator[None]:
    try:
        yield
    except TafelwerkError as error:
        raise error.within(f"Projection '{name}'" + ("" if segment == "all" else f", {segment}")) from None
