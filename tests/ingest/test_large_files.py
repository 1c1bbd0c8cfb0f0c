"""A large file is read in one pass, in the forms of its first rows. That must never change the answer."""

import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest import reading
from tests.ingest.helpers import read

HEAD = "policy_id;sex;issue_age;issue_date;exit_date;status;amount\n"
FIRST = "".join(f"{n:03};M;40;1{n + 3}/02/2010;;active;500\n" for n in range(4))
CLEAN = [
    "9;F;41;01/03/2011;02/04/2012;Matured;70",
    '" 9";F;41;1/3/2011;31/12/9999;"active";1 000',
]
UNCLEAN = [
    "9;F;41;01/03/2011;2012-04-02;death;70,5",
    "9;F;41;01/03/2011;;active;1.234",
    "9;F;41;02/13/2011;;active;1",
    "9;F;41;01/03/2011;;dormant;1",
    "9;F;41;01/03/2011;;active",
    "\n9;F;41;01/03/2011;;active;1",
    '"9\n";F;41;01/03/2011;;active;1',
    '"9;F;41;01/03/2011;;active;1\n10;F;41;01/03/2011;;active;1',
    "Total;;;;;;2000",
    ";;;;;;",
]


def outcome(folder, text):
    try:
        return read(folder, text, by=["sex"])
    except TafelwerkError as error:
        return str(error)


@pytest.mark.parametrize("last", CLEAN + UNCLEAN)
def test_the_answer_does_not_depend_on_the_sample(tmp_path, monkeypatch, last):
    text = "Title\n\n" + HEAD + FIRST + last + "\n"
    whole = outcome(tmp_path, text)
    monkeypatch.setattr(reading, "SAMPLE_ROWS", 3)
    if last == CLEAN[0]:
        monkeypatch.delattr(reading, "_row_by_row")
    assert outcome(tmp_path, text) == whole
