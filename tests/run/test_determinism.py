import polars as pl
from polars.testing import assert_frame_equal

from tafelwerk.engine import Compute
from tafelwerk.run.snapshot import Snapshot
from tafelwerk.run.stages import Stages
from tafelwerk.simulate import Portfolio
from tafelwerk.workspace import Workspace


def test_threads_and_row_order_move_no_rate(tmp_path):
    """Enough rows for DuckDB to use several threads, and amounts whose sums are not exact."""
    file = tmp_path / "policies.parquet"
    Portfolio(300_000).write(file)
    policies = pl.read_parquet(file).with_columns(pl.col("amount") * 1.0137)
    (tmp_path / "study.yaml").write_text(
        "input: {kind: policies, files: [policies.parquet]}\n"
        "tables: [{name: lives}, {name: amounts, basis: amounts}, {name: rest, exclude_causes: [accident]}]\n"
    )
    results = []
    for threads, rows in ((1, policies), (4, policies.reverse())):
        rows.write_parquet(file, row_group_size=50_000)
        snapshot = Snapshot.take(tmp_path, Workspace(tmp_path).warehouse, hashed=False)
        with Stages(snapshot, compute=Compute(threads=threads)) as stages:
            results.append({name: pl.concat(parts).collect() for name, parts in stages.parts.items()})
    for name, frame in results[0].items():
        assert_frame_equal(frame, results[1][name], rel_tol=1e-12, abs_tol=0)
