"""The step that reduces one shard to grouped sums, which add across shards."""

from pathlib import Path

from tafelwerk.engine.store import Frames
from tafelwerk.records.session import Session
from tafelwerk.records.shards import KeyShard, Shard, place
from tafelwerk.sqlfiles import sql
from tafelwerk.study.counting import Period
from tafelwerk.study.decrements import DEATH


def sum_shard(session: Session, folder: Path, shard: Shard, period: Period) -> Frames:
    """`stints` and `deaths` for policies and spells; `cells` and `causes` for the kinds that are counts already."""
    place(session, shard, period)
    kind, sums = session.plan.kind, sql("exposure/sums")
    if kind == "policies":
        clock = session.plan.method if session.plan.method in ("midpoint", "census") else "days"
        timed = _time_stints(session, shard, clock)
        stints = session.frame(
            "exposure/sum_days" if clock == "days" else "exposure/sum_halves", timed=timed, sums=sums
        )
        distributed = sql("exposure/distributed") if session.plan.method == "distributed" else ""
        frames = {"stints": stints, "deaths": session.frame("exposure/deaths_policies", distributed=distributed)}
        if session.plan.study.decrement != DEATH:
            frames["timing"] = session.frame("exposure/timing")
        if session.plan.rules.policy_months:
            segments = "".join(f"{column}, " for column in session.plan.segment_columns)
            frames["months"] = session.frame("exposure/sum_months", timed=timed, segments=segments)
    elif kind == "spells":
        stints = session.frame("exposure/sum_spells", sums=sums)
        frames = {"stints": stints, "deaths": session.frame("exposure/deaths_spells")}
    else:
        cells = session.frame("exposure/sum_census" if kind == "census" else "exposure/sum_counts")
        frames = {"cells": cells, "causes": session.frame("exposure/causes_counts")}
    return frames


def sum_shard_and_reports(session: Session, folder: Path, shard: Shard, period: Period) -> Frames:
    """With the `reports` of the deaths of policies."""
    return sum_shard(session, folder, shard, period) | {"reports": session.frame("exposure/report_delays")}


def _time_stints(session: Session, shard: Shard, clock: str) -> str:
    """The SQL for the shard's stints on the method's clock. Gaps and merging cost time only where they can arise."""
    rules, settled = session.plan.rules, isinstance(shard, KeyShard)
    lapses = rules.reinstated == "gap" and (isinstance(shard, KeyShard) or "reinstatement_date" in shard.file.columns)
    stints = sql("exposure/stints", pieces=sql("exposure/gaps") if lapses or rules.substandard == "leave" else "placed")
    merging = rules.count == "lives" and settled
    result = sql("exposure/merge_lives", dimensions=session.plan.dimension_list) if merging else "timed"
    return sql("exposure/timed", stints=stints, clock=sql(f"exposure/clock_{clock}"), result=result)
