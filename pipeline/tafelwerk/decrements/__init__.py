"""Tables of other decrements than death, and of several decrements together."""

from tafelwerk.decrements.multiple import multiple_decrements
from tafelwerk.decrements.tables import as_published, graduate, monthly_rates
from tafelwerk.decrements.uses import check_uses

__all__ = ["as_published", "check_uses", "graduate", "monthly_rates", "multiple_decrements"]
