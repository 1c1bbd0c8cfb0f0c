import pytest

from tafelwerk.ingest import draft_study
from tafelwerk.study import load_study
from tests.ingest.helpers import policy_text, put, refusal


def drafted(folder, content):
    name = put(folder, content)[0]
    draft = draft_study(folder / name, name)
    (folder / "study.yaml").write_text(draft.text, encoding="utf-8")
    return load_study(folder)


@pytest.mark.parametrize(
    ("text", "kind", "by"),
    [
        (policy_text(), "policies", ["sex"]),
        ("age,start,end,status\n40,2010-01-02,,active\n", "policies", []),
        ("id,start,end,status\n1,60.5,61,1\n", "spells", []),
        ("Alter;Todesfälle;Personenjahre\n50;1;100\n", "counts", []),
        ("x,Dx,Ex\n50,1,100\n", "counts", []),
        ("issue_age,duration,in_force,withdrawals,maturities,deaths\n30,0,9,1,0,0\n", "movements", []),
        ("year,age,in_force,deaths\n2020,50,100,1\n", "census", []),
        ("age,qx,lx,dx,ex\n50,0.01,1000,10,30\n", "table", []),
        ("age,male,female\n50,0.02,0.01\n", "table", ["sex"]),
    ],
)
def test_the_kind_is_recognised(tmp_path, text, kind, by):
    study = drafted(tmp_path, text)
    assert (study.input.kind, study.by) == (kind, by)


def test_ages_in_months(tmp_path):
    assert drafted(tmp_path, "entry_age,exit_age,event\n720,750,1\n").exposure.age_unit == "months"


def test_the_other_file_of_a_pair_is_found(tmp_path):
    files = {"deaths.csv": "age,2020,2021\n50,1,2\n", "exposures.csv": "age,2020,2021\n50,100,200\n"}
    assert drafted(tmp_path, files).input.files == list(files)


def test_any_file_name_stays_text(tmp_path):
    name = "a: \"b\" #c 'd'\n*\N{NO-BREAK SPACE}ü.csv"
    assert drafted(tmp_path, {name: policy_text()}).input.files == [name]


def test_unknown_headers_get_the_lines_to_write(tmp_path):
    message = refusal(drafted, tmp_path, "alpha,beta,gamma\n1,2,3\n")
    assert "alpha, beta, gamma" in message
    assert "columns: {" in message


@pytest.mark.parametrize(
    ("row", "kind", "columns"),
    [
        (lambda n: f"{40 + n},{9000.5 - 80 * n},{3 + n}", "counts", "age: HEADER, deaths: HEADER, exposure: HEADER"),
        (lambda n: f"{40 + n},{0.2 - n / 200:.3f},x", "table", "age: HEADER, qx: HEADER"),
        (lambda n: f"{60.5 + n % 7},{70.25 + n % 5},{n % 2}", "spells", "entry_age: HEADER"),
        (lambda n: f"{n},19{50 + n}-01-02,x", "policies", "issue_date: HEADER"),
    ],
)
def test_the_example_suits_the_values(tmp_path, row, kind, columns):
    message = refusal(drafted, tmp_path, "alpha,gamma,kappa\n" + "".join(f"{row(n)}\n" for n in range(30)))
    assert f"kind: {kind} " in message and f"columns: {{{columns}" in message


def test_counts_are_not_drafted_as_another_kind(tmp_path):
    months = "".join(f"{55 + n // 25},{n % 25},1000,{n % 9}\n" for n in range(100))
    assert drafted(tmp_path, f"Issue age,Duration (months),Exposure,Deaths\n{months}").input.kind == "counts"
    head = ",Homens,,Mulheres,\nIdade atingida" + ",Exposição central,Óbitos observados" * 2
    rows = "".join(f"\n{age},{9000.5 - 80 * age},{age},{8000.5 - 70 * age},{age - 9}" for age in range(40, 90))
    assert "kind: counts " in refusal(drafted, tmp_path, head + rows)


def test_the_draft_says_that_years_are_pooled(tmp_path):
    put(tmp_path, "year,age,deaths,exposure\n1950,50,1,100\n2020,50,1,100\n")
    assert "All years are added up" in " ".join(draft_study(tmp_path / "data.csv", "data.csv").assumptions)


@pytest.mark.parametrize(
    ("header", "basis", "said"),
    [
        ("Age next birthday", "calendar", "x − ½"),
        ("Alter am nächsten Geburtstag", "calendar", "x − ½"),
        ("Edad al próximo cumpleaños", "calendar", "x − ½"),
        ("Leeftijd volgende verjaardag", "calendar", "x − ½"),
        ("AgeNearest", "exact", "those of exact ages"),
        ("Âge à l'anniversaire le plus proche", "exact", "those of exact ages"),
        ("Idade no aniversário mais próximo", "exact", "those of exact ages"),
        ("Età al compleanno più vicino", "exact", "those of exact ages"),
        ("Age last birthday", None, "write `age_basis: last`"),
        ("Approximate age", None, ""),
        ("Age", None, ""),
    ],
)
def test_a_header_that_names_a_birthday_gives_the_age_basis(tmp_path, header, basis, said):
    text = f"{header},Deaths,Exposure\n" + "".join(f"{age},{age - 40},2000\n" for age in range(50, 70))
    assert drafted(tmp_path, {"a.csv": text}).input.age_basis == basis
    told = " ".join(one for one in draft_study(tmp_path / "a.csv", "a.csv").assumptions if " is by " in one)
    assert said in told and bool(told) == bool(said)
