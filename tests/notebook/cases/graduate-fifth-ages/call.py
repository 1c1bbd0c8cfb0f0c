import polars as pl

from tafelwerk import LifeTable, graduate

rates = graduate(pl.read_csv("counts.csv"), close="kannisto")
print(LifeTable.from_frame(rates).life_expectancy(65))
