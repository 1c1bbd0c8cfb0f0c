"""Tables of other decrements than death, and of several decrements together."""

from tafelwerk.decrements.multiple import multiple_decrements
from tafelwerk.decrements.tables import graduate, life_tables, monthly_rates
from tafelwerk.decrements.uses import check_uses

__all__ = ["check_uses", "graduate", "life_tables", "monthly_rates", "multiple_decrements"]
