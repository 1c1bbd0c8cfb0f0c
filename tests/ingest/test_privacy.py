"""No birth date and no name reaches a message or a published file, whatever column it stands in."""

import re

import pytest

from tests.ingest.lives import lives, text
from tests.ingest.studies import result, stop
from tests.support import tafelwerk

LIVES = [row | {"name": f"Anna Muster{'abcdefghij'[n % 10]}{'klmnop'[n // 10]}"} for n, row in enumerate(lives(60))]
PERSONAL = re.compile(r"19[1-6]\d|Muster")


@pytest.mark.parametrize("other", ["sex", "status", "issue_date", "exit_date", "amount", "policy_id"])
@pytest.mark.parametrize(
    ("personal", "form"), [("birth_date", "%Y-%m-%d"), ("birth_date", "%m/%m/%Y"), ("name", "%Y-%m-%d")]
)
def test_swapped_headers(tmp_path, personal, form, other):
    rows = [row | {"birth_date": row["birth_date"].strftime(form)} for row in LIVES]
    content = text(rows, **{personal: other, other: personal})
    if (personal, other) == ("name", "policy_id"):
        assert result(tmp_path, content).total()
    else:
        assert not PERSONAL.search(stop(tmp_path, content, by=["sex"]).replace(str(tmp_path), ""))


def test_a_name_in_one_wrong_cell_is_not_quoted(tmp_path):
    found = result(tmp_path, text([LIVES[0] | {"amount": "MUSTER, Anna"}, *LIVES[1:]]), input={"max_rejects": 1})
    assert found.datasets["rejects"]["reason"].to_list() == ["unreadable value: amount: the text is not a number"]


@pytest.mark.parametrize("column", ["birth_date", "Partner born"])
def test_birth_dates_make_no_segments(tmp_path, column):
    rows = [row | {"Partner born": row["birth_date"]} for row in LIVES]
    assert "No published file holds a birth date" in stop(tmp_path, text(rows), by=[column])


def test_inspect_shows_roles_and_questions_and_nothing_personal(tmp_path):
    (tmp_path / "extract.csv").write_text(text(LIVES * 3, status="Zustand").replace("lapsed", "X9"))
    shown = tafelwerk(tmp_path, "inspect", "extract.csv").stdout
    assert re.search(r"birth_date +birth_date +dates +as 9999-99-99\n", shown)
    assert re.search(r"name +not read +text\n", shown)
    assert re.search(r"Zustand +status +text .*death", shown)
    assert '  status: {OUTCOME: ["X9"]}' in shown
    assert not PERSONAL.search(shown.replace(str(tmp_path), ""))
    assert [path.name for path in tmp_path.iterdir()] == ["extract.csv"]


def test_names_under_the_header_of_causes_are_not_published(tmp_path):
    said = stop(
        tmp_path,
        text([row | {"cause": f"Ada {chr(65 + n % 26)}{'x' * (n // 26)}"} for n, row in enumerate(lives(200))]),
    )
    assert "as names do" in said and "Ada" not in said
