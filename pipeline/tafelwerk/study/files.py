"""The files that a study's `input` names."""

from dataclasses import replace

from tafelwerk.inputs import InputFile, pin_files
from tafelwerk.study.model import Study


def pin_inputs(study: Study, *, hashed: bool = True) -> list[InputFile]:
    """Those of `input.exits` come last."""
    files = pin_files(study.folder, study.input.files, hashed=hashed)
    exits = pin_files(study.folder, study.input.exits.files, hashed=hashed) if study.input.exits else []
    return [*files, *(replace(file, of_exits=True) for file in exits)]
