import datetime as dt
import stat

import polars as pl
import pytest

from tafelwerk.run.stages import compute
from tafelwerk.sources import query as query_step
from tests.ingest.formats.test_sheets import book
from tests.ingest.helpers import refusal
from tests.sources.studies import CLAIMS, JOIN, POLICIES, handed_on, queried, write
from tests.support import made_up_counts, publish

DEATH = dt.date(2019, 6, 30)
BOTH = {"policies": {"files": "p.csv"}, "claims": {"files": "c.csv"}}


def test_sources_of_different_forms_are_joined_with_ids_as_text(tmp_path):
    claims = f"Schäden 2019\nStand: Dezember\n\n{CLAIMS}\nEnd of the list\n".encode("cp1252")
    found = queried(tmp_path, JOIN + " WHERE 'äö;' <> ''; -- it's all", policies=POLICIES, claims=claims)
    assert found["policy_id", "Date of death"] == [["001", None], ["002", DEATH], ["003", None]]
    assert "warning" not in found.said
    assert "left out as notes, totals or a repeated header: row 7" in found.said


def test_values_are_typed_by_what_they_are(tmp_path):
    text = (
        "Nr;Filiale;Prämie;Tage;Beginn;Geändert;gültig bis;Austritt\n"
        "12;007;1.234,50;10;31.01.2020;31.01.2020 14:05;31.12.9999;31.12.9999\n"
        "13;12;7,25;;01.02.2020;01.02.2020 09:00;30.06.2021;30.06.2021\n"
    )
    query = """SELECT Nr || '' AS a, Filiale || '' AS b, 2 * Prämie AS c, Beginn + Tage AS d, hour(Geändert) AS e,
        year("gültig bis") AS f, Austritt IS NULL AS g FROM input"""
    assert handed_on(tmp_path, text, files="data.csv", query=query)[tuple("abcdefg")] == [
        ["12", "007", 2469.0, dt.date(2020, 2, 10), 14, 9999, True],
        ["13", "12", 14.5, None, 9, 2021, False],
    ]


def test_a_running_number_is_ranked_as_a_number(tmp_path):
    query = "FROM a QUALIFY row_number() OVER (PARTITION BY id ORDER BY seq_no DESC) = 1"
    assert queried(tmp_path, query, a="id,seq_no,status\n1,9,active\n1,10,death\n")["status"] == ["death"]


def test_a_date_that_means_none_stays_where_the_query_names_it(tmp_path):
    text = "id,exit_date\n1,9999-12-31\n2,2020-01-31\n"
    assert queried(tmp_path, "FROM a WHERE exit_date = '9999-12-31'", a=text)["id"] == ["1"]


def test_the_reading_keys_of_a_source_apply(tmp_path):
    files = {"a.csv": "K~Ende\n1~01/02/20\n", "b.csv": "K~Schluss\n2~03/04/21\n"}
    keys = {"separator": "~", "date_format": "%m/%d/%y", "columns": {"exit_date": ["Ende", "Schluss"]}}
    source = {"files": list(files), "constants": {"sex": "F"}, **keys}
    found = handed_on(tmp_path, files, sources={"a": source}, query="FROM a", latest_year=2025)
    assert found["K", "exit_date", "sex"] == [["1", dt.date(2020, 1, 2), "F"], ["2", dt.date(2021, 3, 4), "F"]]


def test_a_file_that_lacks_the_deaths_of_its_fellow_is_refused(tmp_path):
    files = {"a.csv": "id,death_date\n1,\n", "b.csv": "id,Tod am\n2,2020-01-31\n"}
    assert "b.csv: it has no column 'death_date'" in refusal(
        handed_on, tmp_path, files, files=["*.csv"], query="FROM input"
    )


def test_a_list_of_codes_keeps_all_its_rows(tmp_path):
    codes = "code,meaning\nD,death\nL,lapsed by the holder\nA,active\n"
    for query in ("SELECT code, meaning FROM codes", "FROM codes"):
        assert queried(tmp_path, query, codes=codes)["code"] == ["D", "L", "A"]


def test_a_last_row_with_one_value_is_no_note(tmp_path):
    assert queried(tmp_path, "FROM a", a="policy_id,death_date\nLIF 1,2020-01-31\nLIF 2,\n")["policy_id"] == [
        "LIF 1",
        "LIF 2",
    ]
    assert queried(tmp_path, "SELECT sum(deaths) AS n FROM a", a="age,deaths\n60,1\n61,-\n62,3\nTotal,4\n")["n"] == [4]


def test_workbooks_and_parquet_are_sources(tmp_path):
    pl.DataFrame({"policy_id": [1.0, 2.0], "issue_date": [20100131, 20120229]}).write_parquet(tmp_path / "p.parquet")
    pl.DataFrame({"policy_id": [2], "death_date": [DEATH], "claim": [1.234]}).write_excel(tmp_path / "c.xlsx")
    sources = {"p": {"files": "p.parquet"}, "c": {"files": "c.xlsx"}}
    found = handed_on(tmp_path, sources=sources, query="SELECT *, claim * 1000 AS x FROM p JOIN c USING (policy_id)")
    assert found["policy_id", "issue_date", "death_date", "x"] == [["2", dt.date(2012, 2, 29), DEATH, 1234]]


def test_an_unreadable_death_date_becomes_a_reject(tmp_path):
    files = {"p.csv": POLICIES, "c.csv": CLAIMS + "003;31.02.2020\n"}
    study = write(tmp_path, files, {"tables": []}, sources=BOTH, query=JOIN, max_rejects=0.5)
    found = compute(study)
    assert found["experience"]["deaths"].sum() == 1
    assert "'31.02.2020 [c.csv:3]'" in found["rejects"]["reason"].item()
    assert found["reconciliation"].filter(outcome="rejected")["records"].item() == 1


@pytest.mark.parametrize(
    "query",
    [
        "SELECT year(dod) FROM a",
        "SELECT try_cast(dod AS DATE) FROM a",
        "WITH b AS (SELECT dod AS x FROM a) FROM b WHERE x < '2020-01-01'",
        "SELECT y FROM a AS t (x, y) WHERE y < '2020-01-01'",
        "SELECT max(COLUMNS(*)) FROM a",
    ],
)
def test_no_query_computes_with_an_unreadable_value(tmp_path, query):
    message = refusal(queried, tmp_path, query, a="id,dod\n1,2019-06-30\n2,unknown\n")
    assert "a.csv, row 3: 'unknown' in column 'dod' is not a date" in message


def test_birth_dates_are_not_quoted(tmp_path):
    text = POLICIES.replace("1948-11-05", "1948-11-35")
    assert "1948" not in refusal(queried, tmp_path, "SELECT year(birth_date) FROM a", a=text)
    assert "1950" not in refusal(queried, tmp_path, "SELECT birth_date::TEXT::INT FROM a", a=POLICIES)


@pytest.mark.parametrize("row", ["003", "003;01.01.2020;x", '003;"01.01.2020'])
def test_a_ragged_row_stops_the_run(tmp_path, row):
    assert "claims.csv, row 3:" in refusal(queried, tmp_path, JOIN, policies=POLICIES, claims=f"{CLAIMS}{row}\n")


def test_joins_that_lose_claims_or_repeat_policies_are_warned_of(tmp_path):
    said = queried(tmp_path, JOIN, policies=POLICIES, claims=CLAIMS + "3;15.01.2020\n002;15.07.2019\n").said
    assert "join_drops_rows: Rows of claims that match none of policies" in said
    assert "join: 1 of 3." in said
    assert "join_repeats_rows: Rows of policies match several of claims" in said
    inner = queried(tmp_path, JOIN.replace("LEFT ", ""), policies=POLICIES, claims=CLAIMS).said
    assert "Rows of policies that match none of claims, and are left out by the query's join: 2 of 3." in inner


def test_sound_joins_raise_no_warning(tmp_path):
    people = "person_id,birth_date,death_date\n1,1950-03-14,\n2,1940-01-20,2019-06-30\n"
    cover = "policy_id,person_id,issue_date,plan\n1,1,2010-01-15,A\n2,1,2012-01-15,A\n"
    query = "WITH c AS (FROM cover JOIN people USING (person_id)) FROM c JOIN plans USING (plan)"
    found = queried(tmp_path, query, people=people, cover=cover, plans="plan,line\nA,term\nB,annuity\n")
    assert (found["line"], "warning" in found.said) == (["term", "term"], False)


def test_two_columns_of_one_name_must_not_differ(tmp_path):
    texts = {"a": "id,status\n1,active\n", "b": "id,status\n1,death\n"}
    assert "two columns called status" in refusal(queried, tmp_path, "FROM a JOIN b ON a.id = b.id", **texts)
    assert queried(tmp_path, "FROM a JOIN a b ON a.id = b.id", a=texts["a"]).rows == [{"id": "1", "status": "active"}]


@pytest.mark.parametrize(
    "query",
    [
        "FROM read_csv('{folder}/other.csv')",
        "FROM '{folder}/other.csv'",
        "SELECT (SELECT content FROM read_text('{folder}/other.csv')) FROM a",
        "FROM glob('{folder}/*')",
        "FROM query('FROM a')",
        "FROM duckdb_settings",
        "COPY a TO '{folder}/out.csv'",
        "FROM a; COPY a TO '{folder}/out.csv'",
        "ATTACH '{folder}/out.csv'",
        "SET threads = 2",
        "SELECT getenv('HOME')",
        "SELECT current_date, * FROM a",
        "FROM a WHERE random() < 2",
        "FROM a USING SAMPLE 2",
        "FROM a WHERE false",
        "SELEC 1",
    ],
)
def test_a_query_reaches_nothing_but_its_sources(tmp_path, query):
    (tmp_path / "other.csv").write_text("x\nprivate\n")
    assert "private" not in refusal(queried, tmp_path, query.format(folder=tmp_path), a=POLICIES)
    assert not (tmp_path / "out.csv").exists()


def test_the_connection_is_sealed_whatever_the_parser_lets_through(tmp_path, monkeypatch):
    monkeypatch.setattr("tafelwerk.sources.statement.Statement._confine", lambda *_: None)
    assert "Permission" in refusal(queried, tmp_path, f"FROM read_csv('{tmp_path}/a.csv')", a=POLICIES)


def test_a_wrong_column_lists_the_right_ones(tmp_path):
    message = refusal(queried, tmp_path, "SELECT died FROM claims", claims=CLAIMS)
    assert 'claims has: "Policy No" VARCHAR, "Date of death" DATE' in message


def test_newest_needs_an_order_after_a_join(tmp_path):
    keys = {"study": {"exposure": {"repeated": "newest"}}, "policies": POLICIES, "claims": CLAIMS}
    assert "ORDER BY" in refusal(queried, tmp_path, JOIN, **keys)
    assert queried(tmp_path, JOIN + " ORDER BY issue_date DESC", **keys)["policy_id"] == ["003", "002", "001"]


def test_the_query_runs_again_only_for_new_sources_and_is_shown_in_the_report(tmp_path, monkeypatch, page):
    runs, run = [], query_step._run
    monkeypatch.setattr(query_step, "_run", lambda *arguments: runs.append(1) or run(*arguments))
    folder, query = tmp_path / "data/raw/small", "FROM input WHERE age < 80 AND '<b>' <> ''"

    def published(extra=0, **study):
        write(folder, made_up_counts(extra), {"tables": [], **study}, "counts", files="data.csv", query=query)
        return publish(tmp_path)

    versions = [published(), published(), published(interest=0.02), published(5)]
    assert ([version.number for version in versions], len(runs)) == ([1, 1, 2, 3], 2)
    assert versions[2].manifest["query"] == {"rows_in": {"input": 50}, "joins": [], "rows_out": 40}
    (kept,) = (tmp_path / "data/warehouse/.work").rglob("result.parquet")
    assert stat.S_IMODE(kept.parent.stat().st_mode) == 0o700
    page.goto(versions[2].report.as_uri())
    shown = page.locator("section", has=page.locator("h2", has_text="Query")).inner_text()
    assert query in shown
    assert "input\t50" in shown
    assert "result\t40" in shown


@pytest.mark.parametrize("of_source", [True, False])
def test_instants_are_dated_in_the_time_zone(tmp_path, of_source):
    content, zone = {"a.csv": "issue_date,changed\n2019-12-31 23:00:00,2019-12-31 23:00:00\n"}, {"time_zone": "CET"}
    keys = {"sources": {"a": {"files": "a.csv", **(zone if of_source else {})}}, **({} if of_source else zone)}
    found = handed_on(tmp_path, content, query="SELECT issue_date, changed::VARCHAR AS utc FROM a", **keys)
    assert found["issue_date", "utc"] == [[dt.date(2020, 1, 1), "2019-12-31 23:00:00"]]
    assert "warning" not in found.said


def test_bare_serials_count_from_1904_where_the_workbook_does(tmp_path):
    rows = [["policy_id", "issue_date"], ["A", (DEATH - dt.date(1904, 1, 1)).days]]
    found = handed_on(tmp_path, book({"A": rows}, date_1904=True), files="book.xlsx", query="FROM input")
    assert found["policy_id", "issue_date"] == [["A", DEATH]]
