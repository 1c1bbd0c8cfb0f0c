import datetime as dt
import zipfile

import pandas as pd
import polars as pl
import pyreadstat
import pytest

from tafelwerk.ingest import draft_study
from tafelwerk.run.stages import compute
from tafelwerk.sources import readable
from tafelwerk.study import load_study
from tests.ingest.helpers import HEADER, POLICIES, assert_policies, policy_text, read, refusal
from tests.sources.studies import handed_on, write
from tests.support import made_up_counts

WRITERS = {"sav": pyreadstat.write_sav, "dta": pyreadstat.write_dta, "xpt": pyreadstat.write_xport}
FIXED = """\
001M19500314 20100102        active    1250000.0Zürich  
002F19481105 2012063020190203death       12500.5Genève  
003F19720229 2015120120200817withdrawal      500Bern    
"""  # noqa: W291
PLACES = dict(zip(HEADER, ["1-3", "4", "5-12", "14-21", "22-29", "30-39", "40-48", "49-56"], strict=True))


def statistical(folder, form, columns, **options):
    WRITERS[form](pd.DataFrame(columns), folder / "data.bin", **options)
    return {"data.bin": None}


def archive(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as file:
        for name, text in members.items():
            file.writestr(name, text)
    return path


@pytest.mark.parametrize("form", WRITERS)
def test_statistical_files_are_read_in_parts(tmp_path, form, monkeypatch):
    monkeypatch.setattr("tafelwerk.ingest.formats.statistical._CELLS", 2 * len(HEADER))
    WRITERS[form](pl.DataFrame(POLICIES, HEADER, orient="row"), tmp_path / "data.bin")
    assert assert_policies(tmp_path, {"data.bin": None})["source_row"] == [1, 2, 3]
    assert "kind: policies" in draft_study(tmp_path / "data.bin", "data.bin").text
    (tmp_path / "data.bin").write_bytes((tmp_path / "data.bin").read_bytes()[:-50])
    assert "data.bin" in refusal(read, tmp_path, {"data.bin": None})


@pytest.mark.parametrize(
    ("form", "shown", "number"),
    [
        ("dta", "%tdDD/NN/CCYY", 21_915),
        ("dta", "%tc", 21_915 * 86_400_000),
        ("dta", "%9.0g", 21_915),
        ("xpt", "DDMMYYP10.", 21_915),
        ("xpt", "DATETIME20.", 21_915 * 86_400),
        ("sav", "EDATE10", (dt.date(2020, 1, 1) - dt.date(1582, 10, 14)).days * 86_400),
    ],
)
def test_dates_count_from_the_package_s_own_day(tmp_path, form, shown, number):
    columns = {"issue_age": [60.0], "issue_date": [float(number)], "death_date": [float("nan")]}
    files = statistical(tmp_path, form, columns, variable_format={"issue_date": shown})
    assert read(tmp_path, files)["issue_date"] == [dt.date(2020, 1, 1)]


def test_labels_stand_for_codes_and_missing_values_are_empty(tmp_path):
    columns = {"entry_age": [60.125, 70], "exit_age": [61, 72], "sex": [1, 2], "status": [2, 1], "amount": [-9, 5]}
    labels = {"sex": {1: "female", 2: "male"}, "status": {1: "alive", 2: "dead"}}
    files = statistical(tmp_path, "sav", columns, variable_value_labels=labels, missing_ranges={"amount": [-9]})
    for keys in ({}, {"status": {"death": [2], "exit": [1]}}):
        found = read(tmp_path, files, "spells", ["sex"], **keys)
        assert found["entry_age", "sex", "status", "amount"] == [[60.125, "F", "death", None], [70, "M", "exit", 5]]
        assert "'amount' that the file marks as missing are read as empty: 1" in found.said


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_text_with_no_header(tmp_path, separator):
    text = policy_text(separator).partition("\n")[2]
    assert assert_policies(tmp_path, text, layout=HEADER)["source_row"] == [1, 2, 3]
    assert "names 7 columns, but the lines have 8" in refusal(read, tmp_path, text, layout=HEADER[:7])


def test_counts_with_no_header_between_spaces(tmp_path):
    found = read(
        tmp_path, "Title\n 60  100.5 1\n 61   90 2\n", "counts", layout=["age", "exposure", "deaths"], range="2:"
    )
    assert found["source_row", "age", "exposure", "deaths"] == [[2, 60, 100.5, 1], [3, 61, 90, 2]]


def test_fixed_widths(tmp_path):
    assert_policies(tmp_path, FIXED, layout=PLACES)
    assert handed_on(tmp_path, FIXED, files="data.csv", layout=PLACES, query="SELECT sum(amount) AS x FROM input")[
        "x"
    ] == [1263000.5]
    cut = read(tmp_path, FIXED * 5 + FIXED.splitlines()[1][:21] + "\n" + FIXED, layout=PLACES)
    assert [row for row, problem in cut["source_row", "problem"] if problem] == [16]
    for place, words in (("3-5", "overlaps"), ("9-4", "no place"), ("0-3", "no place")):
        assert words in refusal(read, tmp_path, FIXED, layout=PLACES | {"sex": place})


def test_an_archive_is_read_like_its_files(tmp_path):
    header, *rows = made_up_counts().splitlines(keepends=True)
    members = {"a/young.csv": [header, *rows[:20]], "../../old.csv": [header, *rows[20:]], "README.txt": ["Read me."]}
    path = archive(
        tmp_path / "a.zip", {name: "".join(lines) for name, lines in members.items()} | {"__MACOSX/._a": "x"}
    )
    assert "kind: counts" in draft_study(path, "a.zip").text
    for pattern, expected in (("a.zip", rows), ("*.zip/you*.csv", rows[:20])):
        found = compute(write(tmp_path, None, {"tables": []}, "counts", files=pattern))
        assert found["experience"]["deaths"].to_list() == [int(row.split(",")[2]) for row in expected]
    with readable(load_study(write(tmp_path, kind="counts", files="a.zip"))) as found:
        assert [file.name for file in found.files] == ["a.zip/../../old.csv", "a.zip/a/young.csv"]
        assert "README.txt" in found.notices[0].message
    assert not [path for path in (*(file.path for file in found.files), tmp_path / "../../old.csv") if path.exists()]


def test_members_of_one_archive_are_sources_and_references(tmp_path):
    table = "age,qx\n" + "".join(f"{age},0.01\n" for age in range(40, 90))
    archive(tmp_path / "a.zip", {"d.csv": "age,deaths\n60,3\n", "e.csv": "age,exposure\n60,100\n", "t.csv": table})
    sources = {"d": {"files": "a.zip/d.csv"}, "e": {"files": "a.zip/e.csv"}}
    study = {
        "references": {"t": {"file": "a.zip/t.csv"}},
        "tables": [],
        "actual_expected": [{"name": "ae", "expected": "t"}],
    }
    found = compute(write(tmp_path, None, study, "counts", sources=sources, query="FROM d JOIN e USING (age)"))
    assert found["actual_expected"]["ratio"][0] == pytest.approx(3)


def test_archives_beyond_the_limits_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("tafelwerk.ingest.limits.ARCHIVE_FREE_BYTES", 1 << 20)
    path, study = tmp_path / "a.zip", write(tmp_path, kind="counts", files="a.zip")
    inner = archive(path, {"a.csv": made_up_counts()}).read_bytes()
    for words, members, method in (
        ("unpacks to 4 MiB", {"a.csv": "0" * (4 << 20)}, zipfile.ZIP_DEFLATED),
        ("unusual method", {"a.csv": "0"}, zipfile.ZIP_BZIP2),
        ("within the archive", {"b.zip": inner}, zipfile.ZIP_STORED),
        ("holds no data file", {}, zipfile.ZIP_STORED),
    ):
        archive(path, members, method)
        assert words in refusal(compute, study)
    for damaged in (inner[:-30], inner[:60] + b"xxxx" + inner[64:]):
        path.write_bytes(damaged)
        assert "damaged or cut short" in refusal(compute, study)
