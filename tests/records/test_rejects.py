import pyarrow.parquet
import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.simulate import Portfolio
from tests.exposure.studies import HEADER, run, run_file, write_study

PERIOD = {"start": 2020, "end": 2022}
BAD = f"""{HEADER},amount
    1,1960-03-17,2010-01-01,,active,1
    2,1960-03-17,2010-01-01,,death,1
    3,1960-03-17,2010-01-01,2021-13-45,death,1
    4,1960-03-17,2010-01-01,2009-12-31,death,1
    5,2010-01-01,1960-03-17,,active,1
    6,1890-03-17,2010-01-01,2021-01-01,death,1
    7,1896-03-17,2010-01-01,,active,1
    8,1960-03-17,2010-01-01,,active,-5
    1,1960-03-17,2010-01-01,,active,1
    9,1960-03-17,2010-01-01,,active,1
    9,1960-03-17,2010-01-01,2021-01-01,death,1
    10,1960-13-17,2010-01-01,,active,1
    11,1960-03-17,2010-01-01,1960-03-17,withdrawal,1
    12,1960-03-17,,,active,1
    13,,2010-01-01,,active,1
    14,1960-03-17,2010-01-01,,withdrawal,1"""


def test_each_kind_of_reject_has_its_reason_and_no_birth_date(tmp_path):
    result = run(tmp_path, BAD, period=PERIOD, input={"max_rejects": 1})
    rejects = result.checked.rejects
    assert [(row, policy, reason.partition(":")[0]) for _, row, policy, reason in rejects.rows()] == [
        (3, "2", "death with no date"),
        (4, "3", "unreadable value"),
        (5, "4", "exit before issue"),
        (6, "5", "birth after issue"),
        (7, "6", "age above 125"),
        (8, "7", "age above 125"),
        (9, "8", "negative or impossible amount"),
        (10, "1", "repeated key, same record"),
        (11, "9", "repeated key, records differ"),
        (12, "9", "repeated key, records differ"),
        (13, "10", "unreadable value"),
        (14, "11", "exit before issue"),
        (15, "12", "no issue date"),
        (16, "13", "no birth date or issue age"),
        (17, "14", "exit with no date"),
    ]
    assert set(rejects["file"]) == {"part_1.csv"}
    assert "2021-13-45" in rejects["reason"][1]
    assert "-17" not in " ".join(rejects["reason"])
    assert result.outcomes == {"counted": (1, 0), "rejected": (15, 5)}
    assert result.total() == pytest.approx(3)
    assert "Rows rejected: 15, with 5 of the 5 deaths" in result.warnings


def test_too_many_rejects_stop_the_run_with_reasons_rows_and_remedies(tmp_path):
    with pytest.raises(TafelwerkError) as caught:
        run(tmp_path, BAD, period=PERIOD)
    text = str(caught.value)
    assert "15 of 16 rows (93.75%) cannot be used, and `input.max_rejects` allows 1%" in text
    assert "1 × death with no date. Fill in the date of death." in text
    assert "part_1.csv, row 5, policy 4: exit before issue: exit_date 2009-12-31, issue_date 2010-01-01" in text
    assert "-17" not in text


def test_a_rejected_date_does_not_stretch_the_default_period(tmp_path):
    rows = f"{HEADER}\n1,1960-01-01,2010-03-04,2015-06-07,death\n2,1960-01-01,2011-01-01,2105-01-01,death"
    checked = run(tmp_path, rows, input={"max_rejects": 0.5}).checked
    assert "the time from 2010-03-04 to 2015-06-07" in checked.notices[0].message


def test_an_unknown_status_stops_the_run_and_is_named(tmp_path):
    with pytest.raises(TafelwerkError, match="frobbed"):
        run(tmp_path, f"{HEADER}\n1,1960-01-01,2010-01-01,2015-01-01,frobbed", input={"max_rejects": 1})


def test_a_file_without_deaths_is_valid_experience(tmp_path):
    rows = f"{HEADER}\n1,1960-01-01,2010-01-01,,active\n2,1960-01-01,2010-01-01,2020-12-31,active"
    result = run(tmp_path, rows, period=PERIOD)
    assert (result.total(), result.total("deaths")) == (4, 0)


def test_a_period_with_nobody_in_it_is_empty_and_says_so(tmp_path):
    result = run(tmp_path, f"{HEADER}\n1,1960-01-01,2023-01-01,,active", period=PERIOD, by=["duration"])
    assert result.cells.is_empty()
    assert "No record is counted" in result.warnings


def test_a_file_of_rejects_alone_is_accounted_for(tmp_path):
    result = run(tmp_path, f"{HEADER}\n1,1960-01-01,2010-01-01,,death", input={"max_rejects": 1})
    assert result.outcomes == {"rejected": (1, 1)}
    assert result.cells.is_empty()


def test_a_parquet_file_that_is_damaged_inside_is_named(tmp_path):
    Portfolio(2000).write(file := tmp_path / "policies.parquet")
    chunk = pyarrow.parquet.read_metadata(file).row_group(0).column(7)
    content = bytearray(file.read_bytes())
    content[chunk.data_page_offset : chunk.data_page_offset + 40] = b"\xff" * 40
    file.write_bytes(content)
    with pytest.raises(TafelwerkError, match=r"policies\.parquet"):
        run_file(write_study(tmp_path, input={"files": [file.name]}))
