"""Which files must be read together: deaths with exposures, and policies with their exits."""

import difflib
import re
from dataclasses import dataclass, replace
from pathlib import PurePath

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest.columns.mapping import map_columns
from tafelwerk.ingest.columns.per_file import as_series, by_sheet, is_named, keys_for
from tafelwerk.ingest.columns.request import Request
from tafelwerk.ingest.columns.vocabulary import fold, words
from tafelwerk.ingest.formats.opening import connect, opened
from tafelwerk.ingest.layout.header import Header
from tafelwerk.ingest.remarks import Remarks
from tafelwerk.inputs import InputFile
from tafelwerk.study import Study
from tafelwerk.study.input import Input

_BASES = {"exposure", "central_exposure", "in_force"}
_HMD_TITLES = {
    r", Deaths \(period": "deaths",
    r", Exposure to risk \(period": "central_exposure",
    r", Death rates \(period": "mx",
}
_FILE_NAMES = {
    "deaths": "deaths death dxt todesfalle sterbefalle gestorbene deces magec defunciones decessi obitos",
    "central_exposure": "exposures exposure ext exposition expositions personenjahre population pop bevolkerung pjan",
}


@dataclass(frozen=True)
class Source:
    files: tuple[InputFile, ...]
    """One file, or that of the deaths and that of the exposures."""
    joined: bool = False
    """Whether they are instead all the study's files, each loaded on its own and then joined by the counting rules."""
    stacked: bool = False
    """Whether they are instead small files with one header, which are read as one."""
    share: tuple[int, int] | None = None
    """Which of how many shares of one large file is read."""

    @property
    def name(self) -> str:
        return " and ".join(file.name for file in self.files[:3]) + " and others" * (len(self.files) > 3)


def measure_of(file: InputFile, header: Header, spec: Input) -> str | None:
    """As the study says; else as the title of a Human Mortality Database file does; else as the file's name does."""
    for measure, patterns in spec.measures.items():
        if is_named(file, [*patterns, *(PurePath(pattern).name for pattern in patterns)]):
            return measure
    name = file.name
    if not any(not label.stem and (label.year or label.sex or label.header) for label in header.labels):
        return None
    if header.titles and re.search(r"Methods Protocol|\(period \dx\d", header.titles[0]):
        return next((found for title, found in _HMD_TITLES.items() if re.search(title, header.titles[0])), None)
    return measure_in_name(name) if spec.kind == "counts" or measure_in_name(name) == "deaths" else None


def measure_in_name(name: str) -> str | None:
    parts = {fold(word) for word in words(PurePath(name).name)}
    found = [measure for measure, known in _FILE_NAMES.items() if parts & set(map(fold, known.split()))]
    return found[0] if len(found) == 1 and not parts & {"rate", "rates"} else None


def sources(study: Study, files: list[InputFile]) -> list[Source]:
    """The files in the groups in which `load` reads them."""
    files = by_sheet(files, study.input)
    if study.input.exits or study.input.kind == "snapshots":
        return [Source(tuple(as_series(files)), joined=True)]
    if study.input.kind not in ("counts", "census") or len(files) == 1:
        return [Source((file,)) for file in files]
    whole: list[InputFile] = []
    halves: dict[bool, list[InputFile]] = {True: [], False: []}
    for file in files:
        names = _columns(file, study)
        has_deaths = bool(names & {"deaths", "qx", "mx"})
        (whole if has_deaths == bool(names & _BASES) else halves[has_deaths]).append(file)
    return [Source((file,)) for file in whole] + _pair(halves[True], halves[False])


def _columns(file: InputFile, study: Study) -> set[str]:
    """What the file has no answer for is asked when it is read."""
    spec, remarks = keys_for(file, study.input), Remarks(file.name, patient=True)
    request = Request(spec, study.input_columns(), half=True)
    with connect() as con, opened(con, file.path, spec, request.headers, None, remarks) as content:
        header = content.header(wide=True)
    return map_columns(header, replace(request, measure=measure_of(file, header, spec)), remarks)[0].names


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
