"""Writes small studies, and runs them as far as the experience."""

import csv
from collections import defaultdict
from dataclasses import dataclass

import pytest
import yaml
from polars.testing import assert_frame_equal

from tafelwerk.exposure import expose
from tafelwerk.exposure.cells import Experience
from tafelwerk.records import Checked, Loading, Records
from tafelwerk.review.data import review_records
from tafelwerk.study import load_study
from tafelwerk.study.files import pin_inputs

HEADER = "policy_id,birth_date,issue_date,exit_date,status"


@dataclass
class Result:
    loading: Loading
    checked: Checked
    notices: list
    experience: Experience

    @property
    def cells(self):
        return self.experience.cells

    @property
    def outcomes(self):
        """Records and deaths, for the outcomes that have any."""
        rows = self.checked.reconciliation.iter_rows()
        return {name.removeprefix("excluded by rule: "): (n, deaths) for name, n, deaths in rows if n or deaths}

    @property
    def warnings(self):
        return " ".join(notice.message for notice in self.notices if notice.level == "warning")

    def total(self, measure="exposure"):
        return self.cells[measure].sum()

    def by(self, keys, *measures):
        return add_up(self.cells.iter_rows(named=True), keys, *measures)


def add_up(rows, keys, *measures):
    """{(keys..., measure): sum}, without the zeros."""
    sums = defaultdict(float)
    for row in rows:
        for measure in measures:
            sums[(*(row[key] for key in keys.split()), measure)] += row[measure]
    return {key: value for key, value in sums.items() if value}


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=1e-12)


def same(first, second):
    assert_frame_equal(first.cells, second.cells, rel_tol=1e-12, abs_tol=0)
    assert_frame_equal(first.checked.rejects, second.checked.rejects)
    assert (first.outcomes, first.notices) == (second.outcomes, second.notices)


def write_rows(path, rows):
    """Text as it is, or dictionaries as CSV."""
    if isinstance(rows, str):
        path.write_text("\n".join(line.strip() for line in rows.strip().splitlines()) + "\n")
        return
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_study(folder, *files, kind="policies", input=None, **keys):
    folder.mkdir(parents=True, exist_ok=True)
    for number, rows in enumerate(files, 1):
        write_rows(folder / f"part_{number}.csv", rows)
    names = [f"part_{number}.csv" for number in range(1, len(files) + 1)]
    content = {"input": {"kind": kind, "files": names, **(input or {})}, **keys}
    (folder / "study.yaml").write_text(yaml.safe_dump(content))
    return folder / "study.yaml"


def run_file(path, work=None, compute=None, **options):
    """Also asserts that every record and death is accounted for."""
    study = load_study(path)
    with Records(study, pin_inputs(study), work, compute, **options) as records:
        result = Result(records.load(), records.check(), review_records(records.check()), expose(records))
    reconciliation = result.checked.reconciliation
    assert reconciliation["records"].sum() == result.checked.input_records
    assert reconciliation["deaths"].sum() == close(result.checked.input_deaths)
    assert reconciliation.filter(outcome="counted")["deaths"].item() == close(result.total("deaths"))
    assert reconciliation.filter(outcome="rejected")["records"].item() == result.checked.rejects.height
    return result


def run(folder, *files, **keys):
    return run_file(write_study(folder, *files, **keys))
