"""Puts the assets, the job, the schedules and the sensor together."""

import dagster as dg

from tafelwerk_assets.assets import assets_and_job
from tafelwerk_assets.names import Names
from tafelwerk_assets.resource import TafelwerkResource
from tafelwerk_assets.schedules import schedules_of
from tafelwerk_assets.sensor import sensor_of


def build_definitions(
    tafelwerk: TafelwerkResource, *, standalone: bool = True, prefix: str | None = None
) -> dg.Definitions:
    """Without `standalone` no default executor is set, so the result merges with definitions that have their own.

    A `prefix` goes before every name, so that neither your own definitions nor another workspace's collide with these.
    """
    names = Names(prefix)
    assets, job = assets_and_job(names)
    return dg.Definitions(
        assets=assets,
        jobs=[job],
        schedules=schedules_of(tafelwerk.folder, names, job),
        sensors=[sensor_of(names, job)],
        resources={names.resource: tafelwerk},
        executor=dg.in_process_executor if standalone else None,
    )
