"""How a finding is declared, and how a study acknowledges one."""

import difflib
import pkgutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from typing import Generic, TypeVar

from tafelwerk.errors import Notice, Topic

Subject = TypeVar("Subject")


@dataclass(frozen=True)
class Finding:
    code: str
    topic: Topic
    cause: str
    effect: str
    remedy: str
    implausible: bool = False
    """Whether `limits.plausible` holds the result back for it."""


_DECLARED: dict[str, Finding] = {}


def declare(code: str, topic: Topic, *, cause: str, effect: str, remedy: str, implausible: bool = False) -> None:
    assert code not in _DECLARED, f"{code} is declared twice"
    _DECLARED[code] = Finding(code, topic, cause, effect, remedy, implausible)


@cache
def import_all(package: str) -> None:
    """So that a new file of checks needs no entry anywhere else."""
    for module in pkgutil.walk_packages(import_module(package).__path__, f"{package}."):
        import_module(module.name)


def findings() -> dict[str, Finding]:
    import_all("tafelwerk.review")
    return dict(sorted(_DECLARED.items()))


class Checks(Generic[Subject]):
    """The checks of one subject. A check yields a message for each doubt, and its name is its code."""

    def __init__(self, topic: Topic) -> None:
        self._topic = topic
        self._checks: list[Callable[[Subject], Iterable[str]]] = []

    def check(
        self, *, cause: str, effect: str, remedy: str, implausible: bool = False
    ) -> Callable[[Callable[[Subject], Iterable[str]]], None]:
        def register(function: Callable[[Subject], Iterable[str]]) -> None:
            declare(function.__name__, self._topic, cause=cause, effect=effect, remedy=remedy, implausible=implausible)
            self._checks.append(function)

        return register

    def run(self, subject: Subject) -> Iterator[Notice]:
        for function in sorted(self._checks, key=lambda function: function.__name__):
            yield from (Notice("warning", self._topic, message, function.__name__) for message in function(subject))


def nearest_code(code: str) -> str:
    return difflib.get_close_matches(code, findings(), 1, 0)[0]


def acknowledged(notices: Iterable[Notice], reasons: Mapping[str, str]) -> list[Notice]:
    """Each notice once, with the study's reason on the warnings that it acknowledges."""
    found = []
    for notice in dict.fromkeys(notices):
        if notice.level == "warning":
            assert notice.code in findings(), f"a warning has the undeclared code {notice.code}"
            if reason := reasons.get(notice.code):
                notice = replace(notice, level="acknowledged", message=f"{notice.message} Acknowledged: {reason}")
        found.append(notice)
    return found


def implausible(notices: Iterable[Notice]) -> list[Notice]:
    return [notice for notice in notices if notice.level == "warning" and findings()[str(notice.code)].implausible]
