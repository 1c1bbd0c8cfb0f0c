"""Stacks of small files and shares of a large one give what the files give when each is read whole and alone."""

import duckdb
import polars as pl
import pytest

from tafelwerk.engine.runner import Runner
from tafelwerk.ingest import shares, stacks
from tafelwerk.ingest.values.conversion import Unlike
from tafelwerk.study import load_study
from tafelwerk.study.files import pin_inputs
from tests.exposure.studies import run_file, same, write_study

HEADER = "policy_id;sex;birth_date;issue_date;exit_date;status;amount"


def lines(part, count=6):
    ends = [";active", "14/03/2015;death", "02/06/2016;lapse"]
    return [
        f"{part}-{n};{'MF'[n % 2]};{n % 28 + 1:02}/05/19{50 + part};2{n % 9}/02/2010;{ends[n % 3]};{500 + n}"
        for n in range(count)
    ]


def study(folder, parts, parquet=False, **keys):
    texts = ("\n".join([HEADER, *part]) for part in parts)
    path = write_study(folder, *texts, by=["sex"], input={"max_rejects": 1} | keys)
    for file in folder.glob("*.csv") if parquet else ():
        rows = pl.read_csv(file, separator=";").with_columns(pl.col("birth_date").str.to_date("%d/%m/%Y"))
        rows.write_parquet(file, row_group_size=7)
    return path


@pytest.mark.parametrize("parquet", [False, True])
def test_stacks_give_the_records_of_their_files(tmp_path, monkeypatch, parquet):
    parts = [lines(part) for part in range(5)]
    parts[1].append(parts[0][1])
    parts[2].append("2-x;M;14/05/1950;2010-02-20;;active;7")
    parts[4].insert(2, "4-x;F;14/05/1950;20/02/2010;14/03/2005;death;7")
    path = study(tmp_path, parts, parquet)
    monkeypatch.setattr(stacks, "FEWEST_FILES", 6)
    alone = run_file(path)
    assert alone.checked.rejects.select("file", "row").rows() == [
        ("part_2.csv", 8 - parquet),
        ("part_5.csv", 4 - parquet),
    ]

    monkeypatch.setattr(stacks, "FEWEST_FILES", 2)
    (work := tmp_path / "work").mkdir()
    for read in (5, 0):
        stacked = run_file(path, work)
        names = [file.name for file in stacked.checked.files]
        assert names == ["part_1.csv and part_2.csv", "part_3.csv", "part_4.csv and part_5.csv"]
        assert (stacked.loading.files_read, stacked.loading.files_reused) == (read, 5 - read)
        same(stacked, alone)


ODD_FILES = {
    "no day above 12, so perhaps the month first": ["9;M;01/05/1950;02/01/2010;;active;5"],
    "the month first": ["9;M;01/25/1950;02/01/2010;;active;5"],
    "half converted by a spreadsheet": [*lines(9), "9;M;14/05/1950;2010-01-02;;active;5"],
    "years alone": ["9;M;1950;2010;;active;5"],
    "midnights in UTC": ["9;M;14/05/1950;20/02/2010 23:00;;active;5"],
    "either mark": ["9;M;14/05/1950;20/02/2010;;active;1.500"],
    "other words": ["9;H;14/05/1950;20/02/2010;;active;5"],
    "a note with empty cells": [*lines(9), "End of the list;;;;;;"],
    "a total": [*lines(9), "Total;;;;;;3015"],
    "an empty line": [lines(9)[0], "", *lines(9)[1:]],
    "a short row": [*lines(9), "9;M;14/05/1950"],
    "an open quote": [*lines(9), '"9;M;14/05/1950;20/02/2010;;active;5'],
    "no record": [],
}


def load_stack(path):
    found = load_study(path)
    (source,) = stacks.in_stacks(found, pin_inputs(found))
    with duckdb.connect() as con:
        return stacks.load_stack(con, source, found, "input", path.parent)


@pytest.mark.parametrize("odd", ODD_FILES)
def test_a_file_that_differs_is_read_alone(tmp_path, odd):
    with pytest.raises(Unlike) as raised:
        load_stack(study(tmp_path, [lines(0), lines(1), ODD_FILES[odd], lines(3), lines(4)]))
    assert raised.value.files == [2]


def test_a_sex_in_the_names_of_files_is_not_taken_for_all(tmp_path):
    path = write_study(tmp_path, by=["sex"], input={"files": ["*.csv"]})
    for name in ("a men", "b men", "c men", "d women", "e women"):
        (tmp_path / f"{name}.csv").write_text(f"policy_id,issue_age,issue_date,status\n{name},40,2010-01-01,active\n")
    with pytest.raises(Unlike):
        load_stack(path)


@pytest.mark.parametrize(
    ("parquet", "end", "count"),
    [
        (False, [], 3),
        (True, [], 3),
        (False, ["Total;;;;;;1"], 1),
        (False, ['"a\nb";' + lines(1)[0][4:], lines(2)[0]], 1),
    ],
)
def test_shares_give_the_records_of_their_file(tmp_path, monkeypatch, parquet, end, count):
    rows = lines(0, 40)
    rows[20] = "x;F;14/05/1950;20/02/2010;14/03/2005;death;7"
    path = study(tmp_path, [[*rows, rows[1], *end]], parquet)
    whole = run_file(path)
    assert whole.checked.rejects["row"].to_list() == [22 - parquet, 42 - parquet]
    monkeypatch.setattr(shares, "SHARE_BYTES", 100)
    monkeypatch.setattr(Runner, "workers", 3)
    shared = run_file(path)
    assert (len(shared.checked.files), shared.loading) == (count, whole.loading)
    same(shared, whole)


def with_cells(rows, *cells):
    return [f"{row};{cells[n % len(cells)]}" for n, row in enumerate(rows)]


def with_stray(part, stray):
    return [*(f"{row}.50" for row in lines(part, 12)), f"{part}-x;M;{stray}"]


HIDDEN = {
    "deaths in a column that only a later file fills": (
        ";death_notice_dt",
        [with_cells(lines(0, 210), ""), with_cells(lines(1), "", "", "15/05/2016")],
    ),
    "a column of deaths that is a status where it is empty": (
        ";deceased",
        [with_cells(lines(0), "", "14/03/2015", ""), with_cells(lines(1), "")],
    ),
    "a slip in each file, which together look like a form of date": (
        "",
        [with_stray(part, "1950-05;20/02/2010;;active;5") for part in range(2)],
    ),
    "a slip that has another file's decimal mark": (
        "",
        [with_stray(0, "14/05/1950;20/02/2010;;active;5,25"), [f"{row},50" for row in lines(1)]],
    ),
    "no word for being in force": ("", [lines(0), [row.replace("active", "other") for row in lines(1, 12)]]),
}


@pytest.mark.parametrize("case", HIDDEN)
def test_a_stack_hides_nothing_that_a_file_shows_alone(tmp_path, case):
    more, parts = HIDDEN[case]
    header = HEADER.replace("status", "remark") if more == ";deceased" else HEADER
    path = write_study(tmp_path, *("\n".join([header + more, *part]) for part in parts))
    with pytest.raises(Unlike), pytest.MonkeyPatch.context() as patch:
        patch.setattr(stacks, "FEWEST_FILES", 2)
        load_stack(path)


def test_shares_of_a_file_sorted_by_sex_do_not_take_mujeres_for_men(tmp_path, monkeypatch):
    rows = [f"{n:02};{'HM'[n >= 10]};1950-05-14;2010-02-20;2015-03-14;death" for n in range(40)]
    path = write_study(
        tmp_path, "\n".join(["policy_id;sexo;birth_date;issue_date;exit_date;status", *rows]), by=["sex"]
    )
    monkeypatch.setattr(shares, "SHARE_BYTES", 100)
    monkeypatch.setattr(Runner, "workers", 2)
    assert run_file(path).by("sex", "deaths") == {("M", "deaths"): 10, ("F", "deaths"): 30}
