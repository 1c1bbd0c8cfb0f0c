"""The `input` section: where the data come from."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from tafelwerk.study.base import Texts
from tafelwerk.study.reading import RecordReading

Kind = Literal["policies", "spells", "snapshots", "counts", "movements", "census", "table"]


class Exits(RecordReading):
    """Deaths and other exits in files of their own, joined on the id."""

    files: Texts = Field(min_length=1)


class Input(RecordReading):
    kind: Kind
    files: Texts = Field(min_length=1)
    exits: Exits | None = None
    max_rejects: float = Field(0.01, ge=0, le=1)

    @field_validator("kind", mode="before")
    @classmethod
    def _any_case(cls, value: object) -> object:
        return value.lower() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _fits_kind(self) -> Self:
        if (self.lives or self.exits) and self.kind not in ("policies", "spells", "snapshots"):
            raise ValueError("`lives` and `exits` go with the kinds policies, spells and snapshots")
        if self.kind != "table" and self.block:
            raise ValueError("`block` goes with the kind table")
        if self.kind not in ("table", "counts") and self.per:
            raise ValueError("`per` goes with the kinds table and counts")
        return self
