import pandas as pd

from tafelwerk import LifeTable

print(LifeTable.from_frame(pd.read_csv("table.csv")).single_premium("annuity_due", 65, 0.03))
