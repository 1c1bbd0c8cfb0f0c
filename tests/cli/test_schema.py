"""`tafelwerk schema`, judged by the library jsonschema on files as an editor reads them."""

import json
import re
from importlib.metadata import version

import pytest
import yaml
from jsonschema import Draft202012Validator

from tafelwerk.cli.targets import studies_for
from tafelwerk.errors import TafelwerkError
from tafelwerk.shipped import ROOT
from tafelwerk.study import load_study
from tafelwerk.study.schema import schema_text
from tafelwerk.workspace import Workspace
from tests.support import COUNTS, made_up_counts, tafelwerk


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(schema_text())
    Draft202012Validator.check_schema(schema)
    validator = Draft202012Validator(schema)
    return lambda text: [
        e.json_path for e in validator.iter_errors(json.loads(json.dumps(yaml.safe_load(text), default=str)))
    ]


def test_no_study_that_loads_is_marked(editor, tmp_path):
    """The samples, the tests' cases, and the manual's examples."""
    texts = [
        path.read_text(errors="replace")
        for folder in ("data/raw", "tests")
        for path in (ROOT / folder).rglob("study.yaml")
    ]
    for page in (ROOT / "docs").glob("*.md"):
        blocks = re.findall(r"(?s)```yaml\n(.*?)```", page.read_text())
        texts += [block if re.search("(?m)^input:", block) else COUNTS + block for block in blocks]
    texts += [COUNTS + short for short in ("interest: 3%", "by: sex\nschedule: daily\nlimits: {qx: 5%}", "title:")]
    sound = 0
    for text in texts:
        (tmp_path / "study.yaml").write_text(text)
        try:
            load_study(tmp_path)
        except TafelwerkError:
            continue
        assert editor(text) == [], text
        sound += 1
    assert sound > 30


@pytest.mark.parametrize(
    "text",
    [
        "title: no input",
        "input: {kind: count, files: [a.csv]}",
        "input: {kind: counts, file: [a.csv]}",
        COUNTS + "intrest: [0.03]",
        COUNTS + "interest: [three]",
        COUNTS + "exposure: {age: next}",
        COUNTS + "tables: [{graduation: {method: whitaker}}]",
        COUNTS + "tables: [{graduation: whitaker}]",
        COUNTS + "products: [{name: a, kind: term, term: 0}]",
    ],
)
def test_a_slip_is_marked(editor, text):
    assert editor(text)


def test_a_draft_points_to_the_schema_that_the_command_prints(editor, tmp_path):
    (tmp_path / "counts.csv").write_text(made_up_counts())
    studies_for(Workspace(tmp_path), [str(tmp_path / "counts.csv")])
    study = tmp_path / "data/raw/counts/study.yaml"
    target = re.match(r"# yaml-language-server: \$schema=(.*)\n", study.read_text())[1]
    printed = tafelwerk(tmp_path, "schema").stdout
    assert ((study.parent / target).read_text(), editor(study.read_text())) == (printed, [])
    assert "report quotes it" in json.loads(printed)["properties"]["source"]["description"]


def test_the_release_is_shown(tmp_path):
    assert tafelwerk(tmp_path, "--version").stdout == f"tafelwerk {version('tafelwerk')}\n"
