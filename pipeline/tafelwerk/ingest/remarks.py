"""What reading a file has to tell: its assumptions, its doubts, and the questions that only the study can answer."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from tafelwerk.errors import Notice, TafelwerkError

Answer = Mapping[str, Any]
"""Study keys with their values: those of `TOP_LEVEL`, and any that read a file."""
TOP_LEVEL = ("period", "exposure", "by")
_TO_FILL = r"\b(?:OUTCOME|HEADER|YEAR|FILE|NAME|CODE)\b"


@dataclass(frozen=True)
class Question:
    problem: str
    answer: Answer
    """What the file's own evidence supports. A drafted study takes it without asking."""
    choices: Sequence[Answer]
    """Where the evidence is silent: the alternatives, or a line with a word in capitals to fill in."""
    advice: str
    ground: str = ""
    """Why the answer holds, where `problem` does not say it."""


class Unanswered(TafelwerkError):
    """Every open question of a file, in one message."""

    questions: Sequence[Question] = ()


@dataclass
class Remarks:
    file: str
    notices: list[Notice] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    offers: list[tuple[Answer, str]] = field(default_factory=list)
    """Keys that a drafted study should have, each with the reason. A written study keeps its meaning."""
    patient: bool = False
    """Whether reading goes on after a question, to find the others. See `asking`."""

    def add(self, message: str, code: str | None = None) -> None:
        """A note. With a code, the console shows it too."""
        self._keep(Notice("note", "input", f"{self.file}: {message}", code))

    def warn(self, code: str, message: str) -> None:
        """`review/reading.py` explains the code."""
        self._keep(Notice("warning", "input", f"{self.file}: {message}", code))

    @property
    def undecided(self) -> set[str]:
        """The columns that are only read for the time being, while a choice between several is open."""
        return {name for asked in self.questions for choice in asked.choices for name in choice.get("columns", ())}

    def _keep(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)

    def error(self, problem: str, remedy: str, row: int | None = None) -> TafelwerkError:
        return TafelwerkError(f"{self.file}{f', row {row}' if row else ''}: {problem}", remedy)

    def ask(
        self,
        problem: str,
        answer: Answer | None = None,
        *,
        choices: Sequence[Answer] = (),
        advice: str = "",
        row: int | None = None,
        ground: str = "",
    ) -> None:
        """Nothing that is read after a question is kept, so the caller goes on with any reading that will do."""
        question = Question(self.error(problem, "", row).problem, answer or {}, choices, advice, ground)
        if question not in self.questions:
            self.questions.append(question)
        if not self.patient:
            raise _unanswered(self.questions, {}, "input")


def some_rows(first: Sequence[int], count: int) -> str:
    """For a message, where only the first few of the rows were fetched."""
    more = f" and {count - len(first):,} more" * (count > len(first))
    return f"row{'s' * (count > 1)} {', '.join(map(str, first))}{more}"


@contextmanager
def asking(remarks: Remarks, given: Answer, place: str = "input") -> Iterator[None]:
    """Gathers the questions, and raises them at the end. `given` is what the study says already, at that `place`."""
    remarks.patient = True
    try:
        yield
    except TafelwerkError:
        if not remarks.questions:  # else it may only follow from one of them
            raise
    if remarks.questions:
        raise _unanswered(remarks.questions, given, place)


def merged(*answers: Answer) -> dict[str, Any]:
    """Mappings are merged key by key, and the codes of a status or the columns of `by` are added up."""
    found: dict[str, Any] = {}
    for answer in answers:
        for key, value in answer.items():
            before = found.get(key)
            if key == "status" and isinstance(before, dict):
                value = {meaning: [*before.get(meaning, []), *codes] for meaning, codes in value.items()}
            if key == "by" and before:
                value = list(dict.fromkeys([*before, *value]))
            both = isinstance(before, dict) and isinstance(value, dict)
            found[key] = {**(before or {}), **value} if both else value
    return found


def flow(value: Any, quoted: bool = True) -> str:
    """A value as one line of YAML. JSON's strings are YAML's too, once what YAML would change is escaped."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{flow(key, False)}: {flow(item, quoted)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(flow(item, quoted) for item in value) + "]"
    if not isinstance(value, str):
        return f"{value:g}" if isinstance(value, float) else json.dumps(value)
    if not quoted and re.fullmatch(r"(?!(?i:null)$)\w[\w-]*", value, re.ASCII):
        return value
    text = json.dumps(value, ensure_ascii=False)
    return re.sub(r"[\x7f-\xa0\u2028\u2029\ud800-\udfff\ufeff]", lambda match: f"\\u{ord(match[0]):04x}", text)


def line(key: str, value: Any) -> str:
    """Users' own words are quoted, and ours are not."""
    return f"{key}: {flow(value, key not in (*TOP_LEVEL, 'kind', 'decimal', 'age_basis'))}"


def _unanswered(questions: Sequence[Question], given: Answer, place: str) -> Unanswered:
    """Each line holds all that its key must say, so that it can replace the study's own."""
    sure = merged(*(question.answer for question in questions))
    known = merged(given, sure)
    parts = _block("Add", [sure], given, place) if sure else []
    for number, question in enumerate(questions, 1):
        which = f" for ({number})" if len(questions) > 1 else ""
        if question.choices:
            alone = "Fill in the capitals, and add this" if re.search(_TO_FILL, flow(question.choices)) else "Add this"
            lead = "Add one of these" if len(question.choices) > 1 else alone
            parts += _block(f"{lead}{which}", question.choices, known, place)
        parts += [question.advice] if question.advice else []
    keys = [key for question in questions for key in next(iter(question.choices), ())]
    parts += ["Where two lines have one key, join what stands in their braces."] * (len(keys) > len(set(keys)))
    numbered = [f"({number}) {question.problem}" for number, question in enumerate(questions, 1)]
    error = Unanswered("\n".join(numbered) if len(questions) > 1 else questions[0].problem, "\n".join(parts))
    error.questions = questions
    return error


def _block(lead: str, answers: Sequence[Answer], given: Answer, place: str) -> list[str]:
    inner, top, replaces = [], [], False
    for answer in answers:
        whole = merged(given, answer)
        reading = {key: whole[key] for key in answer if key not in TOP_LEVEL}
        if place == "exits" and reading:
            reading = {"exits": {key: value for key, value in whole.items() if key not in TOP_LEVEL}}
        inner += [f"  {line(key, value)}" for key, value in reading.items()]
        top += [f"  {line(key, whole[key])}" for key in answer if key in TOP_LEVEL]
        replaces |= place == "exits" or any(key in given for key in answer)
    instead = ", in place of any line with the same key" * replaces
    under = "to the keys of the reference" if place == "reference" else "under `input`"
    places = ((under, inner), (under if place == "reference" else "to the study, with no indent", top))
    return [text for where, lines in places if lines for text in (f"{lead} {where}{instead}:", *lines)]
