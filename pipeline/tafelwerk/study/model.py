"""A whole study file."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, PrivateAttr, field_validator, model_validator

from tafelwerk.study.analyses import Analyses
from tafelwerk.study.base import AXES, ColumnType, Texts, digest
from tafelwerk.study.counting import Band, ExposureRules, Period
from tafelwerk.study.decrements import DEATH, Decrements
from tafelwerk.study.input import Input
from tafelwerk.study.models import Model, check_models
from tafelwerk.study.operation import Interest, Limits, Schedule
from tafelwerk.study.projections import Projection, Projections
from tafelwerk.study.references import Reference, ReferenceChoice, ReferenceSource, sources_of
from tafelwerk.study.tables import TableSpec

_RESERVED = {"study", "version", "segment", "age_to", "cause", "deaths", "exposure", "central_exposure"}


class Study(Projections, Decrements, Analyses):
    title: str | None = None
    source: str | None = None
    """Where the data come from; the report quotes it."""
    input: Input
    period: Period = Field(default_factory=Period)
    exposure: ExposureRules = Field(default_factory=ExposureRules)
    bands: dict[str, Band] = {}
    by: Texts = []
    interest: list[Interest] = Field([0.03], min_length=1)
    references: dict[str, Reference] = {}
    tables: list[TableSpec] = Field(default_factory=lambda: [TableSpec()])
    """An empty list publishes the experience and its analyses alone."""
    models: list[Model] = []
    acknowledge: dict[str, Annotated[str, Field(min_length=1)]] = {}
    """The code of a finding -> why it is accepted."""
    limits: Limits = Field(default_factory=Limits)
    schedule: Schedule | None = None
    watch: bool = True
    """Whether the sensor runs the study when its files change."""

    _path: Path = PrivateAttr(Path("study.yaml"))

    @model_validator(mode="before")
    @classmethod
    def _one_rate(cls, value: Any) -> Any:
        if isinstance(value, dict) and isinstance(value.get("interest"), str | float | int):
            return {**value, "interest": [value["interest"]]}
        return value

    @field_validator("acknowledge", mode="before")
    @classmethod
    def _with_reasons(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            raise ValueError('give each code its reason, as in {beyond_data: "Only ages 30-60 are used."}')
        return value

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        groups: dict[str, list[Any]] = {
            "table name": [table.name for table in self.all_tables],
            "interest rate": self.interest,
            "`by` column": self.by,
            "column (case is ignored)": [name.lower() for name in (*AXES, *self.dimensions)],
        }
        for what, values in groups.items():
            for value in values:
                if values.count(value) > 1:
                    raise ValueError(f"the {what} '{value}' stands twice")
        for name in self.dimensions:
            # Polars would take `*` and `^…$` for patterns.
            if name.lower() in _RESERVED or name == "*" or name.startswith("^"):
                raise ValueError(f"'{name}' cannot group results; give the column another name under `input.columns`")
        tables = [table.name for table in self.all_tables]
        named = [*self.references, *(entry.name for entry in self.projections)]
        has_experience = self.input.kind != "table"
        if self.projections and self.decrement != DEATH:
            raise ValueError(f"`projections` are of mortality, and this study has `decrement: {self.decrement}`")
        if self.decrement != DEATH and "decrement" in map(str.lower, self.by):
            raise ValueError(
                "with the key `decrement`, a column of `by` needs another name; give it one under `input.columns`"
            )
        self.check_projections(tables, list(self.references), self.by, has_experience)
        self.check_own_decrements()
        self.check_analyses(tables, named, self.by, has_experience, bool(self.projections))
        named = [*self.references, *(entry.name for entry in self.projections_before_models)]
        check_models(self.models, [table.name for table in self.tables], named, self.by, has_experience)
        return self

    @property
    def all_tables(self) -> list[TableSpec]:
        """`tables`, and what each table from a model counts."""
        return [*self.tables, *(table for model in self.models for table in model.table_specs(self.tables))]

    @property
    def projections_before_models(self) -> list[Projection]:
        """A model may be set against these. The others may take their level from a model's table."""
        wanted = {model.expected.table for model in self.models if model.expected}
        for entry in reversed(self.projections):
            wanted |= {entry.table.table} if entry.name in wanted and entry.table else set()
        if wanted & {table.name for table in self.all_tables[len(self.tables) :]}:
            return []
        return [entry for entry in self.projections if entry.name in wanted]

    def projected_from_their_own_year(self) -> list[str | None]:
        """The tables that give a projection both its level and its base year."""
        own = self.tables[0].name if len(self.tables) == 1 else "main"
        dated = [one for one in self.projections if not one.base_year and (one.table or one.model == "scale")]
        return [(one.table and one.table.table) or own for one in dated]

    @property
    def folder(self) -> Path:
        return self._path.parent

    @property
    def name(self) -> str:
        return self.folder.name

    def check_own_decrements(self) -> None:
        named = [*self.references, *(entry.name for entry in self.projections)]
        self.check_decrements(self.input.outcomes, [table.name for table in self.all_tables], named)

    @property
    def dimensions(self) -> list[str]:
        """The text columns that the experience must carry: input columns and `bands`."""
        named = [*self.by, *(name for table in self.tables for name in table.columns()), *self.analysis_columns()]
        named += [name for model in self.models for name in model.columns()]
        named += [name for entry in self.projections for name in entry.where]
        named += [ref.by for ref in self.all_references.values() if isinstance(ref, ReferenceChoice)]
        if self.input.kind != "table":
            named += [name for source in self.reference_sources() for name in source.by if name not in source.where]
        return [name for name in dict.fromkeys(named) if name not in AXES]

    def input_columns(self) -> dict[str, ColumnType]:
        """The input columns that the study names itself, beyond those of its kind, and how to read each."""
        needed: dict[str, ColumnType] = {name: "text" for name in self.dimensions if name not in self.bands}
        for name in self.dimensions:
            if name in self.bands:
                needed |= self.bands[name].column()
        return self.exposure.columns() | needed

    def counting_key(self) -> str:
        """A hash of all that decides how one file's rows are counted. Interest and graduation do not move it."""
        parts = self.model_dump(mode="json", include={"input", "period", "exposure", "bands", "decrement"})
        del parts["input"]["files"]
        return digest([parts, sorted(self.dimensions)])

    @property
    def all_references(self) -> dict[str, Reference]:
        """With the scales that projections take from files and other studies."""
        return self.references | self.scale_sources()

    def reference_sources(self) -> list[ReferenceSource]:
        return [source for reference in self.all_references.values() for source in sources_of(reference)]
