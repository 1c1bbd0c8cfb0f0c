"""actxps on a simulated portfolio. Run by `benchmarks.exposure` with the peer's own Python; prints JSON."""

import json
import sys
import time
from datetime import date

import actxps
import polars as pl

path, end = sys.argv[1], date.fromisoformat(sys.argv[2])
issue, birth, left = pl.col("issue_date"), pl.col("birth_date"), pl.col("exit_date")
early = issue.dt.month().cast(int) * 100 + issue.dt.day() < birth.dt.month().cast(int) * 100 + birth.dt.day()

began = time.perf_counter()
census = pl.read_parquet(path).select(
    "sex",
    "issue_date",
    "status",
    pol_num="policy_id",
    issue_age=issue.dt.year() - birth.dt.year() - early.cast(int),
    # actxps exposes the day of a lapse, and we do not.
    term_date=pl.when(pl.col("status") == "death").then(left).otherwise(left.dt.offset_by("-1d")),
)
loaded = time.perf_counter()
exposed = actxps.ExposedDF(census, end_date=end, target_status="death", default_status="active")
cells = exposed.group_by("sex", "issue_age", "pol_yr").exp_stats().data
ended = time.perf_counter()
# actxps adds a year after the end of a policy from 1 March that ends on its anniversary in a leap year.
after_exit = exposed.data.filter(pl.col("pol_date_yr") > pl.col("term_date"))["exposure"].sum()
totals = {"deaths": cells["n_claims"].sum(), "exposure": cells["exposure"].sum() - after_exit}
print(json.dumps({"seconds": ended - loaded, "with_loading": ended - began, **totals}))
