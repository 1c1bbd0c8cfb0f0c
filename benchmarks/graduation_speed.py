"""1,000 segments by the default method, against insurance-whittaker: `python -m benchmarks.graduation_speed`.

Ours is the whole stage: fit, bands, tests of fit, closure and frames. The peer does its Poisson REML fit alone, on the
same simulated counts. Both use one thread, and the times are CPU times. `make peers` installs the peer.
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from tabulate import tabulate
from threadpoolctl import threadpool_limits

from benchmarks.graduation_counts import AGES, as_experience, central_exposure, graduate_all
from tafelwerk.rates import Floats

PEER = Path(__file__).parent.parent / ".peers" / "whittaker" / "bin" / "python"
PEER_SCRIPT = """
import sys, time, numpy as np
from insurance_whittaker import WhittakerHendersonPoisson
given = dict(np.load(sys.argv[1]))
start = time.process_time()
fits = [WhittakerHendersonPoisson(order=2).fit(given["ages"], *pair) for pair in zip(given["deaths"], given["central"])]
np.savez(sys.argv[1], seconds=time.process_time() - start, force=[fit.fitted_rate for fit in fits])
"""


def run_peer(deaths: Floats, central: Floats) -> tuple[float, Floats]:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "counts.npz")
        np.savez(file, ages=AGES, deaths=deaths, central=central)
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        subprocess.run([PEER, "-c", PEER_SCRIPT, file], check=True, env=one_thread)
        with np.load(file) as found:
            return float(found["seconds"]), found["force"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--segments", type=int, default=1000)
    segments, random = parser.parse_args().segments, np.random.default_rng(1984)
    force = 5e-4 + 2e-5 * 1.1 ** (AGES + 0.5)
    central = np.array([central_exposure(force, deaths) for deaths in 10 ** random.uniform(2.5, 4.5, segments)])
    deaths = random.poisson(central * force).astype(float)
    experience = as_experience(deaths, central)

    with threadpool_limits(1):
        start = time.process_time()
        rates = graduate_all(experience, {}).rates
        ours = time.process_time() - start
    rows = [["tafelwerk", f"{ours:.2f}", "1", ""]]
    if PEER.exists():
        seconds, theirs = run_peer(deaths, central)
        q = rates.filter(rates["age"] <= AGES[-1])["qx"].to_numpy().reshape(segments, -1)
        gap = np.median(np.abs(np.log(-np.log1p(-q) / theirs)))
        rows.append(["insurance-whittaker", f"{seconds:.2f}", f"{seconds / ours:.1f}", f"{gap:.2%}"])
    else:
        rows.append(["insurance-whittaker", "absent", "", ""])
    headers = [f"{segments:,} segments of {len(AGES)} ages", "Seconds", "Times ours", "Median gap in μ"]
    print(tabulate(rows, headers, tablefmt="github", disable_numparse=True))


if __name__ == "__main__":
    main()
