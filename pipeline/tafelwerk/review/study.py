"""The checks of the study file itself."""

from collections.abc import Iterator
from dataclasses import dataclass

from tafelwerk.errors import Notice
from tafelwerk.inputs import InputFile
from tafelwerk.review.findings import Checks, findings, nearest_code
from tafelwerk.study import Study
from tafelwerk.warehouse.versions import Version


@dataclass(frozen=True)
class Setting:
    study: Study
    files: list[InputFile]
    previous: Version | None


ON_STUDY = Checks[Setting]("input")


def review_study(setting: Setting) -> list[Notice]:
    return list(ON_STUDY.run(setting))


@ON_STUDY.check(
    cause="The study has a key that changes nothing: it does not apply to these files, or nothing refers to it.",
    effect="What the key was meant to do is not done.",
    remedy="Correct the key, or remove it.",
)
def no_effect(setting: Setting) -> Iterator[str]:
    study = setting.study
    for code in sorted(study.acknowledge.keys() - findings().keys()):
        yield f"`acknowledge` names `{code}`, which is no finding's code. The nearest is `{nearest_code(code)}`."
