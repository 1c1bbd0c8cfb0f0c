"""Policy extracts or per-age counts in, versioned life tables out.

The names in `__all__` are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

from tafelwerk.errors import TafelwerkError

if TYPE_CHECKING:
    import polars as pl

    from tafelwerk.actuarial import LifeTable
    from tafelwerk.graduation import graduate

__all__ = ["LifeTable", "TafelwerkError", "experience", "graduate"]

_ON_FIRST_USE = {"LifeTable": "tafelwerk.actuarial", "graduate": "tafelwerk.graduation"}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'tafelwerk' has no attribute '{name}'")


def experience(path: str | PathLike[str]) -> "pl.DataFrame":
    """Loads, checks and exposes the study in that `study.yaml`, and publishes nothing.

    The columns are those of the dataset `experience`; `version` is null.
    """
    from pathlib import Path

    from tafelwerk.exposure import experience_of
    from tafelwerk.study import load_study
    from tafelwerk.warehouse.frames import conform

    study = load_study(Path(path))
    found = experience_of(study)
    return conform("experience", found.cells, found.segments(study.by), study.by, study.name)
