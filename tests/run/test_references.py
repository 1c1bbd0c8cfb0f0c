import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.order import in_order
from tafelwerk.run.stages import compute
from tafelwerk.warehouse.changes import compare
from tafelwerk.warehouse.ledger import name_version
from tafelwerk.workspace import Workspace
from tests.support import publish, write_study

AGAINST = "actual_expected: [{name: total, expected: other}]\n"


def refer(root, name, reference, **options):
    return write_study(root, name, f"references: {{other: {reference}}}\n{AGAINST}", **options)


def test_a_study_follows_the_newest_version_unless_it_is_pinned(tmp_path):
    workspace = Workspace(tmp_path)
    write_study(tmp_path, "z_base")
    refer(tmp_path, "follows", "{study: z_base}")
    refer(tmp_path, "pinned", "{study: z_base, version: 2026-valuation}")
    assert list(in_order(workspace, ["follows"])) == ["z_base", "follows"]
    name_version(workspace.warehouse, publish(tmp_path, "z_base"), "2026-valuation", move=False)
    first = publish(tmp_path, "follows")
    publish(tmp_path, "pinned")

    write_study(tmp_path, "z_base", extra_deaths=300)
    publish(tmp_path, "z_base")
    second = publish(tmp_path, "follows")
    assert (second.number, publish(tmp_path, "pinned").number) == (2, 1)
    assert compare(first, second).causes == ["reference other: z_base version 1 → z_base version 2"]
    assert second.read("actual_expected")["expected"][0] > first.read("actual_expected")["expected"][0] + 200


def flat_table(folder, name, q):
    (folder / name).write_text("age,qx\n" + "".join(f"{age},{q}\n" for age in range(40, 90)))


def test_files_are_chosen_by_segment(tmp_path):
    choice = "{by: region, choose: {north: {file: n.csv}, south: {file: s.csv}}}"
    folder = refer(tmp_path, "small", choice, groups=["north", "south"])
    flat_table(folder, "n.csv", 0.01)
    flat_table(folder, "s.csv", 0.02)
    found = compute(folder / "study.yaml")["actual_expected"]
    assert dict(found.select("region", "expected").rows()) == pytest.approx({"north": 5000, "south": 10000})


def test_a_changed_reference_file_publishes(tmp_path):
    folder = refer(tmp_path, "small", "{file: flat.csv}")
    flat_table(folder, "flat.csv", 0.01)
    old = publish(tmp_path)
    flat_table(folder, "flat.csv", 0.02)
    assert compare(old, publish(tmp_path)).causes == ["reference other: flat.csv changed"]


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("{study: small}", "its own newest version"),
        ("{study: absent}", "Reference 'other': Study 'absent' has no published version"),
        ("{file: absent.xml}", "No file matches 'absent.xml'"),
        ("{study: second}", "go round in a circle"),
    ],
)
def test_a_reference_that_cannot_work_is_explained(tmp_path, reference, words):
    refer(tmp_path, "small", reference)
    refer(tmp_path, "second", "{study: small}")
    with pytest.raises(TafelwerkError, match=words):
        publish(tmp_path)
