"""From rates to life tables, commutation columns and the values of products."""

from tafelwerk.actuarial.columns import commutation, life_tables
from tafelwerk.actuarial.life_table import LifeTable

__all__ = ["LifeTable", "commutation", "life_tables"]
