"""A workspace: studies under `data/raw/`, results under `data/warehouse/`."""

import difflib
import os
from dataclasses import dataclass
from pathlib import Path

from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse.versions import Warehouse


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def raw(self) -> Path:
        return self.root / "data" / "raw"

    @property
    def warehouse(self) -> Warehouse:
        return Warehouse(self.root / "data" / "warehouse")

    def studies(self) -> list[str]:
        """The folders that hold a study file. Hidden ones do not count."""
        return sorted(path.parent.name for path in self.raw.glob("[!.]*/study.yaml"))

    def has_study(self, name: str) -> bool:
        """As `name in studies()`, without a look into every folder."""
        found = not name.startswith(".") and os.path.exists(self.raw / name / "study.yaml")  # noqa: PTH110 (never raises)
        return found and name in os.listdir(self.raw)  # noqa: PTH208 (ten times as fast)

    def active_studies(self) -> list[str]:
        """Those that run without being named: all that are not retired."""
        return [name for name in self.studies() if not self.warehouse.is_retired(name)]

    def study_file(self, name: str) -> Path:
        if not self.has_study(name):
            studies = self.studies()
            nearest = difflib.get_close_matches(name, studies, n=1)
            raise TafelwerkError(
                f"There is no study '{name}' in {self.raw}.",
                f"Did you mean {nearest[0]}?" if nearest else f"Its studies: {', '.join(studies) or 'none'}.",
            )
        return self.raw / name / "study.yaml"
