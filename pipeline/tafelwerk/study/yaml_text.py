"""YAML within limits, with every scalar kept as the text that was typed."""

import codecs
import re
import unicodedata
from pathlib import Path
from typing import Any

import yaml

from tafelwerk.errors import TafelwerkError
from tafelwerk.study.code_pages import STRAY_BYTES, has_utf8_letters, is_western

MAX_BYTES = 1 << 20
MAX_VALUES = 100_000
"""Counted with aliases expanded."""
MAX_DEPTH = 30


def read_yaml(path: Path, data: bytes) -> tuple[dict[str, Any], yaml.Node]:
    """The file's content, and its syntax tree for line numbers. A key with no value counts as absent."""
    text = _decode(path, data)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise TafelwerkError(
            f"{path}{line}: this is not valid YAML: {error.problem}.",
            "Indent with spaces, not tabs, and put single quotes round a value that starts with % or *, or holds a "
            "colon or a backslash.",
        ) from None
    except (yaml.YAMLError, RecursionError) as error:
        raise TafelwerkError(f"{path} is not valid YAML: {error}", "Save it again as plain text.") from None
    if not isinstance(root, yaml.MappingNode):
        raise TafelwerkError(f"{path} holds no study.", "It needs at least: input: {kind: counts, files: [data.csv]}")
    return _Converter(path).convert(root, 0), root


def _decode(path: Path, data: bytes) -> str:
    if len(data) > MAX_BYTES:
        raise TafelwerkError(f"{path} is larger than 1 MiB.", "Keep data in data files, and name them in the study.")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-be" if data[0] == 0 else "utf-16-le", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            if not is_western(data):
                raise TafelwerkError(f"{path} is neither UTF-8 nor Windows-1252.", "Save it as UTF-8.") from None
            text = data.decode("utf-8-sig", STRAY_BYTES) if has_utf8_letters(data) else data.decode("cp1252", "replace")
    text = re.sub(r"\r\n?", "\n", text).rstrip("\x1a").replace("\N{NO-BREAK SPACE}", " ")
    # A code fence comes along when a study is copied from a page.
    return "\n".join("" if line.startswith("```") else line.rstrip(" \t") for line in text.split("\n"))


def _composed(text: str) -> str:
    """An accent and its letter as one character, as in the data. A path stays as it is, since it must match a file."""
    return text if re.search(r"/|\.\w{2,7}$", text) else unicodedata.normalize("NFC", text)


def _has_colon(key: yaml.Node) -> bool:
    """To YAML, `{start:2015}` and the T of `{death: D, T}` are keys with no value, which would count as absent."""
    mark = key.end_mark
    return bool(re.compile(r"\s*:").match(mark.buffer or "", mark.pointer))


class _Converter:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.values = 0

    def convert(self, node: yaml.Node, depth: int, of_data: bool = False) -> Any:
        """Among values `of_data`, NULL is what a database export has, and not YAML's word for nothing."""
        self.values += 1
        if self.values > MAX_VALUES or depth > MAX_DEPTH:
            raise TafelwerkError(
                f"{self.path} expands to more than {MAX_VALUES:,} values or {MAX_DEPTH} levels.",
                "Use fewer aliases within aliases.",
            )
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, depth + 1, of_data) for item in node.value]
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, depth, of_data)
        return None if node.tag.endswith(":null") and not (of_data and node.value == "NULL") else _composed(node.value)

    def _mapping(self, node: yaml.MappingNode, depth: int, of_data: bool) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, child in node.value:
            filters = key.value in ("exclude", "where") and isinstance(child, yaml.MappingNode)
            value = self.convert(child, depth + 1, of_data or filters)
            parts = value if isinstance(value, list) else [value]
            if key.tag.endswith(":merge") and all(isinstance(part, dict) for part in parts):
                for part in parts:
                    merged = part | merged
            elif not isinstance(key, yaml.ScalarNode) or key.value in own:
                problem = (
                    f"the key `{key.value}` stands twice" if isinstance(key.value, str) else "a key must be a word"
                )
                raise TafelwerkError(f"{self.path}, line {key.start_mark.line + 1}: {problem}.", "Keep one plain key.")
            elif value is None and not _has_colon(key):
                raise TafelwerkError(
                    f"{self.path}, line {key.start_mark.line + 1}: `{key.value}` stands alone between braces.",
                    "Put a space after each colon, and brackets round several values, as in: {death: [D, T]}",
                )
            else:
                own[key.value] = value
        return {key: value for key, value in (merged | own).items() if value is not None}
