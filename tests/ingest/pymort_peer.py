"""Sets our reading of an XTbML file against pymort's."""

import warnings
from pathlib import Path

import numpy as np
import pymort

from tafelwerk.ingest import read_tables
from tafelwerk.inputs import pin_files
from tafelwerk.study.reading import Reading

LIBRARY = Path(pymort.__file__).parent / "table_xml"


def ours(number, **keys):
    read = read_tables(pin_files(LIBRARY, [f"t{number}.xml"], hashed=False), Reading(**keys), [])
    return read.variants[0][1], " ".join(notice.message for notice in read.notices)


def theirs(number):
    with warnings.catch_warnings(action="ignore"):  # of pandas, about pymort
        return pymort.MortXML((LIBRARY / f"t{number}.xml").read_text(encoding="utf-8-sig"))


def assert_same_rates(rates, said, tables):
    """Every value of pymort's is ours at the same place, and we have no others."""
    *select, ultimate = [table.Values["vals"] for table in tables]
    ages, values = ultimate.index.get_level_values(0).to_numpy(), ultimate.to_numpy()
    if "survivors" in said:
        survivors = values[0] * np.cumprod([1, *(1 - rates.qx)])
        np.testing.assert_allclose(survivors, values[: len(survivors)], rtol=1e-12, atol=1e-9)
        assert rates.first_age == ages[0] and not values[len(survivors) :].any()
        return
    np.testing.assert_array_equal(rates.lookup(ages), values)
    assert np.isfinite(rates.qx).sum() == len(values)
    cells = [(key if isinstance(key, tuple) else (key, 1), q) for table in select for key, q in table.items()]
    assert (0 if rates.select is None else np.isfinite(rates.select).sum()) == len(cells)
    if cells:
        rows, columns = np.array([key for key, _ in cells]).T
        durations = columns - min(columns.min(), 1)
        attained = rows if "attained age" in said else rows + durations
        np.testing.assert_array_equal(rates.lookup(attained, durations), [q for _, q in cells])
