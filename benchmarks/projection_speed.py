"""Lee-Carter against pystmomo, and the memory of simulation: `python -m benchmarks.projection_speed`.

The data are those of England and Wales if `TAFELWERK_OUTSIDE_DATA` is set, and else simulated. Both fits use one
thread, and the times are the medians of their CPU times. `make peers` installs the peer.
"""

import json
import os
import subprocess
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from tafelwerk.graduation.task import Evidence
from tafelwerk.projection.course import last_year, of_model
from tafelwerk.projection.fitting import fit
from tafelwerk.projection.models.lee_carter import MODEL
from tafelwerk.projection.observed import Observed
from tafelwerk.projection.outlook import Outlook
from tafelwerk.projection.simulation import annuity_intervals
from tafelwerk.study.tables import Closure

AGES, YEARS, ROUNDS = np.arange(101), np.arange(1961, 2012), 7
PEER = Path(__file__).parent.parent / ".peers" / "pystmomo" / "bin" / "python"
PEER_SCRIPT = f"""
import json, sys, time, numpy as np, pystmomo
given, seconds = dict(np.load(sys.argv[1])), []
all_cells = np.ones(given["deaths"].shape)  # by default it leaves out the corners
for _ in range({ROUNDS}):
    start = time.process_time()
    fit = pystmomo.lc().fit(given["deaths"], given["central"], ages=given["ages"], years=given["years"], wxt=all_cells)
    seconds.append(time.process_time() - start)
print(json.dumps([np.median(seconds), fit.deviance]))
"""


def data():
    if folder := os.environ.get("TAFELWERK_OUTSIDE_DATA"):
        return [np.loadtxt(Path(folder, f"EWMaleData_{name}xt.csv"), delimiter=",", skiprows=1)[:, 1:] for name in "DE"]
    random = np.random.default_rng(1992)
    force = (3e-4 + 0.01 / 6.0**AGES + 4e-5 * 1.1**AGES)[:, None]
    central = 300_000 * np.exp(-force.cumsum(axis=0)) + 0 * YEARS
    change = (0.03 - AGES[:, None] / 4000) * random.normal(-1, 1, len(YEARS)).cumsum()
    return 1.0 * random.poisson(central * force * np.exp(change)), central


def simulate(found, paths):
    """All that follows the fit: the forecast, its errors, and the annuities at every age of one generation."""
    course = of_model(Outlook(found, last_year(2011, 0, 120, 0)), "", False, Closure(), Evidence())
    table = course.rates.table(2000)
    return annuity_intervals(table.qx, course.errors(table.ages, 2000 + table.ages), [0, 0.03], paths, 1)


def main():
    deaths, central = data()
    observed, seconds = Observed(AGES, AGES, 1.0 * AGES, YEARS, deaths, central, np.ones(len(YEARS))), []
    with threadpool_limits(1):
        for _ in range(ROUNDS):
            start = time.process_time()
            found = fit(MODEL, observed)
            seconds.append(time.process_time() - start)
        tracemalloc.start()
        simulate(found, 10_000)
        peak = tracemalloc.get_traced_memory()[1]
    ours = np.median(seconds)
    rows = [["tafelwerk", f"{ours:.3f}", "1", f"{found.deviances.sum():.3f}"], ["pystmomo", "absent"]]
    if PEER.exists():
        with tempfile.TemporaryDirectory() as folder:
            np.savez(file := Path(folder, "counts.npz"), ages=AGES, years=YEARS, deaths=deaths, central=central)
            one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
            theirs, deviance = json.loads(subprocess.check_output([PEER, "-c", PEER_SCRIPT, file], env=one_thread))
        rows[1] = ["pystmomo", f"{theirs:.3f}", f"{theirs / ours:.1f}", f"{deviance:.3f}"]
    print(tabulate(rows, ["Lee-Carter", "Seconds", "Times ours", "Deviance"], tablefmt="github", disable_numparse=True))
    print(f"\n10,000 simulated annuities allocate at most {peak / 1e6:.0f} MB beyond the fit.")


if __name__ == "__main__":
    main()
