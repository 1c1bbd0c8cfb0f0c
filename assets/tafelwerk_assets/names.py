"""What a workspace's definitions are called. A prefix keeps them apart from all others in a deployment."""

import re
from dataclasses import dataclass
from functools import cached_property

import dagster as dg

from tafelwerk.errors import TafelwerkError


@dataclass(frozen=True)
class Names:
    prefix: str | None = None

    def __post_init__(self) -> None:
        if self.prefix is not None and not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]*", str(self.prefix)):
            raise TafelwerkError(
                f"The prefix {self.prefix!r} cannot be part of Dagster's names.",
                "Start with a letter, and use letters, digits and _, as in `pensions`.",
            )

    def of(self, word: str) -> str:
        """A job, schedule, sensor or resource."""
        return f"{self.prefix}_{word}" if self.prefix else word

    def key(self, asset: str) -> dg.AssetKey:
        return dg.AssetKey([self.prefix, asset] if self.prefix else asset)

    @property
    def job(self) -> str:
        return self.of("publish_study")

    @property
    def resource(self) -> str:
        return self.of("tafelwerk")

    @property
    def partitions(self) -> str:
        return self.of("tafelwerk_studies")

    @cached_property
    def studies(self) -> dg.DynamicPartitionsDefinition:
        return dg.DynamicPartitionsDefinition(name=self.partitions)
