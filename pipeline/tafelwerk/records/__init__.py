"""From typed rows to checked records: every row and every death is counted, left out for a reason, or rejected."""

from tafelwerk.records.flow import Checked, Records
from tafelwerk.records.reading import Loading

__all__ = ["Checked", "Loading", "Records"]
