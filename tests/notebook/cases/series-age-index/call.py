import pandas as pd

from tafelwerk import LifeTable

rates = pd.read_csv("table.csv", index_col="age")["qx"]
print(LifeTable(rates).single_premium("annuity_due", 65, 0.03))
