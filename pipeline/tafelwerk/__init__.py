"""Policy extracts or per-age counts in, versioned life tables out.

The names in `__all__` are the public Python interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from tafelwerk.errors import TafelwerkError, TafelwerkWarning

if TYPE_CHECKING:
    from tafelwerk.actuarial import LifeTable
    from tafelwerk.notebook import compute, experience, graduate

__all__ = ["LifeTable", "TafelwerkError", "TafelwerkWarning", "compute", "experience", "graduate"]

_ON_FIRST_USE = {
    "LifeTable": "tafelwerk.actuarial",
    "compute": "tafelwerk.notebook",
    "experience": "tafelwerk.notebook",
    "graduate": "tafelwerk.notebook",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    raise AttributeError(f"module 'tafelwerk' has no attribute '{name}'")
