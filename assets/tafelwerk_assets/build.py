"""Puts the assets, the job, the schedules and the sensor together."""

import dagster as dg

from tafelwerk_assets.assets import ASSETS, publish_study
from tafelwerk_assets.resource import TafelwerkResource
from tafelwerk_assets.schedules import schedules_of
from tafelwerk_assets.sensor import changed_studies


def build_definitions(tafelwerk: TafelwerkResource, *, standalone: bool = True) -> dg.Definitions:
    """Without `standalone` no default executor is set, so the result merges with definitions that have their own."""
    return dg.Definitions(
        assets=ASSETS,
        jobs=[publish_study],
        schedules=schedules_of(tafelwerk.folder),
        sensors=[changed_studies],
        resources={"tafelwerk": tafelwerk},
        executor=dg.in_process_executor if standalone else None,
    )
