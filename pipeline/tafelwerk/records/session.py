"""A connection on which a study's counting rules are set."""

from pathlib import Path

from tafelwerk.engine import Compute
from tafelwerk.engine.connection import Connection
from tafelwerk.records.plan import Plan
from tafelwerk.sqlfiles import constant
from tafelwerk.study.base import UNITS_A_YEAR
from tafelwerk.study.counting import Period


class Session(Connection):
    def __init__(self, plan: Plan, compute: Compute, parent: Path) -> None:
        super().__init__(compute, parent)
        self.plan = plan
        self.placed: tuple[str, Period] | None = None
        """The shard and period that the view `placed` shows, if the views have not changed since."""
        self._period: Period | None = None
        self.set_period(Period())
        self.run("records/calendar")

    def run(self, name: str, **slots: str) -> None:
        super().run(name, dimensions=self.plan.dimension_list, **slots)

    def view(self, name: str, query: str) -> None:
        self.placed = None
        self.con.execute(f"CREATE OR REPLACE TEMP VIEW {name} AS {query}")

    def set_period(self, period: Period) -> None:
        if period == self._period:
            return
        plan, rules = self.plan, self.plan.rules
        values: dict[str, object] = {
            "decrement": plan.study.decrement,
            "at_age_attained": plan.at_age_attained,
            "rate_year": plan.rate_year,
            "method": plan.method,
            "age_nearest": rules.age == "nearest",
            "units_a_year": UNITS_A_YEAR[rules.age_unit],
            "by_life": rules.count == "lives",
            "newest_wins": rules.repeated == "newest",
            "of_lists": plan.of_lists,
            "joint_lives": rules.joint_lives,
            "unbroken": rules.reinstated == "unbroken",
            "late_deaths": rules.late_deaths or "",
            "removed_causes": [cause.lower() for cause in rules.remove_causes],
            "omitted_years": rules.omit_years,
            "whole_years": plan.whole_years,
            "first_day": period.start,
            "last_day": period.end,
        }
        self.run("records/settings", **{name: constant(value) for name, value in values.items()})
        self._period = period
