"""The `input` section: which files, and how to read them."""

from typing import Literal

from pydantic import Field

from tafelwerk.study.base import Spec, Texts

Kind = Literal["policies", "spells", "counts", "movements", "census", "table"]


class Reading(Spec):
    """How to read a file. A reference file takes the same keys."""

    columns: dict[str, str] = {}


class Input(Reading):
    kind: Kind
    files: Texts = Field(min_length=1)
    status: dict[Literal["death", "withdrawal", "maturity", "active"], Texts] = {}
    date_format: str | None = None
    max_rejects: float = Field(0.01, ge=0, le=1)
