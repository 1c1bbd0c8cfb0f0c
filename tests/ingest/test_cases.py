"""Small invented inputs that are easily misread or refused, in `cases.tar.xz`, each with its right result.

The figures were worked out apart from this code, from the true lives behind each file. Years are central exposure.
"""

import tarfile
from pathlib import Path

import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.ingest.studies import drafted, loaded, offered, pasted, run


def counts(deaths, years=None, within=0.002):
    return lambda found: found.total() == approx(deaths) and (not years or found.years == approx(years, rel=within))


def has(age, column, value, **where):
    return lambda found: found.at(age, column, **where) == approx(value, abs=0.011 if column == "ex" else 5e-7)


def warns(code, words=""):
    return lambda found: words in found.said(code) != ""


def both(*tests):
    return lambda found: all(test(found) for test in tests)


def tables(count):
    return lambda found: found.datasets["life_tables"]["segment"].n_unique() == count


def ages(first, last):
    return lambda found: (
        (found.datasets["experience"]["age"].min(), found.datasets["experience"]["age"].max()) == (first, last)
    )


def never(found):
    return False


THE_400 = counts(107, 1488.0)
SELECT = both(has(65, "qx", 0.006546, duration=0), has(66, "qx", 0.009663, duration=1))
# A case -> the test of a result; and the words of its stop, where it must stop.
RIGHT = {
    "misreads/abridged-nqx": both(has(0, "ex", 81.08), has(65, "ex", 19.72)),
    "misreads/ages-in-months": (THE_400, "age_unit: months"),
    "misreads/amount-placeholder": warns("dominant_amount", "One record holds 98"),
    "misreads/birth-month-only": THE_400,
    "misreads/bracket-headers": has(0, "ex", 81.08),
    "misreads/cause-without-death": warns("cause_without_death", "60 records"),
    "misreads/column-list": SELECT,
    "misreads/count-column": warns("weights_unread", "145 deaths"),
    "misreads/counts-delivered-twice": warns("cells_twice", "counts_2022_corrected.csv"),
    "misreads/death-column-holds-dates": counts(103, 1069),
    "misreads/excel-1904-serials": ages(65, 76),
    "misreads/excel-merged-sex": lambda found: (found.total(sex="F"), found.total(sex="M")) == (20, 20),
    "misreads/excel-row-limit": warns("row_limit"),
    "misreads/excel-uncalculated-formulas": (never, "formulas with no stored result (rows 3, 9"),
    "misreads/exclude-letter-case": counts(48),
    "misreads/exit-file-missing": warns("exits_missing", "2021 has no exit: 0, where the time around it suggests 30"),
    "misreads/exits-sheet-first": THE_400,
    "misreads/exposures-header": warns("exposure_assumed", "initial"),
    "misreads/header-denied": has(65, "qx", 0.010910),
    "misreads/hint-drops-qx": both(has(114, "qx", 0.574391), has(120, "qx", 1)),
    "misreads/ids-in-exponent-form": (never, "a spreadsheet has rounded the ids"),
    "misreads/ids-lost-zeros": warns("ids_nearly_equal", "120 of the 240 deaths"),
    "misreads/lapse-and-surrender-dates": THE_400,
    "misreads/lives-read-as-counts": (counts(107, 1503.8), "seem to be lives"),
    "misreads/open-group-q1": both(has(85, "ex", 6.10), has(65, "ex", 17.55)),
    "misreads/open-table-silent": warns("open_table", "close: {method: kannisto"),
    "misreads/other-without-exit-date": THE_400,
    "misreads/overlapping-groups": (never, "1 and 1-4 overlap"),
    "misreads/pair-years": counts(11_589),
    "misreads/parquet-instants-without-zone": warns("instants_without_zone", "22:00 or 23:00"),
    "misreads/percent-in-header": has(65, "qx", 0.013092),
    "misreads/purged-but-for-a-few": warns("survivors_only", "period: {start: 2010-01-01}"),
    "misreads/rates-fall-with-age": both(
        warns("implausible_rates", "fall with age"), warns("implausible_rates", "at 65")
    ),
    "misreads/rival-columns": warns("rival_column", "'qx(2020)'"),
    "misreads/second-header-other-order": (never, "row 182: this row is a second header"),
    "misreads/segment-blank-on-deaths": warns("blank_on_deaths", "`plan` is unknown on 60 of the 120 deaths, and on 0"),
    "misreads/stacked-year-ends": counts(30, 371.8),
    "misreads/status-1-2": (counts(10), 'not known, with its rows: "1"'),
    "misreads/status-guess": counts(107),
    "misreads/subtotal-all": counts(7995),
    "misreads/table-period": both(tables(1), has(65, "ex", 19.72)),
    "misreads/tstart-time": (both(counts(20, 880), ages(0, 44)), "where a spell stops"),
    "misreads/whole-ages": warns("whole_ages", "every age is whole"),
    "misreads/workbook-minor-sheet": (
        both(warns("unused_sheets", "'Children'"), has(120, "qx", 1, sex="M")),
        "Pensioner",
    ),
    "misreads/year-with-point-zero": both(counts(107), lambda found: "rejected" not in found.outcomes),
    # Its figure is that of the true dates, for which 1 July stands.
    "misreads/years-only": counts(76, 1222, within=0.005),
    "shapes/abridged-labels": has(0, "ex", 81.08),
    "shapes/age-in-years-time-in-months": (both(counts(107, 1487.9), ages(65, 94)), "time_unit: months"),
    "shapes/claims-in-second-file": (THE_400, "`input.exits`"),
    "shapes/eurostat-ages": both(ages(0, 100), lambda found: "rejected" not in found.outcomes),
    "shapes/eurostat-tsv": both(ages(0, 100), lambda found: found.total(year=2021) == found.total(year=2022) > 0),
    "shapes/far-columns": has(65, "qx", 0.014183),
    "shapes/generation-zeros": lambda found: (
        sorted(found.datasets["life_tables"].group_by("year").min()["age"]) == [50, 60, 70]
    ),
    "shapes/in-force-lists-and-deaths": (counts(39, 494.8), "`kind: snapshots`"),
    "shapes/indicator-rows": (has(0, "ex", 81.08), "where: {indicator"),
    "shapes/newest-within-one-file": counts(30, 371.8),
    "shapes/rate-and-exposure": counts(6141),
    "shapes/select-wide": SELECT,
    "shapes/sex-by-file": both(has(65, "ex", 19.72, sex="M"), has(65, "ex", 22.53, sex="F")),
    "shapes/single-year-ages": ages(0, 84),
}
# No line can be pasted as it stands. The tests of bare runs and of remedies reach their results.
BY_OTHER_MEANS = {"misreads/status-1-2", "shapes/claims-in-second-file", "shapes/in-force-lists-and-deaths"}
BARE = {
    "misreads/ages-in-months": "lives.csv",
    "misreads/lives-read-as-counts": "lives.csv",
    "misreads/lapse-and-surrender-dates": "policies.csv",
    "shapes/claims-in-second-file": "policies.csv",
    "shapes/in-force-lists-and-deaths": "inforce_2017.csv",
    "shapes/indicator-rows": "table.csv",
}


@pytest.fixture(scope="module")
def cases(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cases")
    with tarfile.open(Path(__file__).with_name("cases.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    assert {path.relative_to(folder).as_posix() for path in folder.glob("*/*")} == RIGHT.keys()
    return {
        name: (folder / name, study.read_text() if (study := folder / name / "study.yaml").exists() else None)
        for name in RIGHT
    }


def ends(folder, study, depth=0):
    """The results of every way of pasting the lines that the errors give."""
    try:
        yield run(folder, study)
    except TafelwerkError as error:
        for line in offered(str(error)) if depth < 3 else ():
            if (edited := pasted(study, line)) != study:
                yield from ends(folder, edited, depth + 1)


@pytest.mark.parametrize("name", RIGHT)
def test_a_case_gives_its_right_result_and_so_does_every_line_that_its_errors_offer(cases, name):
    (folder, text), (is_right, words) = (
        cases[name],
        RIGHT[name] if isinstance(RIGHT[name], tuple) else (RIGHT[name], None),
    )
    study = loaded(text) if text else drafted(folder, next(folder.iterdir()).name)
    if not words:
        assert is_right(run(folder, study))
        return
    with pytest.raises(TafelwerkError) as caught:
        run(folder, study)
    assert words in str(caught.value)
    results = list(ends(folder, study))
    assert all(map(is_right, results))
    assert results or is_right is never or name in BY_OTHER_MEANS


@pytest.mark.parametrize("name", BARE)
def test_a_bare_run_finds_the_study_that_works(cases, name):
    folder, right = cases[name][0], RIGHT[name]
    assert (right[0] if isinstance(right, tuple) else right)(run(folder, drafted(folder, BARE[name])))


@pytest.mark.parametrize(
    ("name", "line", "is_right"),
    [
        ("misreads/count-column", "columns: {weight: count}", counts(145, 9972.5)),
        (
            "misreads/parquet-instants-without-zone",
            "time_zone: Europe/Zurich",
            lambda found: (found.total(), round(found.total("exposure"), 3)) == (12, 20.198),
        ),
        ("misreads/purged-but-for-a-few", "period: {start: 2010, end: 2019}", counts(237, 2942.7)),
        ("misreads/status-1-2", "status: {death: [2], alive: [1]}", counts(10)),
        ("misreads/exposures-header", "columns: {central_exposure: Ex}", has(65, "ex", 17.553)),
        (
            "misreads/whole-ages",
            "age_basis: last",
            lambda found: (
                (cells := found.datasets["experience"])["age"].dot(cells["deaths"]) / 107 == approx(82.37, abs=0.005)
            ),
        ),
    ],
)
def test_the_remedy_of_a_finding_gives_the_right_result(cases, name, line, is_right):
    folder, text = cases[name]
    study = loaded(text) if text else drafted(folder, next(path.name for path in folder.glob("*.csv")))
    found = run(folder, pasted(study, line))
    assert is_right(found)
    assert not found.doubts
