"""The Python functions on the inputs of a notebook. The cases' tables come from one Makeham law."""

import runpy
import shutil
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

import tafelwerk
from tafelwerk import LifeTable, TafelwerkError, TafelwerkWarning, graduate
from tafelwerk.warehouse.datasets import DATASETS
from tests.support import call, contents, publish, write_study

CASES = Path(__file__).parent / "cases"
RATES = pd.read_csv(CASES / "series-age-index/table.csv")
COUNTS = pd.read_csv(CASES / "graduate-fifth-ages/counts.csv")
TABLE = LifeTable.from_frame(RATES)


def codes_of(act):
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        result = act()
    assert all(one.category is TafelwerkWarning and one.filename.endswith("test_functions.py") for one in seen)
    return result, sorted(one.message.code for one in seen)


def printed(case, monkeypatch, capsys):
    monkeypatch.chdir(CASES / case)
    runpy.run_path("call.py")
    return list(map(float, capsys.readouterr().out.split()))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("case", "right"),
    [
        ("series-age-index", approx(13.5208, abs=5e-5)),
        ("from-frame-pandas", approx(13.5208, abs=5e-5)),
        ("graduate-open-group", approx(17.567, abs=5e-4)),
    ],
)
def test_case(case, right, monkeypatch, capsys):
    assert printed(case, monkeypatch, capsys) == [right]


def test_case_notebook_no_warnings(tmp_path, monkeypatch, capsys):
    assert printed("notebook-no-warnings", monkeypatch, capsys)[::2] == [39, 2]
    folder = shutil.copytree(CASES / "notebook-no-warnings", tmp_path / "data/raw/small")
    of_the_run = sorted(publish(tmp_path).read("notices").filter(level="warning")["code"])
    assert (
        codes_of(lambda: tafelwerk.experience(folder))[1]
        == codes_of(lambda: tafelwerk.compute(folder))[1]
        == of_the_run
    )
    (folder / "study.yaml").write_text((folder / "study.yaml").read_text() + "acknowledge: {rows_rejected: Known.}\n")
    assert codes_of(lambda: tafelwerk.experience(folder))[1] == ["period_past_data"]


def test_case_graduate_fifth_ages(tmp_path):
    assert "ages_in_steps" in codes_of(lambda: graduate(COUNTS, close="kannisto"))[1]
    rates, codes = codes_of(lambda: graduate(COUNTS.set_index("age")[::-1], close="kannisto", abridged=True))
    COUNTS.to_csv(tmp_path / "counts.csv", index=False)
    (tmp_path / "study.yaml").write_text("input: {kind: counts, files: [counts.csv], abridged: true}")
    of_a_study = tafelwerk.compute(tmp_path)["life_tables"].filter(age=65)["ex"].item()
    assert (LifeTable.from_frame(rates).life_expectancy(65), codes) == (approx(of_a_study), [])


def test_case_sql_sum_drops_lives(tmp_path):
    shutil.copytree(CASES / "sql-sum-drops-lives", tmp_path / "data/raw/sql_sum_drops_lives")
    table = LifeTable.from_frame(publish(tmp_path, "sql_sum_drops_lives").read("life_tables").to_pandas())
    query = (CASES / "sql-sum-drops-lives/query.sql").read_text()
    # The lives of 70 and 75 have select rates, on which they are worth 21,093.73 together.
    above = table.ultimate().single_premium("annuity_due", [82, 90], 0.03, sum=1000).sum()
    for sql, rates, total in [
        (query.replace("0.03", "0.03, ultimate := true"), table.ultimate(), 32_126.62),
        (query, table, 21_093.73 + above),
    ]:
        answer = call(tmp_path, "sql", sql, "--format", "csv").splitlines()[1]
        assert list(map(float, answer.split(","))) == [4, approx(total, abs=0.005)]
        assert rates.single_premium("annuity_due", [70, 75, 82, 90], 0.03, sum=1000).sum() == approx(total, abs=0.005)


def test_compute_gives_what_a_run_publishes_and_writes_nothing(tmp_path, monkeypatch):
    write_study(tmp_path, "base", extra_deaths=9)
    publish(tmp_path, "base")
    folder = write_study(tmp_path, more="references: {r: {study: base}}\nactual_expected: [{name: ae, expected: r}]\n")
    before = contents(tmp_path)
    monkeypatch.chdir(folder)
    datasets = tafelwerk.compute("study.yaml")
    assert (list(datasets), contents(tmp_path)) == (list(DATASETS), before)
    version = publish(tmp_path)
    for name, frame in datasets.items():
        assert_frame_equal(frame.drop("version"), version.read(name).drop("version"))


def test_rows_with_more_deaths_than_exposure_are_left_out_with_a_warning():
    counts = {"age": range(60, 70), "deaths": [10, 11, 12, 14, 15, 17, 18, 20, 22, 900], "exposure": [500] * 10}
    rates, codes = codes_of(lambda: graduate(counts, "gompertz"))
    assert ("rows_rejected" in codes, rates["qx"].max() < 0.06) == (True, True)


@pytest.mark.parametrize(
    "table",
    [
        lambda: LifeTable(RATES.set_index("age")["qx"][::-1]),
        lambda: LifeTable(RATES.set_index("age")["qx"], 20.0),
        lambda: LifeTable(RATES["qx"][10:], first_age=30),
        lambda: LifeTable(dict(zip(RATES["age"], RATES["qx"], strict=True))),
        lambda: LifeTable(pl.from_pandas(RATES)["qx"], np.int32(20)),
        lambda: LifeTable.from_frame(RATES.astype(float).rename(columns={"age": "Age"}).set_index("Age")),
        lambda: LifeTable.from_frame(RATES.convert_dtypes().assign(duration=np.nan)),
        lambda: LifeTable.from_frame(RATES.set_index("age")["qx"]),
        lambda: LifeTable.from_frame(pl.from_pandas(RATES).lazy()),
    ],
)
def test_a_table_keeps_its_ages_in_whatever_form_it_comes(table):
    assert table().single_premium("annuity_due", 65.0, 0.03, deferred=0.0) == approx(13.5208, abs=5e-5)


@pytest.mark.parametrize(
    ("act", "words"),
    [
        (lambda: LifeTable(RATES["qx"][10:]), "ages or numbers of rows"),
        (lambda: LifeTable(RATES.set_index("age")["qx"], 0), "start at 20"),
        (lambda: LifeTable(RATES.set_index("age")["qx"][::5]), "no rate at age 21"),
        (lambda: LifeTable(RATES), "from_frame"),
        (lambda: TABLE.survival([65, None]), "position 1"),
        (lambda: TABLE.survival(pl.Series([65, 130])), "position 1: The table has no rate at age 130"),
        (lambda: TABLE.single_premium("annuity_due", [65, 66], [0.01, 0.02, 0.03]), "yield curve is a dict"),
        (lambda: TABLE.single_premium("term", [40, 70], 0.03, to_age=65), "age 70 at position 1"),
        (lambda: TABLE.single_premium("annuity_due", 65, 0.03, term=5, guaranteed=6), "does not fit"),
        (lambda: TABLE.single_premium("whole_life", 65, 0.03, guaranteed=6), "go with annuities"),
        (lambda: graduate(COUNTS.rename(columns={"deaths": "exposure", "central_exposure": "deaths"})), "swapped"),
        (lambda: graduate(COUNTS.assign(age_to=[None, *COUNTS["age"][1:]])), "for `age_to`"),
    ],
)
def test_what_could_be_misread_is_refused(act, words):
    with pytest.raises(TafelwerkError, match=words):
        act()


BAD = [None, "x", True, -1.5, 1e300, 10**400, np.nan, 1j, object(), b"x", [[1], [1, 2]], ["x"], {"x": "y"}, {1}, len]
BAD += [pd.NA, pd.Timestamp(0), pd.DataFrame({"a": ["x"]}), pl.Series([[1], [2, 3]]), np.datetime64("2020-01-01")]
ANNUITY = {"kind": "annuity_due", "age": 65, "interest": 0.03}
OPTIONAL = ("term", "from_age", "guaranteed", "joint", "last_survivor")
CALLS = [
    (LifeTable, {"qx": [0.1, 1], "first_age": 3}),
    (LifeTable.from_frame, {"rows": RATES}),
    (lambda **columns: LifeTable.from_frame({k: [v] for k, v in columns.items()}), {"age": 1, "qx": 1}),
    (TABLE.survival, {"age": 65, "years": 1, "since_selection": 0}),
    (TABLE.life_expectancy, {"age": 65}),
    (
        TABLE.reserve,
        ANNUITY | {"duration": 1, "sum": 1, "escalation": 0, "assumption": "udd"} | dict.fromkeys(OPTIONAL),
    ),
    (graduate, {"counts": COUNTS, "method": "gompertz", "fit": [30, 90]}),
    (lambda **columns: graduate({k: [v] for k, v in columns.items()}), {"age": 1, "deaths": 1, "exposure": 9}),
    (tafelwerk.experience, {"path": ""}),
    (tafelwerk.compute, {"path": ""}),
]


@pytest.mark.filterwarnings("ignore::tafelwerk.TafelwerkWarning")
@pytest.mark.parametrize(("function", "sound"), CALLS)
def test_every_bad_argument_raises_our_error(function, sound):
    others = []
    for name, bad in [
        (name, bad) for name in sound for bad in BAD if bad is not None or name not in (*OPTIONAL, "fit")
    ]:
        try:
            others.append((name, bad, function(**sound | {name: bad})))
        except TafelwerkError:
            pass
        except Exception as error:
            others.append((name, bad, error))
    assert others == []


def test_a_frame_of_one_column_is_that_column_and_a_column_twice_is_refused():
    table = tafelwerk.LifeTable([0.5, 0.5, 1.0], first_age=60)
    lives = pd.DataFrame({"age": [60, 61], "pension": [100, 10]})
    assert table.single_premium("annuity_due", lives[["age"]], 0, sum=lives.pension).tolist() == [175, 15]
    with pytest.raises(TafelwerkError, match="two columns called 'deaths'"):
        tafelwerk.graduate(pd.DataFrame([[60, 1, 2, 90]], columns=["age", "deaths", "deaths", "exposure"]))
