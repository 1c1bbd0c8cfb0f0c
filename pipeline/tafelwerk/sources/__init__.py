"""Archives, databases and the study's query, turned into files that `ingest` reads like any other."""

import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from tafelwerk.engine import Compute
from tafelwerk.errors import Notice
from tafelwerk.ingest.formats.archive import unpacked
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.inputs import Extract, InputFile, find_files, in_archive, working_file
from tafelwerk.progress import Progress, silent
from tafelwerk.study import Study
from tafelwerk.study.files import pin_inputs
from tafelwerk.study.input import Origin
from tafelwerk.warehouse.manifest import QueryEntry


@dataclass(frozen=True)
class Place:
    scratch: Path | None = None
    """Where working files lie for the time of a run. Default: the system's temporary folder."""
    kept: Path | None = None
    """Where the query's result is kept for the next run."""
    compute: Compute = field(default_factory=Compute)
    progress: Progress = silent


@dataclass(frozen=True)
class Readable:
    files: list[InputFile]
    notices: list[Notice]
    query: QueryEntry | None = None


@contextmanager
def readable(
    study: Study,
    pinned: Sequence[InputFile] | None = None,
    extracts: Mapping[str, Extract] | None = None,
    place: Place | None = None,
) -> Iterator[Readable]:
    """The files to read for a study, those of `exits` last. Working files are private, and end with the context.

    A run hands in what it has pinned and extracted for its fingerprint. Other callers need only give the study.
    """
    spec, place = study.input, place or Place()
    pinned = pin_inputs(study, hashed=False) if pinned is None else pinned
    with ExitStack() as stack:

        def folder() -> Path:
            return Path(stack.enter_context(TemporaryDirectory(prefix="tafelwerk-", dir=place.scratch)))

        if spec.has_database and not extracts:
            from tafelwerk.sources.extraction import extract_all

            extracts = extract_all(study, folder(), place.compute, place.progress)
        asked, own = extracts or {}, {key: _own(study, origin, pinned) for key, origin in spec.origins.items()}

        def read(key: str) -> Readable:
            if key in asked:
                return Readable([asked[key].file], asked[key].notices)
            return stack.enter_context(members(study.folder, spec.origins[key].files, own[key], place.scratch))

        if spec.relations:
            from tafelwerk.sources.query import queried

            given = {key: [asked[key].file] if key in asked else own[key] for key in own if key != "exits"}
            found = queried(study, given, read, place, folder())
        else:
            found = read("input")
            if place.kept:  # the study may have had a query
                shutil.rmtree(place.kept, ignore_errors=True)
        exits = read("exits") if spec.exits else Readable([], [])
        files = [*found.files, *(replace(file, of_exits=True) for file in exits.files)]
        yield Readable(files, found.notices + exits.notices, found.query)


def _own(study: Study, origin: Origin, pinned: Sequence[InputFile]) -> list[InputFile]:
    """Those of the pinned files that one part of the study names."""
    if len(study.input.origins) == 1:
        return list(pinned)
    by_path = {file.path.resolve(): replace(file, of_exits=False) for file in pinned}
    return [by_path[real] for path in find_files(study.folder, origin.files) if (real := path.resolve()) in by_path]


@contextmanager
def members(home: Path, patterns: list[str], files: list[InputFile], scratch: Path | None) -> Iterator[Readable]:
    """The files, with the members that the patterns name in place of each archive."""
    if not (archives := [file for file in files if format_of(file.path, file.name) == "archive"]):
        yield Readable(files, [])
        return
    parts = [in_archive(home, pattern) for pattern in patterns]
    named = [({path.resolve() for path in find_files(home, [outer])}, inner) for outer, inner in parts if inner]
    found = Readable([], [])
    with TemporaryDirectory(prefix="tafelwerk-", dir=scratch) as folder:
        for file in files:
            if file not in archives:
                found.files.append(file)
                continue
            wanted, remarks = [inner for paths, inner in named if file.path.resolve() in paths], Remarks(file.name)
            for name, copy in unpacked(file.path, wanted, Path(mkdtemp(dir=folder)), remarks):
                found.files.append(working_file(copy, f"{file.name}/{name}", None if file.sha256 else ""))
            file.confirm_unchanged()
            found.notices.extend(remarks.notices)
        yield found
