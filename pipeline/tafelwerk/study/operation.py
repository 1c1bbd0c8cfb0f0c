"""The keys `interest`, `limits` and `schedule`."""

import re
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from tafelwerk.study.base import Spec

_CRON_WORDS = {"hourly": "0 * * * *", "daily": "0 0 * * *", "weekly": "0 0 * * 0", "monthly": "0 0 1 * *"}


def _per_cent(value: Any) -> Any:
    share = re.fullmatch(r"(-?[\d.]+) *%", value) if isinstance(value, str) else None
    return f"{share[1]}e-2" if share else value


def _plausible(rate: float) -> float:
    if not -0.5 < rate < 1:
        raise ValueError(f"{rate:g} is no rate of interest; write 3% as 0.03")
    return rate


def known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"'{name}' is no time zone; write one such as Europe/Zurich") from None
    return name


Share = Annotated[float, BeforeValidator(_per_cent), Field(ge=0)]
Interest = Annotated[float, BeforeValidator(_per_cent), AfterValidator(_plausible)]


class Limits(Spec):
    """What is published without being accepted: the largest movements from the last version, and plausibility."""

    qx: Share | None = None
    ex: Annotated[float, Field(ge=0)] | None = None
    """In years."""
    annuity: Share | None = None
    deaths: Share | None = None
    exposure: Share | None = None
    plausible: bool = False
    """Holds back a table that no human population has shown."""


class Schedule(Spec):
    cron: str
    timezone: str = "UTC"

    @model_validator(mode="before")
    @classmethod
    def _bare_cron(cls, value: Any) -> Any:
        return {"cron": value} if isinstance(value, str) else value

    @field_validator("cron")
    @classmethod
    def _five_fields(cls, cron: str) -> str:
        from cronsim import CronSim, CronSimError

        cron = _CRON_WORDS.get(cron.removeprefix("@"), cron)
        try:
            CronSim(f"0 {cron}" if len(cron.split()) == 5 else "", datetime.min)
        except CronSimError:
            raise ValueError(
                f"'{cron}' is no schedule; write {', '.join(_CRON_WORDS)}, or five cron fields such as \"0 6 1 * *\""
            ) from None
        _, _, day, month, weekday = cron.upper().split()
        entries = weekday.split(",")
        mixed = any("#" in entry for entry in entries) and not all("#" in entry for entry in entries)
        no_such_day = day in ("30", "31") and month in ("2", "02", "FEB")
        if re.search("W|L/", day) or "L" in weekday or mixed or no_such_day:
            raise ValueError(
                f"'{cron}' is no schedule for Dagster, which knows L for a month's last day, as in \"0 6 L * *\", "
                'and # for one weekday, as in "0 6 * * 5#4", but neither W nor a last weekday'
            )
        return cron

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        return known_zone(name)
