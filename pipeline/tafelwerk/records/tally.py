"""Counts each shard's records and deaths by outcome, and adds the shards up to the reconciliation."""

from pathlib import Path

import polars as pl

from tafelwerk.engine.store import Frames
from tafelwerk.records.session import Session
from tafelwerk.records.shards import Shard, place
from tafelwerk.study.counting import Period

COUNTED, OUTSIDE, REJECTED = "counted", "outside the period", "rejected"
"""The outcomes of the SQL. Any other is the name of a rule."""


def tally_shard(session: Session, folder: Path, shard: Shard, period: Period) -> Frames:
    place(session, shard, period)
    kind = session.plan.kind
    if kind == "policies":
        tally = session.frame("records/tally_policies")
    else:
        amount = {"spells": "amount", "counts": "amount_exposure + amount_deaths"}.get(kind, "1")
        overfull = "deaths > exposure AND deaths >= 10" if kind == "counts" else "false"
        tally = session.frame("records/tally_rows", amount=amount, overfull=overfull)
    return {"tally": tally}


def reconcile(tally: pl.DataFrame) -> pl.DataFrame:
    """A record and its death are counted apart: a policy may be exposed in the period, and its death lie after it."""
    records = dict(tally.group_by("outcome").agg(pl.col("records").sum()).iter_rows())
    dead = tally.drop_nulls("death_outcome").sort("deaths")
    deaths = dict(dead.group_by("death_outcome").agg(pl.col("deaths").sum()).iter_rows())
    rules = sorted({*records, *deaths} - {COUNTED, OUTSIDE, REJECTED})
    names = {COUNTED: COUNTED, OUTSIDE: OUTSIDE, **{r: f"excluded by rule: {r}" for r in rules}, REJECTED: REJECTED}
    return pl.DataFrame(
        [(name, records.get(outcome, 0), deaths.get(outcome, 0.0)) for outcome, name in names.items()],
        {"outcome": pl.String, "records": pl.Int64, "deaths": pl.Float64},
        orient="row",
    )
