"""Sums by age: groups, causes, durations, wide layouts and pairs of files."""

import pytest

from tests.ingest.helpers import read, refusal

CELLS = ["sex", "age", "deaths", "exposure"]
BOTH = [["F", 50, 2, 200], ["F", 51, 4, 400], ["M", 50, 1, 100], ["M", 51, 3, 300]]


def by_age(*labels):
    return "age;deaths;exposure\n" + "".join(f"{label};1;100\n" for label in labels)


def test_age_groups(tmp_path):
    labels = {
        "unter 1 Jahr": [0, 0],
        "1-4": [1, 4],
        "5 to 9 years": [5, 9],
        "10 bis unter 15": [10, 14],
        "de 15 à 19 ans": [15, 19],
        "[20,25)": [20, 24],
        "25.0": [25, 25],
        "25.5": [None, None],
        "05-Sep": [None, None],
        "85 Jahre und älter": [85, None],
        "110+": [110, None],
    }
    found = read(tmp_path, by_age(*labels), "counts")
    assert found[["age", "age_to"]] == list(labels.values())
    assert sum(map(bool, found["problem"])) == 2


def test_groups_that_share_their_limits(tmp_path):
    assert read(tmp_path, by_age("20-25", "25-30", "30+"), "counts")["age_to"] == [24, 29, None]


def test_a_dash_means_no_deaths(tmp_path):
    assert read(tmp_path, "age;deaths;population\n50;-;100\n51;2;90\n", "counts")[["deaths", "central_exposure"]] == [
        [0, 100],
        [2, 90],
    ]


def test_exposure_repeated_by_cause_is_doubted(tmp_path):
    assert "several times" in read(tmp_path, "age,cause,deaths,exposure\n50,a,1,100\n50,b,2,100\n", "counts").said


def test_slips_in_the_columns_key(tmp_path):
    text = "age,Tote,N\n50,1,100\n"
    assert 'exposure: "N"' in refusal(read, tmp_path, text, "counts", columns={"N": "exposure"})
    assert "Write `exposure`" in refusal(read, tmp_path, text, "counts", columns={"exposur": "N"})
    assert "age, Tote, N" in refusal(read, tmp_path, text, "counts", columns={"exposure": "R"})


def test_every_fifth_age_is_doubted(tmp_path):
    assert "first ages of groups" in read(tmp_path, by_age(20, 25, 30, 35), "counts").said


def test_causes_and_group_limits_in_columns(tmp_path):
    text = "age_from,age_to,exposure,deaths,accident_deaths,Krebs,expected_deaths\n20,24,100,9,2,3,8\n25,,50,4,1,0,3\n"
    found = read(tmp_path, text, "counts", columns={"deaths:cancer": "Krebs"})
    assert found[["age", "age_to", "deaths:accident", "deaths:cancer"]] == [[20, 24, 2, 3], [25, None, 1, 0]]
    assert "deaths:expected" not in found.rows[0]


def test_subtotals_are_not_counted_twice(tmp_path):
    text = "product,sex,age,deaths,exposure\nAll,M,50,1,100\nAll,F,50,2,200\nAll,Total,50,3,300\nAll,M,All ages,1,100\n"
    found = read(tmp_path, text, "counts")
    assert found["deaths"] == [1, 2]
    assert "totals: rows 4, 5" in found.said


def test_a_total_that_adds_up_the_ages_too(tmp_path):
    text = "sex,age,deaths,exposure\nM,70,1,100\nM,71,2,100\nM,72,3,100\nTotal,213,6,300\n"
    assert read(tmp_path, text, "counts")["deaths"] == [1, 2, 3]


def test_a_row_that_adds_up_nothing_is_kept(tmp_path):
    text = "office,sex,age,deaths,exposure\nA,M,50,1,100\nA,F,50,2,200\nB,both,50,4,400\nA,both,50,3,300\n"
    assert read(tmp_path, text, "counts", by=["sex"])[["sex", "deaths"]] == [["M", 1], ["F", 2], ["U", 4]]
    assert read(tmp_path, text, "counts", by=["sex"], sex={"U": "both"})["deaths"] == [1, 2, 4, 3]


def test_a_total_that_does_not_add_up_is_doubted(tmp_path):
    found = read(
        tmp_path, "sex,age,deaths,exposure,rate\nM,50,1,100,0.01\nF,50,2,100,0.02\nTotal,,9,200,0.045\n", "counts"
    )
    assert found["deaths"] == [1, 2]
    assert "row 4 has 9 deaths, but its rows add up to 3" in found.said


def test_the_first_policy_year(tmp_path):
    text = "issue_age,duration,deaths,exposure\n40,1,0,10\n40,2,1,10\n"
    assert "first_duration" in refusal(read, tmp_path, text, "counts")
    assert read(tmp_path, text, "counts", first_duration=1)[["age", "duration"]] == [[40, 0], [41, 1]]
    assert read(tmp_path, text, "counts", first_duration=0)[["age", "duration"]] == [[41, 1], [42, 2]]
    assert read(tmp_path, "age,issue_age,duration,deaths,exposure\n40,40,1,0,10\n", "counts")["duration"] == [0]


@pytest.mark.parametrize(
    "header",
    [
        "age,deaths_male,exposure_male,Female Deaths,Female Exposure,Total deaths",
        ",Männer,,Frauen,,Insgesamt\nAlter,Todesfälle,Exposure,Todesfälle,Exposure,Todesfälle",
    ],
)
def test_sexes_side_by_side(tmp_path, header):
    found = read(tmp_path, f"{header}\n50,1,100,2,200,3\n51,3,300,4,400,7\n", "counts", by=["sex"])
    assert sorted(found[CELLS]) == BOTH


@pytest.mark.parametrize(
    "header", ["Age,Deaths,,Exposure,\n,M,F,M,F", ",Deaths,,Exposure,\nAge,Male,Female,Male,Female"]
)
def test_sexes_under_each_measure(tmp_path, header):
    assert sorted(read(tmp_path, f"{header}\n50,1,2,100,200\n51,3,4,300,400\n", "counts", by=["sex"])[CELLS]) == BOTH


def test_ages_by_years_in_two_files(tmp_path):
    files = {"e.csv": "age,2021,2020\n51,400,300\n50,200,100\n", "d.csv": ",2020,2021\n50,1,2\n51,3,4\n"}
    assert "measures:" in refusal(read, tmp_path, files, "counts")
    found = read(tmp_path, files, "counts", measures={"deaths": "d.csv", "exposure": "e*"})
    cells = sorted(found[["age", "year", "deaths", "exposure"]])
    assert cells == [[50, 2020, 1, 100], [50, 2021, 2, 200], [51, 2020, 3, 300], [51, 2021, 4, 400]]


def test_a_cell_in_only_one_of_two_files_is_a_problem(tmp_path):
    files = {"a.csv": "age,deaths\n50,1\n51,2\n", "b.csv": "age,exposure\n50,100\n52,300\n"}
    found = sorted(read(tmp_path, files, "counts")[["age", "deaths", "problem"]])
    assert [(age, deaths, bool(problem)) for age, deaths, problem in found] == [
        (50, 1, False),
        (51, 2, True),
        (52, None, True),
    ]
    assert "same age" in refusal(read, tmp_path, files | {"b.csv": "age,exposure\n50,100\n50,300\n"}, "counts")


def test_the_layout_of_the_human_mortality_database(tmp_path):
    def file(title, scale):
        rows = [f"  2020 {age:>10} {2 * scale:12.2f} {scale:12.2f} {3 * scale:12.2f}\n" for age in ("109", "110+")]
        head = "  Year        Age       Female         Male        Total\n"
        return f"Utopia, {title} (period 1x1), \tLast modified: 1 May 2024;  Methods Protocol: v6\n\n{head}" + "".join(
            rows
        )

    found = read(tmp_path, {"1.txt": file("Exposure to risk", 100), "2.txt": file("Deaths", 1.5)}, "counts", by=["sex"])
    assert sorted(found[["sex", "age", "age_to", "deaths", "central_exposure"]]) == [
        ["F", 109, 109, 3, 200],
        ["F", 110, None, 3, 200],
        ["M", 109, 109, 1.5, 100],
        ["M", 110, None, 1.5, 100],
    ]


def test_movements_and_census(tmp_path):
    text = "Eintrittsalter;Dauer;Bestand;Storno;Abläufe;Todesfälle\n30;0;100;5;0;1\n"
    names = ["issue_age", "duration", "in_force", "withdrawals", "maturities", "deaths"]
    assert read(tmp_path, text, "movements")[names] == [[30, 0, 100, 5, 0, 1]]
    found = read(tmp_path, "year,age,in_force,deaths\n2019,50,100,\n2020,50,90,2\n", "census")
    assert found[["year", "deaths", "problem"]] == [[2019, None, None], [2020, 2, None]]


def test_deaths_by_cause_are_in_thousands_if_all_deaths_are(tmp_path):
    text = "age,D (thousands),accident_deaths,E (thousands)\n50,2,0.5,100\n"
    found = read(tmp_path, text, "counts", columns={"deaths": "D (thousands)", "exposure": "E (thousands)"})
    assert found[["deaths", "deaths:accident", "exposure"]] == [[2000, 500, 100_000]]


def test_many_unread_columns_are_counted_and_not_all_listed(tmp_path):
    others = [f"z{number}" for number in range(33)]
    text = f"age,deaths,exposure,{','.join(others)}\n50,1,100{',a' * 33}\n"
    assert "'z29'; and 3 more." in read(tmp_path, text, "counts").said


def test_months_are_not_added_to_the_issue_age(tmp_path):
    text = "Issue age,Duration (months),deaths,exposure\n40,0,0,10\n40,12,1,10\n"
    assert "'Duration (months)' is in months" in refusal(read, tmp_path, text, "counts")
    assert read(tmp_path, text.replace("months", "years"), "counts")["age"] == [40, 52]
