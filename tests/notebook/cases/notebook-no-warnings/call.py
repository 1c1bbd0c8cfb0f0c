import warnings

import tafelwerk

with warnings.catch_warnings(record=True) as seen:
    warnings.simplefilter("always")
    cells = tafelwerk.experience("study.yaml")
print(cells["deaths"].sum(), cells["exposure"].sum(), len(seen))
