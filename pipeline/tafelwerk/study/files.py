"""The files that a study's `input` names."""

from contextlib import suppress
from dataclasses import replace

from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import InputFile, pin_files
from tafelwerk.study.database import resolve
from tafelwerk.study.model import Study


def pin_inputs(study: Study, *, hashed: bool = True) -> list[InputFile]:
    """As they lie on disk, each once; `sources.readable` gives what is read. Those of `input.exits` come last."""
    pinned = (
        replace(file, of_exits=place == "exits")
        for place, origin in study.input.origins.items()
        for file in pin_files(study.folder, origin.files, hashed=hashed)
    )
    return list(dict.fromkeys(pinned))


def database_stamps(study: Study) -> list[tuple[int, int]]:
    """What moves when a SQLite or DuckDB file is written to. No server is asked."""
    stamps = []
    for origin in study.input.origins.values():
        for ending in ("", "-wal", ".wal") if origin.database else ():
            with suppress(TafelwerkError, OSError):
                path = resolve(str(origin.database), study.folder).path
                # Reading alone may leave an empty log beside the file.
                if path and (status := path.with_name(path.name + ending).stat()).st_size:
                    stamps.append((status.st_size, status.st_mtime_ns))
    return stamps
