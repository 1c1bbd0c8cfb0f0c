"""What a study would take a column for, going by its name."""

from dataclasses import dataclass

from tafelwerk.ingest.columns.vocabulary import COLUMNS, fold, rank
from tafelwerk.study import Study


@dataclass(frozen=True)
class Role:
    name: str
    type: str
    sure: bool = True
    """False for a vague header, such as `end`."""


def role_of(study: Study, *headers: str) -> Role | None:
    """Of a column that goes by these names, of which the last counts most."""
    spec = study.input
    kind = spec.kind if spec.kind in COLUMNS else "policies"
    types: dict[str, str] = {"sex": "sex", **study.input_columns(), **COLUMNS[kind]}
    for header in reversed(headers):
        for life in (spec, *spec.lives):
            for name, listed in life.columns.items():
                if name in types and fold(header) in map(fold, listed):
                    return Role(name, types[name])
        if ranked := [(place, name) for name in types if (place := rank(header, name, kind)) is not None]:
            place, name = min(ranked)
            return Role(name, types[name], place < 3)
    return None
