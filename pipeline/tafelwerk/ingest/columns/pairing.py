"""Which files must be read together: one of deaths with one of exposures."""

import difflib
import re
from dataclasses import dataclass, replace
from pathlib import PurePath

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import fold, words
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.values.conversion import Remarks
from tafelwerk.inputs import InputFile
from tafelwerk.study import Study
from tafelwerk.study.input import Input

_BASES = {"exposure", "central_exposure", "in_force"}
_HMD_TITLES = {r", Deaths \(period": "deaths", r", Exposure to risk \(period": "central_exposure"}
_FILE_NAMES = {
    "deaths": "deaths death dxt todesfalle sterbefalle gestorbene deces",
    "central_exposure": "exposures exposure ext exposition expositions personenjahre",
}


@dataclass(frozen=True)
class Source:
    files: tuple[InputFile, ...]
    """One file, or that of the deaths and that of the exposures."""


def measure_of(name: str, header: Header, spec: Input) -> str | None:
    """As the study says; else as the title of a Human Mortality Database file does; else as the file's name does."""
    for measure, patterns in spec.measures.items():
        if any(PurePath(p).name == PurePath(name).name or PurePath(name).match(p or "-") for p in patterns):
            return measure
    if not any(not label.stem and (label.year or label.sex) for label in header.labels):
        return None
    if header.titles and "Methods Protocol" in header.titles[0]:
        return next((found for title, found in _HMD_TITLES.items() if re.search(title, header.titles[0])), None)
    return measure_in_name(name) if spec.kind == "counts" or measure_in_name(name) == "deaths" else None


def measure_in_name(name: str) -> str | None:
    parts = {fold(word) for word in words(PurePath(name).name)}
    found = [measure for measure, known in _FILE_NAMES.items() if parts & set(map(fold, known.split()))]
    return found[0] if len(found) == 1 and not parts & {"rate", "rates"} else None


def sources(study: Study, files: list[InputFile]) -> list[Source]:
    """The files in the groups in which `load` reads them."""
    if study.input.kind not in ("counts", "census") or len(files) == 1:
        return [Source((file,)) for file in files]
    whole: list[InputFile] = []
    halves: dict[bool, list[InputFile]] = {True: [], False: []}
    for file in files:
        names = _columns(file, study)
        (whole if ("deaths" in names) == bool(names & _BASES) else halves["deaths" in names]).append(file)
    return [Source((file,)) for file in whole] + _pair(halves[True], halves[False])


def _columns(file: InputFile, study: Study) -> set[str]:
    request, remarks = Request(study.input, study.input_columns(), half=True), Remarks(file.name)
    with connect() as con, opened(con, file.path, study.input, request.headers, None, remarks) as content:
        header = content.header(wide=True)
    return map_columns(header, replace(request, measure=measure_of(file.name, header, study.input)), remarks)[0].names


def _pair(deaths: list[InputFile], bases: list[InputFile]) -> list[Source]:
    """Each file of deaths goes with the file of exposures whose name is most like its own."""
    if len(deaths) != len(bases):
        lists = [", ".join(file.name for file in group) or "none" for group in (deaths, bases)]
        raise TafelwerkError(
            f"Files of deaths alone ({lists[0]}) and of exposures alone ({lists[1]}) do not make pairs.",
            "Name one of each under `input.files`. If a file has both, name its headers under `input.columns`.",
        )
    pairs: list[Source] = []
    for file in deaths:
        likeness = [difflib.SequenceMatcher(None, file.name, other.name).ratio() for other in bases]
        other = bases[likeness.index(max(likeness))]
        if likeness.count(max(likeness)) > 1 or any(other in pair.files for pair in pairs):
            raise TafelwerkError(
                f"It is not clear which file of exposures goes with {file.name}.",
                "Name the files of a pair alike, such as deaths_men.csv and exposures_men.csv.",
            )
        pairs.append(Source((file, other)))
    return pairs
