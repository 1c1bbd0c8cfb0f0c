"""The checks of the study file itself."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from tafelwerk.errors import Notice, TafelwerkError, some
from tafelwerk.ingest.columns.vocabulary import RECORDS
from tafelwerk.ingest.formats.detection import format_of
from tafelwerk.inputs import InputFile
from tafelwerk.review.findings import Checks, findings, nearest_code
from tafelwerk.study import Study
from tafelwerk.study.base import Spec
from tafelwerk.study.decrements import DEATH, tables_named
from tafelwerk.study.references import sources_of
from tafelwerk.warehouse.versions import Version

_KINDS = {
    "status": RECORDS,
    **dict.fromkeys(("date_format", "latest_year", "time_zone"), ("policies", "snapshots")),
    "measures": ("counts", "census", "table"),
    "over": ("table",),
    "abridged": ("counts", "table"),
    "first_duration": ("counts", "movements", "table"),
    "max_rejects": (*RECORDS, "counts", "movements"),
}
_OF_A_FILE = {"per", "sheet", "range", "separator", "encoding", "decimal", "columns", "block", "layout", "abridged"}
_FORMATS = {"sheet": ("workbook",), "range": ("workbook", "text"), "separator": ("text",), "layout": ("text",)}


@dataclass(frozen=True)
class Setting:
    study: Study
    files: list[InputFile]
    previous: Version | None


ON_STUDY = Checks[Setting]("input")


def review_study(setting: Setting) -> list[Notice]:
    return list(ON_STUDY.run(setting))


def _stated(spec: Spec) -> list[str]:
    """The keys that say something other than their defaults."""
    return sorted(spec.model_dump(exclude_defaults=True))


@ON_STUDY.check(
    cause="The study has a key that changes nothing: it does not apply to these files, or nothing refers to it.",
    effect="What the key was meant to do is not done.",
    remedy="Correct the key, or remove it.",
)
def no_effect(setting: Setting) -> Iterator[str]:
    study, spec, formats = setting.study, setting.study.input, set[str]()
    for code in sorted(code for code in study.acknowledge if code not in findings()):
        yield f"`acknowledge` names `{code}`, which is no finding's code. The nearest is `{nearest_code(code)}`."
    with suppress(TafelwerkError, OSError):
        formats = {format_of(file.path, file.name) for file in setting.files if file.path.suffix.lower() != ".zip"}
    for key in _stated(spec):
        if spec.kind not in _KINDS.get(key, (spec.kind,)) and not spec.query:
            yield f"`input.{key}` has no effect on the kind {spec.kind}."
        elif formats and key in _FORMATS and formats.isdisjoint(_FORMATS[key]):
            yield f"`input.{key}` has no effect: it goes with a {' or '.join(_FORMATS[key])} file, and there is none."
    if spec.sex and spec.kind in RECORDS and not study.exposure.joint_lives and not study.input_columns():
        yield "`input.sex` has no effect, since nothing uses the sex. To get a table for each: `by: [sex]`"
    if spec.kind == "table":
        yield from (f"`exposure.{key}` has no effect on a finished table." for key in _stated(study.exposure))
    for name in sorted(study.bands.keys() - {*study.dimensions}):
        yield f"The band `{name}` has no effect: no `by` or `where` names it."
    for name in sorted(study.references.keys() - tables_named(study.model_dump(exclude={"input", "references"}))):
        yield f"The reference `{name}` has no effect: no table, analysis or product names it."
    for name, reference in study.references.items():
        for key in sorted(
            {key for source in sources_of(reference) if source.study for key in _stated(source)} & _OF_A_FILE
        ):
            yield f"`{key}` has no effect on the reference `{name}`, which is a study's table and no file."
    for table in study.tables:
        if table.interpolate and spec.kind != "table" and not table.tables():
            yield f"`interpolate` has no effect on the table '{table.name}', which takes no rates from another."
    if study.interest != [0.03] and not ((study.all_tables and study.decrement == DEATH) or study.products):
        yield f"`interest` has no effect, since there is no {'life ' * bool(study.tables)}table and no product."


@ON_STUDY.check(
    cause="A file that the last version was made from is no longer among those that `input.files` matches.",
    effect="Its records and deaths are missing from this version.",
    remedy="Put the file back. If it was removed on purpose, this finding goes with the next version.",
)
def file_gone(setting: Setting) -> Iterator[str]:
    """A file that another has replaced is not gone, nor is one that the study no longer names."""
    if not setting.previous:
        return
    manifest, now = setting.previous.manifest, setting.study.input.model_dump(mode="json")
    before = {entry["file"]: entry for entry in manifest["inputs"]}
    kept = {text for file in setting.files for text in (file.name, file.sha256)}
    gone = [entry for name, entry in before.items() if not {name, entry["sha256"]} & kept]
    new = [file for file in setting.files if file.name not in before]
    same_patterns = all(manifest["settings"]["input"].get(key) == now.get(key) for key in ("files", "exits"))
    if same_patterns and len(gone) > len(new):
        share = sum(entry["bytes"] for entry in gone) / max(sum(entry["bytes"] for entry in before.values()), 1)
        names = some([entry["file"] for entry in gone], 5)
        yield f"Gone since version {setting.previous.number}: {names}, with {share:.0%} of the bytes of its input."
