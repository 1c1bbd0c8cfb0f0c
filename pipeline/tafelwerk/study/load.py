"""Reads a study file, and puts what is wrong with it in the user's words."""

import difflib
import re
import typing
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from tafelwerk.errors import TafelwerkError
from tafelwerk.study.database import without_passwords
from tafelwerk.study.model import Study
from tafelwerk.study.yaml_text import MAX_BYTES, read_yaml

_LIST, _KEYS = "write a list in brackets, such as [40, 90]", "write keys with values, as in {key: value}"
_EXPECTED = {
    "list_type": _LIST,
    "tuple_type": _LIST,
    "dict_type": _KEYS,
    "model_type": _KEYS,
    "float_parsing": "write a number, with a decimal point",
    "int_parsing": "write a whole number",
    "bool_parsing": "write true or false",
}
_OTHER_WORDS = {"from": "start", "to": "end", "until": "end", "group_by": "by", "segments": "by", "type": "kind"}


def load_study(path: Path | str) -> Study:
    """The study in that file, or in that folder's `study.yaml`."""
    path = Path(path).absolute()
    try:
        if path.is_dir():
            path /= "study.yaml"
        with path.open("rb") as file:
            return _load(path, file.read(MAX_BYTES + 1))
    except OSError as error:
        raise TafelwerkError(f"{path} cannot be read: {error.strerror}.", "Check the path.") from None


@lru_cache(maxsize=1024)
def _load(path: Path, data: bytes) -> Study:
    """Remembered by the file's bytes: ordering, watching and running all ask for the same studies."""
    try:
        content, root = read_yaml(path, data)
        study = Study.model_validate(content)
    except ValidationError as error:
        problems = list(dict.fromkeys(_describe(path, root, detail) for detail in error.errors()))
        problem, remedy = "\n".join(problems[:8]), "Correct the study file and run again."
    except TafelwerkError as error:
        problem, remedy = error.problem, error.remedy
        if re.search(rb"database: *(?:\$|[^\s'\"]*(?:\$\{|://))", data):
            remedy += " Put quotes round the URL of a `database`."
    else:
        study._path = path
        return study
    # Raised out here, since the errors above quote the file, which may have a password.
    raise TafelwerkError(without_passwords(problem), remedy)


def _describe(path: Path, root: yaml.Node, detail: ErrorDetails) -> str:
    keys, line = _locate(root, detail["loc"])
    message = detail["msg"].removeprefix("Value error, ").rstrip(".")
    if not detail["loc"]:
        line = _line_named(root, message) or line
    if detail["type"] == "extra_forbidden":
        message = _unknown(str(detail["loc"][-1]).lower(), _valid_keys(detail["loc"][:-1]))
    elif detail["type"] == "missing":
        keys, message = [*keys, str(detail["loc"][-1])], "this key is required"
    elif detail["type"] != "value_error":
        message = _EXPECTED.get(detail["type"], message)
        if detail["type"] == "model_type":
            message += f" ({', '.join(_valid_keys(detail['loc']))})"
        message += f", not '{detail['input']}'" if isinstance(detail["input"], str) else ""
    place = f", `{'.'.join(keys).replace('.[', '[')}`" if keys else ""
    return f"{path}, line {line}{place}: {message[0].lower()}{message[1:]}."


def _unknown(key: str, valid: list[str]) -> str:
    if key in Study.model_fields and key not in valid:
        return "this key belongs at the top level, with no indent"
    nearest = [_OTHER_WORDS[key]] if _OTHER_WORDS.get(key) in valid else difflib.get_close_matches(key, valid, 1, 0)
    return f"unknown key; the nearest valid key is `{nearest[0]}` (valid here: {', '.join(valid)})"


def _locate(node: yaml.Node, location: tuple[int | str, ...]) -> tuple[list[str], int]:
    """The keys of a location that are in the file, and the line of the last."""
    keys, line = [], node.start_mark.line
    for step in location:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
            node = node.value[step]
            keys.append(f"[{step + 1}]")
            line = node.start_mark.line
        elif isinstance(node, yaml.MappingNode):
            for key, value in node.value:
                if key.value == step:
                    node, line = value, key.start_mark.line
                    keys.append(str(step))
                    break
    return keys, line + 1


def _line_named(root: yaml.Node, message: str) -> int | None:
    """For a fault between keys: the line of the first top-level key that the message names, or of its named entry."""
    sections = {key.value: (key, value) for key, value in root.value} if isinstance(root, yaml.MappingNode) else {}
    for key, section in (sections[word] for word in re.findall(r"`(\w+)", message) if word in sections):
        entries = [entry for entry in section.value if isinstance(entry, yaml.MappingNode)]
        names = {str(value.value): entry for entry in entries for k, value in entry.value if k.value == "name"}
        named = (names[word] for word in re.findall(r"'([^']*)'", message) if word in names)
        return int(next(named, key).start_mark.line) + 1
    return None


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models(argument)


def _valid_keys(location: tuple[int | str, ...]) -> list[str]:
    models: list[type[BaseModel]] = [Study]
    for step in location:
        fields = [f for model in models for name, f in model.model_fields.items() if step in (name, f.alias)]
        inner = [model for field in fields for model in _models(field.annotation)]
        # A step that is no field may be the tag of one member of a union, such as a piece's method.
        tagged = [m for m in models if any(step in typing.get_args(f.annotation) for f in m.model_fields.values())]
        models = inner or tagged or models
    return sorted({field.alias or name for model in models for name, field in model.model_fields.items()})
