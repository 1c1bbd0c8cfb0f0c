"""The `input` section: where the data come from."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainSerializer, field_validator, model_validator

from tafelwerk.study.base import Texts
from tafelwerk.study.database import check_url, shown_url
from tafelwerk.study.reading import RecordReading

Kind = Literal["policies", "spells", "snapshots", "counts", "movements", "census", "table"]
Url = Annotated[str, AfterValidator(check_url), PlainSerializer(shown_url)]
"""No dump of a study has its password."""

_OF_FILES = ("sheet", "range", "encoding", "separator", "layout", "decimal", "date_format", "latest_year", "time_zone")
_OF_THE_RESULT = ("lives", "measures", "per", "first_duration", "block", "age_basis")


class Origin(RecordReading):
    """Files, or the rows of a database, and how to read them."""

    files: Texts = []
    database: Url | None = Field(None, repr=False)
    query: str | None = Field(None, min_length=1)
    """In the database's SQL, if there is one. Else in DuckDB's."""
    table: str | None = Field(None, min_length=1)

    def _check_origin(self, *others: str) -> None:
        keys = ("files", "database", *others)
        if len(given := [key for key in keys if getattr(self, key)]) != 1:
            problem = f"`{given[0]}` and `{given[1]}` exclude each other" if given else "`files` is required"
            raise ValueError(f"{problem}; give one of {', '.join(f'`{key}`' for key in keys)}")
        if self.database and bool(self.query) == bool(self.table):
            raise ValueError("a `database` needs either `query` or `table`")
        if self.table and not self.database:
            raise ValueError("`table` goes with `database`")


class Exits(Origin):
    """Deaths and other exits apart from the policies, joined on the id."""

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._check_origin()
        if self.query and not self.database:
            raise ValueError("here `query` goes with `database`; files are queried by `input.query`")
        return self


class Source(Exits):
    """A relation that `input.query` may read."""

    @model_validator(mode="after")
    def _only_its_own_keys(self) -> Self:
        for key in _OF_THE_RESULT:
            if getattr(self, key) not in (None, [], {}):
                raise ValueError(f"`{key}` says how the query's result is read, so it belongs under `input`")
        return self


class Input(Origin):
    kind: Kind
    sources: dict[str, Source] | None = Field(None, max_length=100)
    exits: Exits | None = None
    max_rejects: float = Field(0.01, ge=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _codes_of_sources(cls, value: Any) -> Any:
        """A query sees codes as they stand, so a source's `status` and `sex` are for reading the result."""
        sources = value.get("sources") if isinstance(value, dict) else None
        for key in ("status", "sex") if isinstance(sources, dict) else ():
            given = [keys.get(key) for keys in (value, *value["sources"].values()) if isinstance(keys, dict)]
            if any(given[1:]) and all(isinstance(codes, dict | None) for codes in given):
                value = {**value, key: _merged(key, [codes for codes in given if codes])}
        return value

    @field_validator("kind", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self._check_origin("sources")
        if self.sources and not self.query:
            raise ValueError("`sources` need a `query` that makes one table of them")
        if len({name.lower() for name in self.sources or ()}) < len(self.sources or ()):
            raise ValueError("two `sources` have one name, since SQL ignores case")
        return self

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if (self.lives or self.exits) and self.kind not in ("policies", "spells", "snapshots"):
            raise ValueError("`lives` and `exits` go with the kinds policies, spells and snapshots")
        if self.kind != "table" and self.block:
            raise ValueError("`block` goes with the kind table")
        if self.kind not in ("table", "counts") and self.per:
            raise ValueError("`per` goes with the kinds table and counts")
        return self

    @property
    def relations(self) -> dict[str, Origin]:
        """What the DuckDB query reads, if there is one. What a source does not say of its files, `input` may."""
        shared = {key: getattr(self, key) for key in _OF_FILES}
        if self.query and self.files:
            return {"input": Origin(files=self.files, **shared)}
        return {
            name: source.model_copy(update={key: shared[key] for key in shared if getattr(source, key) is None})
            for name, source in (self.sources or {}).items()
        }

    @property
    def origins(self) -> dict[str, Origin]:
        """All that names files or a database, by its place in the study file."""
        found: dict[str, Origin] = {f"sources.{name}": source for name, source in (self.sources or {}).items()}
        return (found or {"input": self}) | ({"exits": self.exits} if self.exits else {})

    @property
    def outcomes(self) -> list[str] | None:
        """Those that `status` names, here or for the exits. None where the rows are not lives."""
        named = [*self.status, *(self.exits.status if self.exits else ())]
        return named if self.kind in ("policies", "spells", "snapshots") else None

    @property
    def has_database(self) -> bool:
        return any(origin.database for origin in self.origins.values())


def _merged(key: str, groups: list[dict[str, Any]]) -> dict[str, list[str]]:
    meanings: dict[str, str] = {}
    for group in groups:
        for meaning, codes in group.items():
            for code in map(str, codes if isinstance(codes, list) else [codes]):
                if meanings.setdefault(code, meaning) != meaning:
                    raise ValueError(
                        f"the `{key}` code {code} means both {meanings[code]} and {meaning}; "
                        "turn each source's codes into words in the query"
                    )
    return {meaning: [code for code in meanings if meanings[code] == meaning] for meaning in meanings.values()}
