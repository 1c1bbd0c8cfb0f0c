import warnings

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import tafelwerk
from tafelwerk.errors import TafelwerkError
from tafelwerk.exposure import stint_cells
from tafelwerk.simulate import Portfolio
from tests.exposure.studies import HEADER, run, run_file, write_study
from tests.support import HOSTILE

YEAR = {"start": 2021, "end": 2021}
POLICIES = f"""{HEADER},amount,region
    1,1981-01-01,2020-01-01,,active,9999.5,north
    2,1961-01-01,2015-01-01,2021-12-31,death,10000,
    3,1961-01-01,2009-01-01,,active,,south"""


def test_bands_of_numbers_and_missing_values(tmp_path):
    bands = {
        "size": {"of": "amount", "edges": [10000, 50000]},
        "issued": {"of": "issue_year", "edges": [2010, 2020]},
        "entry": {"of": "issue_age", "edges": [50], "labels": ["young", "old"]},
        "stage": {"of": "duration", "edges": [1, 2, 10]},
    }
    result = run(tmp_path, POLICIES, period=YEAR, bands=bands, by=["region", *bands, "year"])
    assert result.cells["segment"].to_list() == [
        "region=north, size=<10000, issued=2020+, entry=young, stage=1, year=2021",
        "region=south, size=unknown, issued=<2010, entry=young, stage=10+, year=2021",
        "region=unknown, size=10000-<50000, issued=2010-2019, entry=old, stage=2-9, year=2021",
    ]
    assert result.cells["amount_exposure"].to_list() == [9999.5, None, 10000]
    assert "Records with no amount: 1." in result.warnings


def test_hostile_names_and_values_stay_text(tmp_path):
    life = {"birth_date": "1960-01-01", "issue_date": "2020-01-01", "exit_date": "", "status": "active"}
    rows = [life | {'o"rigin; --': value, "start": "x"} for value in HOSTILE]
    folder = tmp_path / "it's [a]=b *"
    path = write_study(
        folder, rows, period=YEAR, by=['o"rigin; --', "start"], exposure={"exclude": {'o"rigin; --': HOSTILE[2]}}
    )
    (folder / "work").mkdir()
    result = run_file(path, folder / "work")
    assert set(result.cells['o"rigin; --']) == set(HOSTILE) - {HOSTILE[2]}
    assert result.outcomes == {"counted": (4, 0), f'o"rigin; -- is {HOSTILE[2]}': (1, 0)}


@pytest.mark.parametrize("policies", [20_500, 80_000])
def test_too_many_segments_are_refused(tmp_path, policies):
    (chunk,) = Portfolio(policies).chunks()
    chunk.rename({"policy_id": "agent"}).write_parquet(tmp_path / "policies.parquet")
    period = {"start": 2000, "end": 2024}
    with pytest.raises(TafelwerkError, match="the limit is 20,000"):
        run_file(write_study(tmp_path, input={"files": ["policies.parquet"]}, by=["agent"], period=period))


def test_the_cells_do_not_depend_on_how_many_segments_are_done_at_once(tmp_path, monkeypatch):
    policies = pl.concat(Portfolio(400).chunks()).with_columns(scheme=pl.int_range(pl.len()) % 7)
    policies.with_columns(pl.when(pl.col("scheme") != 3).then("amount")).write_csv(tmp_path / "p.csv")
    (tmp_path / "study.yaml").write_text("input: {kind: policies, files: [p.csv]}\nby: [sex, scheme]")
    with warnings.catch_warnings(action="ignore"):
        at_once = tafelwerk.experience(tmp_path)
        monkeypatch.setattr(stint_cells, "_STINTS_AT_ONCE", 40)
        assert_frame_equal(tafelwerk.experience(tmp_path), at_once, rel_tol=1e-14)
    assert at_once.equals(at_once.sort("sex", "scheme", "age", "issue_age", "year"))
    assert set(at_once.filter(pl.col("amount_exposure").is_null())["scheme"]) == {"3"}
