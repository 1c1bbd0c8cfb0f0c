"""Whole runs on a million simulated policies from PostgreSQL: `python -m benchmarks.database`.

It starts a server of its own. Memory is the peak resident size of the process, and the setting bounds what the rows add
to that of a run on a thousand policies.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

from tabulate import tabulate

from benchmarks.portfolios import hardware
from benchmarks.scale import TAFELWERK, Measured, measure
from tafelwerk.engine.compute import size_in_bytes
from tests import postgres

DIRECT = "database: '{url}', table: {table}"
JOINED = """query: FROM cover JOIN people USING (policy_id), sources: {{
  cover: {{database: '{url}', query: 'SELECT policy_id, issue_date, exit_date, status, amount FROM {table}'}},
  people: {{database: '{url}', query: 'SELECT policy_id, sex, birth_date FROM {table}'}}}}"""


def runs(server: postgres.Server, keys: str, table: str, memory: str) -> list[Measured]:
    """The first run, checked against the server's own totals, and one that finds nothing changed."""
    with tempfile.TemporaryDirectory() as workspace:
        (folder := Path(workspace, "data/raw/portfolio")).mkdir(parents=True)
        given = keys.format(url=server.url, table=table)
        (folder / "study.yaml").write_text(f"input: {{kind: policies, {given}}}\nby: [sex]\n")
        found = [measure(TAFELWERK, "run", "--workspace", workspace, "--memory", memory) for _ in range(2)]
        query = "SELECT sum(records) AS records, sum(deaths) AS deaths, max(version) AS version FROM reconciliation"
        (published,) = json.loads(measure(TAFELWERK, "sql", query, "--format", "json", "--workspace", workspace).output)
    totals = server.sql(f"SELECT count(*), count(*) FILTER (WHERE status = 'death'), 1 FROM {table}")
    if list(published.values()) != list(map(int, totals.split("|"))):
        raise SystemExit(f"The server has {totals} records, deaths and versions, but the run published {published}.")
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--policies", type=int, default=1_000_000)
    parser.add_argument("--memory", default="256MiB")
    options = parser.parse_args()
    if not postgres.programs():
        return print("Skipped: PostgreSQL is not installed.")
    print(f"Simulated policies, --memory {options.memory}, one round. {hardware()}.\n", flush=True)
    with postgres.started() as server, tempfile.TemporaryDirectory() as folder:
        for table, size in (("few", 1000), ("many", options.policies)):
            file = Path(folder, "policies.csv")
            subprocess.run([sys.executable, "-m", "tafelwerk.simulate", file, "--policies", str(size)], check=True)
            server.load_policies(table, file)
        base = runs(server, DIRECT, "few", options.memory)[0]
        direct, unchanged = runs(server, DIRECT, "many", options.memory)
        joined = runs(server, JOINED, "many", options.memory)[0]
    many = f"{options.policies:,} policies"
    found = {"1,000 policies": base, f"{many}, one table": direct, "the same, unchanged": unchanged}
    found[f"{many}, two sources joined"] = joined
    rows = [[name, f"{run.seconds:.1f}", f"{1024 * run.gib:.0f}"] for name, run in found.items()]
    print(tabulate(rows, ["Whole run", "Seconds", "Peak MiB"], "github", disable_numparse=True))
    added = (max(direct.gib, joined.gib) - base.gib) * 2**30
    print(f"\nThe rows add {added / 2**20:.0f} MiB; the setting is {options.memory}.")
    if added > size_in_bytes(options.memory):
        raise SystemExit("That is more than the setting allows.")


if __name__ == "__main__":
    main()
