"""From checked records to experience cells."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tafelwerk.exposure.assemble import expose

__all__ = ["expose"]


def __getattr__(name: str) -> object:
    """Graduation in a notebook needs `cells` alone, so DuckDB and the readers load only when asked for."""
    if name in __all__:
        return getattr(import_module("tafelwerk.exposure.assemble"), name)
    raise AttributeError(name)
