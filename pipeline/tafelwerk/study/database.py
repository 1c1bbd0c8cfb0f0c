"""The URL of a database: what it names, and how it is shown without its password."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

from tafelwerk.errors import TafelwerkError

VARIABLE = re.compile(r"\$\{(\w+)\}")
_SCHEME = re.compile(r"(?:jdbc:)?([a-z0-9]+)(?:\+\w+)?://(.*)", re.IGNORECASE | re.DOTALL)
_PASSWORD_KEY = re.compile(r"[?&;](?:ssl)?(?:password|pwd)=", re.IGNORECASE)
_FORMS = "Write it as postgresql://user@host/name, sqlite:///file.db or duckdb:///file.duckdb."


@dataclass(frozen=True)
class Database:
    engine: str
    """`postgresql`, `sqlite` or `duckdb`."""
    shown: str
    """With no user, password or options."""
    path: Path | None = None
    url: str = field(default="", repr=False)
    secrets: tuple[str, ...] = field(default=(), repr=False)

    def scrubbed(self, text: str) -> str:
        """A driver's words on one line, and without a password."""
        for secret in sorted(filter(None, self.secrets), key=len, reverse=True):
            text = text.replace(secret, "***")
        return " ".join(without_passwords(text).split())


def _split(rest: str) -> tuple[str, str, str]:
    """The login, the place and the options. People leave @, / and ? in their passwords as they are."""
    key = _PASSWORD_KEY.search(rest)
    login, _, _ = rest[: key.start() if key else None].rpartition("@")
    if "?" in login.partition(":")[0] or re.search(r"/\w*\?\w+=", login):  # that @ stands in an option
        login = login.partition("?")[0].rpartition("@")[0]
    place, options = re.split(r"[?;&]|$", rest[len(login) + bool(login) :] + "?", maxsplit=1)
    return login, place, options.removesuffix("?")


def _shown_place(place: str) -> str:
    """Where the @ is missing, a password stands in the port's place."""
    return re.sub(r":(?!\d+(?:[/,]|$)|\$\{)[^/\]]*(?=/|$)", ":***", place)


def shown_url(url: str) -> str:
    """As a manifest has it. A variable stays a name."""
    match = _SCHEME.fullmatch(url.strip())
    if not match:
        return url if VARIABLE.fullmatch(url.strip()) else "***"
    if match[1].lower() in ("sqlite", "duckdb"):
        return url.partition("?")[0]
    return f"{match[1]}://{_shown_place(_split(match[2])[1])}"


def without_passwords(text: str) -> str:
    """A message that may quote a URL, or a piece that YAML has cut from one at a comma."""
    text = re.sub(r"(://[^\s:/@]*:).*@", r"\1***@", text)
    text = re.sub(r"(?i)((?:password|pwd)=).*?(?=['`][ .:]|$)", r"\1***", text, flags=re.MULTILINE)
    return re.sub(r"`(?![^`]*://)[^`\s]*@[^`\s]*`", "`***`", text)


def check_url(url: str) -> str:
    if not VARIABLE.search(url):
        try:
            resolve(url, Path())
        except TafelwerkError as error:
            raise ValueError(f"{error.problem} {error.remedy}") from None
    return url


def resolve(url: str, folder: Path) -> Database:
    """With its variables taken from the environment. A file is found from the study's folder."""
    match = _SCHEME.fullmatch(VARIABLE.sub(_value, url).strip())
    if not match:
        raise TafelwerkError("The `database` is no URL.", _FORMS)
    engine, rest = match[1].lower(), match[2]
    if engine in ("sqlite", "duckdb"):
        name = rest.partition("?")[0].removeprefix("/")
        return Database(engine, name, folder / name)
    if engine not in ("postgresql", "postgres"):
        raise TafelwerkError(
            f"Databases of the kind {engine} cannot be read.", f"Export its rows as Parquet or CSV. Or: {_FORMS}"
        )
    login, place, options = _split(rest)
    user, colon, password = login.partition(":")
    secrets = [password, os.environ.get("PGPASSWORD", ""), *re.findall(r"(?i)password=([^&]*)", options)]
    login = f"{quote(unquote(user), safe='')}{colon}{quote(unquote(password), safe='')}@" if login else ""
    forms = tuple(form for secret in secrets for form in (secret, unquote(secret), quote(unquote(secret), safe="")))
    return Database(
        "postgresql", f"postgresql://{_shown_place(place)}", None, f"postgresql://{login}{place}?{options}", forms
    )


def _value(variable: re.Match[str]) -> str:
    value = os.environ.get(variable[1])
    if not value:
        raise TafelwerkError(
            f"The environment variable {variable[1]}, which `database` names, is not set.",
            "Set it where tafelwerk runs. For schedules, set it before starting `tafelwerk ui`.",
        )
    before, after = variable.string[: variable.start()], variable.string[variable.end() :]
    is_password = before.lower().endswith("password=") or (re.search(r"://[^/]*:$", before) and after.startswith("@"))
    return quote(value, safe="") if is_password else value
