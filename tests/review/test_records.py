"""Each bias is put into a sound simulated portfolio, which itself draws no warning."""

from datetime import date

import polars as pl
import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.simulate import Portfolio
from tests.exposure.studies import run, run_file, write_study

(SOUND,) = Portfolio(20_000).chunks()
LEFT, DIED = pl.col("exit_date"), pl.col("status") == "death"


ANY = {"max_rejects": 1}


def warnings(folder, policies, input=None, **keys):
    policies.write_parquet(folder / "policies.parquet")
    return run_file(write_study(folder, input={"files": ["policies.parquet"], **(input or {})}, **keys)).warnings


def purged(which):
    return SOUND.filter(~(which & (pl.col("exit_date") < date(2015, 1, 1))).fill_null(False))


def born(day, share):
    return SOUND.with_columns(birth_date=pl.when(pl.col("policy_id") % share == 0).then(day).otherwise("birth_date"))


def test_a_sound_portfolio_and_one_studied_from_its_first_exit_draw_no_warning(tmp_path):
    assert not warnings(tmp_path, SOUND)
    assert not warnings(tmp_path, purged(pl.lit(True)), period={"start": 2015})


@pytest.mark.parametrize(
    ("policies", "keys", "message"),
    [
        (purged(pl.lit(True)), {}, "no exit before 2015-01"),
        (purged(DIED), {}, "no death before 2015-01"),
        (SOUND.filter(~(DIED & (pl.lit(date(2024, 10, 1)) <= LEFT) & (pl.col("policy_id") % 5 > 0))), {}, "thin out"),
        (born(date(1950, 1, 1), 200), {}, "heaped on a few birth dates"),
        (born(pl.col("birth_date").dt.truncate("1y"), 20), {}, "heaped on a few birth dates"),
        (SOUND, {"period": {"end": 2025}}, "no entry or exit after 2024-12-31"),
        (SOUND, {"period": {"end": 2024}, "exposure": {"method": "midpoint"}}, "rate years of the period run until"),
        (SOUND.with_columns(LEFT.fill_null(pl.col("issue_date"))), {}, "Active policies with an exit date"),
        (
            SOUND.with_columns(entry_date=date(2010, 1, 1)),
            {"exposure": {"method": "census"}, "input": ANY},
            "1 January",
        ),
    ],
    ids=[
        "purged",
        "deaths purged",
        "late reports",
        "one date",
        "new year",
        "late end",
        "open years",
        "status date",
        "census",
    ],
)
def test_a_bias_is_named(tmp_path, policies, keys, message):
    found = warnings(tmp_path, policies, **keys)
    assert message in found
    assert "1950" not in found


def test_a_copy_of_a_file_is_noticed(tmp_path):
    counts = "age,exposure,deaths\n40,100,1"
    assert "part_2.csv is the same file as part_1.csv" in run(tmp_path, counts, counts, kind="counts").warnings


@pytest.mark.parametrize("status", ["death", "withdrawal"])
def test_one_mistyped_date_may_not_stretch_the_default_period(tmp_path, status):
    stray = SOUND.head(1).with_columns(policy_id=pl.lit(0, pl.Int64), exit_date=date(2042, 5, 5), status=pl.lit(status))
    with pytest.raises(TafelwerkError, match=r"(?s)until 2042-05-05.*period: \{end: 2024-12-31\}"):
        warnings(tmp_path, SOUND.head(2000).vstack(stray))
