"""How long the commands take on the samples, against importing Dagster."""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROUNDS = 5
TAFELWERK = str(Path(sys.executable).with_name("tafelwerk"))
QUERY = "SELECT study, segment, ex FROM life_tables WHERE age = 65 AND duration IS NULL"
WORK = {
    '`python -c "import dagster"`': ([sys.executable, "-c", "import dagster"], None),
    "all samples from nothing": ([TAFELWERK, "run"], 13),
    "again, with no change": ([TAFELWERK, "run"], 4),
    "`tafelwerk --help`": ([TAFELWERK, "--help"], 0.5),
    "`tafelwerk sql` on the samples": ([TAFELWERK, "sql", QUERY], 0.5),
}


def main() -> None:
    seconds: dict[str, list[float]] = {name: [] for name in WORK}
    with tempfile.TemporaryDirectory() as scratch:
        workspace = Path(scratch) / "workspace"
        for _ in range(ROUNDS):
            shutil.rmtree(workspace, ignore_errors=True)
            subprocess.run([TAFELWERK, "init", workspace], check=True, capture_output=True)
            for name, (command, _) in WORK.items():
                began = time.perf_counter()
                subprocess.run(command, cwd=workspace, check=True, capture_output=True)
                seconds[name].append(time.perf_counter() - began)
    medians = {name: statistics.median(times) for name, times in seconds.items()}
    unit = next(iter(medians.values()))
    print(f"| Work | Seconds (median of {ROUNDS}) | Times the import | Target |\n|---|---|---|---|")
    for name, (_, target) in WORK.items():
        print(f"| {name} | {medians[name]:.2f} | {medians[name] / unit:.2f} | {f'≤ {target}' if target else ''} |")


if __name__ == "__main__":
    main()
