"""A large file is read in one pass, in the forms of its first rows. That must never change the answer."""

import random

import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.ingest import typed_text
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
    monkeypatch.setattr(typed_text, "SAMPLE_ROWS", 3)
    if last == CLEAN[0]:
        monkeypatch.delattr(typed_text.Typing, "row_by_row")
    assert outcome(tmp_path, text) == whole


ODD = [*UNCLEAN[2:3], *UNCLEAN[4:5], *UNCLEAN[8:], "", "", HEAD.strip(), "9;F;41;40000;;active;1", "9;F;4;x;;death;1;2"]


@pytest.mark.parametrize(("seed", "end"), [(1, "\n"), (2, "\r\n"), (3, "\n")])
def test_only_the_odd_lines_of_a_large_file_are_read_row_by_row(tmp_path, monkeypatch, seed, end):
    """It has over a MiB, so that lines are found beyond the first part of it."""
    chance = random.Random(seed)
    lines = [
        f"{n:030};M;40;{n % 28 + 1:02}/02/2010;{'14/03/2012;death' if n % 9 == 0 else ';active'};500"
        for n in range(20_000)
    ]
    for odd in chance.sample(ODD, 5):
        lines.insert(chance.choice([chance.randrange(200, len(lines)), len(lines) - 1]), odd)
    text = end.join([HEAD.strip(), *lines, "", "End of the extract: 20000 rows", ""])
    monkeypatch.setattr(typed_text, "SAMPLE_ROWS", 30_000)
    whole = outcome(tmp_path, text)
    monkeypatch.setattr(typed_text, "SAMPLE_ROWS", 100)
    sizes, slowly = [], typed_text.Typing.row_by_row

    def counted(self, grid, *more):
        sizes.append(grid.only.height)
        return slowly(self, grid, *more)

    monkeypatch.setattr(typed_text.Typing, "row_by_row", counted)
    assert outcome(tmp_path, text) == whole
    assert len(sizes) == 1 and sizes[0] < 4000
