import glob
import shutil

import pytest

from tests.support import COUNTS, call, contents, publish, write_study


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    root = tmp_path_factory.mktemp("targets")
    write_study(root)
    publish(root)
    return root


@pytest.fixture
def other(published, tmp_path):
    """The folder of a second study, which has never run."""
    return write_study(shutil.copytree(published, tmp_path / "[work]"), "other")


def export(other, out, form="csv", status=2):
    return call(other.parents[2], "export", "small", "--format", form, "--out", other / out, status=status)


@pytest.mark.parametrize(
    ("study", "file", "out", "form"),
    [
        (COUNTS, "counts.csv", "counts.csv", "csv"),
        (COUNTS, "study.yaml", "study.yaml", "csv"),
        (COUNTS + "no such key: 1", "counts.csv", "counts.csv", "csv"),
        ("input: {kind: counts, files: [gone.csv, '*.xlsx']}", "small_v0001.xlsx", ".", "xlsx"),
        (COUNTS + "references: {r: {file: ../small_v0001_main.xml}}", "../small_v0001_main.xml", "..", "xtbml"),
        ("input: {kind: policies, files: [p.csv], exits: {files: [experience.csv]}}", "experience.csv", ".", "csv"),
        ("input: {kind: counts, database: 'sqlite:///book.db', table: t}", "book.db", "book.db", "csv"),
    ],
)
def test_nothing_that_another_study_reads_is_replaced(other, study, file, out, form):
    (other / file).write_text("theirs")
    (other / "study.yaml").write_text(study)
    before = contents(other.parent)
    assert "is an input of other" in export(other, out, form)
    assert contents(other.parent) == before


@pytest.mark.parametrize(("file", "out"), [("counts.csv", "counts.csv"), ("experience.csv", ".")])
def test_the_exported_studys_own_input_is_not_replaced(other, file, out):
    own = other.with_name("small")
    (own / "counts.csv").rename(own / file)
    (own / "study.yaml").write_text(COUNTS.replace("counts.csv", file))
    before = contents(own)
    assert "is an input of small" in export(own, out)
    assert contents(own) == before


@pytest.mark.parametrize("pattern", ["*.csv", "**/*.csv", "**", "*/x.csv", "../*/new/**/?.csv", "link/*.csv", "*.txt"])
def test_an_export_is_refused_just_where_a_pattern_would_find_it(other, pattern):
    (other / "study.yaml").write_text(f"input: {{kind: counts, files: ['{pattern}']}}")
    (other.parent / "shared").mkdir()
    (other / "link").symlink_to("../shared")
    for out in ("x.csv", ".x.csv", "new/deep/x.csv", "new/x.csv", "../shared/x.csv", "../x.csv"):
        (path := other / out).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        found = any(path.samefile(other / name) for name in glob.glob(pattern, root_dir=other, recursive=True))  # noqa: PTH207
        path.unlink()
        shutil.rmtree(other / "new", ignore_errors=True)
        assert ("would become an input of other" in export(other, out, status=2 * found)) == found
        assert path.exists() != found
        path.unlink(missing_ok=True)


def test_a_file_that_a_study_names_and_lacks_is_written(other):
    (other / "study.yaml").write_text(COUNTS + "references: {r: {file: basis.csv}}")
    export(other, "basis.csv", status=0)
    assert (other / "basis.csv").read_text().startswith("study,version,")
