"""What the user is told: errors that stop a study, and notices that go with its results."""

from dataclasses import dataclass
from typing import Literal


class TafelwerkError(Exception):
    """A fault that the user can mend. It is shown without a traceback: the problem, then the remedy."""

    def __init__(self, problem: str, remedy: str = "") -> None:
        super().__init__(problem, remedy)
        self.problem = problem
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.problem}\n{self.remedy}" if self.remedy else self.problem


@dataclass(frozen=True)
class Notice:
    """Something a reviewer should know. A `note` states an assumption; a `warning` doubts a result."""

    level: Literal["note", "warning"]
    topic: Literal["input", "data", "fit", "analysis"]
    message: str
