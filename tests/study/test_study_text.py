"""A study file, saved as people save it."""

import unicodedata

import pytest

from tafelwerk.study import load_study
from tests.ingest.helpers import put, refusal

TEXT = "title: Zürich, Genève\ninput:\n  kind: counts\n  files: [a.csv]\n"


def loaded(folder, content):
    put(folder, {"study.yaml": content})
    return load_study(folder)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-16"),
        TEXT + "period: {start: 2015, end: }\nby:\n",
        TEXT.replace("\n", " \r\n").encode("cp1252"),
        TEXT.encode().replace("è".encode(), b"\xe8"),
        unicodedata.normalize("NFD", TEXT),
        f"```yaml\n{TEXT}```\n",
        TEXT.replace("counts", "Counts").replace("  ", "\N{NO-BREAK SPACE}" * 2),
    ],
    ids=["UTF-16", "empty keys", "Windows", "one stray byte", "decomposed", "code fence", "pasted"],
)
def test_every_form_gives_the_same_study(tmp_path, content):
    study = loaded(tmp_path, content)
    assert (study.title, study.input.kind, study.input.files) == ("Zürich, Genève", "counts", ["a.csv"])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("title: Москва\n".encode("cp1251"), "UTF-8"),
        (TEXT + "  range: top\n", "A6:F107"),
        (TEXT + "  encoding: klingon\n", "no known encoding"),
        (TEXT + "  date_format: '%d/%m'\n", "with a year"),
        (TEXT + "  block: 2\n", "kind table"),
        (TEXT + "period: {start:2015-01-01}\n", "line 5: `start:2015-01-01` stands alone"),
        (TEXT + "tables: [{where: {region: North, South}}]\n", "`South` stands alone"),
    ],
)
def test_refusals(tmp_path, content, cause):
    assert cause in refusal(loaded, tmp_path, content)
