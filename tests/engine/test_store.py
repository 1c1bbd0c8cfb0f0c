"""What is kept between runs, and the limit on memory."""

import pytest

from tafelwerk import ingest
from tafelwerk.engine import Compute
from tafelwerk.errors import TafelwerkError
from tafelwerk.inputs import pin_files
from tafelwerk.records import Records
from tafelwerk.records.plan import Plan
from tafelwerk.records.session import Session
from tafelwerk.study import load_study
from tests.exposure.awkward import awkward_policies
from tests.exposure.studies import run_file, same, write_rows, write_study

POLICIES = awkward_policies(2, 60)


@pytest.fixture
def work(tmp_path):
    (tmp_path / "work").mkdir()
    return tmp_path / "work"


def test_only_changed_files_are_read_again(tmp_path, work, monkeypatch):
    read, load = [], ingest.load
    monkeypatch.setattr(ingest, "load", lambda con, source, *rest: read.append(source) or load(con, source, *rest))

    def rerun():
        read.clear()
        result = run_file(path, work)
        assert result.loading.files_read == len(read)
        return result, [source.files[0].name for source in read]

    path = write_study(tmp_path, POLICIES[:40], POLICIES[40:], input={"max_rejects": 1})
    first, names = rerun()
    assert names == ["part_1.csv", "part_2.csv"]
    entries = set(work.iterdir())

    path.write_text(path.read_text() + "interest: [0.01]\n")
    again, names = rerun()
    assert (names, again.loading.files_reused, set(work.iterdir())) == ([], 2, entries)
    same(again, first)

    # The changed file moves the end of the default period, and repeats a key of the unchanged one.
    late = POLICIES[0] | {"policy_id": "new", "issue_date": "2024-12-01", "entry_date": None, "exit_date": None}
    write_rows(tmp_path / "part_2.csv", [*POLICIES[40:], late | {"status": "active"}, POLICIES[1] | {"amount": 7}])
    changed, names = rerun()
    assert names == ["part_2.csv"]
    assert changed.checked.period.end > first.checked.period.end
    assert changed.checked.rejects["file"].to_list() == ["part_1.csv", "part_2.csv"]
    same(changed, run_file(path))
    assert len(list(work.glob("*/records.parquet"))) == 2
    assert len(entries & set(work.iterdir())) == 1


def test_what_a_killed_run_left_is_removed(tmp_path, work):
    for name in ("draft-x", "scratch-x", "gone-x"):
        (work / name).mkdir()
        (work / name / "records.parquet").write_text("half")
    run_file(write_study(tmp_path, POLICIES), work)
    assert not [path for path in work.iterdir() if path.name.startswith(("draft", "scratch", "gone"))]


def test_nothing_is_kept_of_a_file_that_changes_during_the_run(tmp_path, work):
    study = load_study(write_study(tmp_path, POLICIES))
    files = pin_files(tmp_path, study.input.files)
    write_rows(tmp_path / "part_1.csv", POLICIES[1:])
    with pytest.raises(TafelwerkError, match="changed while it was being read"), Records(study, files, work) as records:
        records.load()
    assert not list(work.iterdir())


def test_past_its_memory_duckdb_spills_to_a_private_folder(tmp_path, work):
    plan = Plan(load_study(write_study(tmp_path, POLICIES)))
    with Session(plan, Compute(memory="128MiB"), work) as session:
        session.con.execute("CREATE TABLE big AS SELECT hash(range) AS a, hash(range + 1) AS b FROM range(12000000)")
        assert list((session.scratch / "spill").iterdir())
        assert session.scratch.stat().st_mode & 0o077 == 0
    assert not list(work.iterdir())


@pytest.mark.parametrize("settings", [{"memory": "lots"}, {"memory": "4"}, {"memory": "1MB"}, {"threads": 0}])
def test_impossible_settings_are_refused(settings):
    with pytest.raises(TafelwerkError):
        Compute(**settings)


@pytest.mark.parametrize("damage", ["cut", "flipped", "lost"])
def test_a_damaged_entry_is_made_again(tmp_path, work, damage):
    path = write_study(tmp_path, [*POLICIES, POLICIES[0]], input={"max_rejects": 1})
    first = run_file(path, work)
    for entry in work.iterdir():
        file = max(entry.rglob("*.*"), key=lambda file: (file.name != "sums.json", file.stat().st_size))
        data, middle = file.read_bytes(), file.stat().st_size // 2
        flipped = data[:middle] + bytes([data[middle] ^ 1]) + data[middle + 1 :]
        file.unlink() if damage == "lost" else file.write_bytes(data[:middle] if damage == "cut" else flipped)
    again = run_file(path, work)
    assert again.loading.files_read == 1
    same(again, first)
    assert run_file(path, work).loading.files_read == 0
