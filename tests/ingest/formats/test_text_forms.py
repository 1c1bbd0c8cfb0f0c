"""The same three policies, saved as people save them."""

import gzip
import lzma
import unicodedata

import pytest

from tafelwerk.ingest import limits
from tafelwerk.ingest.formats import detection
from tafelwerk.ingest.formats.delimited import open_text
from tafelwerk.ingest.formats.grid import Window
from tafelwerk.ingest.formats.text import as_text
from tafelwerk.ingest.remarks import Remarks
from tests.ingest.helpers import HEADER, POLICIES, assert_policies, policy_text, read, refusal

TEXT = policy_text()
LINES = TEXT.splitlines(keepends=True)
QUOTED = "".join('"' + line.replace(",", '","') + '"\n' for line in TEXT.splitlines())


def aligned(pad):
    return "".join("".join(pad(cell, 14) for cell in line.split(",")).rstrip() + "\n" for line in TEXT.splitlines())


FORMS = {
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16 with tabs": policy_text("\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 unmarked": TEXT.encode("utf-16-be"),
    "Windows": policy_text(";").encode("cp1252"),
    "DOS": TEXT.encode("cp850") + b"\x1a",
    "one stray byte": TEXT.encode().replace("è".encode(), b"\xe8"),
    "decomposed accents": unicodedata.normalize("NFD", TEXT),
    "gzip": gzip.compress(TEXT.encode("utf-16")),
    "xz": lzma.compress(TEXT.encode()),
    "old Mac": TEXT.replace("\n", "\r"),
    "mixed line ends": TEXT.replace("\n", "\r\n", 2).rstrip(),
    "bars and spaces": policy_text(" | "),
    "no-break spaces": policy_text(",\N{NO-BREAK SPACE}"),
    "all quoted": QUOTED,
    "space before quotes": QUOTED.replace('","', '", "'),
    "Excel's text formula": TEXT.replace("001", '="001"'),
    "trailing separator": TEXT.replace("\n", ",\n"),
    "titles": 'sep=,\nExtract of "life, by sex, age and year\nAs at,2024-12-31\n\n' + TEXT,
    "units row": LINES[0] + ",,,,,,$,\n" + "".join(LINES[1:]),
    "header in words": TEXT.replace("birth_date", '"Birth\nDate"').replace("amount", "SUM ASSURED (CHF) "),
    "empty and ruled rows": LINES[0] + "-----,---\n" + "\n  \n,,,,,,,\n".join(LINES[1:]),
    "total and notes": TEXT + "Total,,,,,,1263000.5,\n\nSource: ledger, page 3\n(3 rows affected)\n",
    "repeated header": "".join([*LINES[:2], LINES[0], "# second batch\n", *LINES[2:]]),
    "aligned left": aligned(str.ljust),
    "aligned right": "Extract by sex and age\n" + aligned(str.rjust),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_records(tmp_path, form):
    assert_policies(tmp_path, FORMS[form])


@pytest.mark.parametrize(
    "header",
    [
        "Policennummer;Geschlecht;Geburtsdatum;Versicherungsbeginn;Abgangsdatum;Abgangsgrund;Versicherungssumme;Region",
        "N° police;Sexe;Date de naissance;Date d'effet;Date de sortie;Statut;Capital assuré;Région",
    ],
)
def test_german_and_french_headers_and_words(tmp_path, header):
    text = policy_text(";", "%d.%m.%Y", header=header.split(";"))
    for english, foreign in {"active": "En vigueur", "death": "DÉCÈS", "withdrawal": "Rueckkauf", ";F;": ";w;"}.items():
        text = text.replace(english, foreign)
    assert "as birth_date" in assert_policies(tmp_path, text).said


def test_a_character_split_between_two_reads(tmp_path, monkeypatch):
    monkeypatch.setattr(detection, "MIB", 7)
    assert_policies(tmp_path, TEXT.replace("\n", "\r\n"))
    assert_policies(tmp_path, TEXT.replace("\n", "\r\n").encode("utf-16"))


def test_a_guessed_code_page_is_stated_and_can_be_set(tmp_path):
    data = TEXT.replace("Bern", "Москва").replace("ü", "u").replace("è", "e").encode("cp1251")
    assert "may be garbled" in read(tmp_path, data, by=["region"]).said
    assert read(tmp_path, data, by=["region"], encoding="windows-1251")["region"][2] == "Москва"
    assert "row 4" in refusal(read, tmp_path, data, encoding="utf-8")


def test_rows_are_numbered_as_in_an_editor(tmp_path):
    text = "Title\n\n" + LINES[0] + "\n" + LINES[1].replace("Zürich", '"Zürich,\n\n""Ost"""') + "".join(LINES[2:])
    found = read(tmp_path, text, by=["region"])
    assert found["source_row"] == [5, 8, 9]
    assert found["region"][0] == 'Zürich,  "Ost"'


def test_what_is_left_out_is_listed(tmp_path):
    said = assert_policies(tmp_path, FORMS["total and notes"]).said
    assert "totals: row 5" in said
    assert "notes: rows 7, 8" in said


@pytest.mark.parametrize(
    "line",
    [
        "004,F,1931-07-09,2012-06-30,death,5,Bern",
        "004,F,1931-07-09,2012-06-30,2019-02-03,death,5,5,Bern",
        '004,"F,1931-07-09,2012-06-30,2019-02-03,death,5,Bern',
    ],
)
def test_a_ragged_line_is_a_problem_and_keeps_its_death(tmp_path, line):
    found = read(tmp_path, "".join([*LINES[:2], line + "\n", *LINES[2:]]))
    assert found["policy_id"] == ["001", "004", "002", "003"]
    assert [bool(problem) for problem in found["problem"]] == [False, True, False, False]
    assert found["status"][1] == "death"


def test_a_last_line_cut_short_is_no_footer(tmp_path):
    assert "3 cells" in read(tmp_path, TEXT + "P004,F,193")["problem"][3]


@pytest.mark.parametrize("day", ["31JAN{}", "Jan 31 {}", "{}-01-31T00:00:00Z"])
def test_last_records_that_start_with_a_word_and_have_letters_in_their_dates_are_no_notes(tmp_path, day):
    born, issued, died = map(day.format, (1950, 2010, 2020))
    text = f"product,birth_date,issue_date,death_date\nTerm,{born},{issued},{died}\nWhole life,{born},{issued},\n"
    found = read(tmp_path, text + "\nSource: ledger, page 3, printed in 2024, by desk 7\n")
    assert found["status"] == ["death", "active"]
    assert "notes: row 5" in found.said


def test_a_last_row_of_counts_with_an_open_age_and_no_deaths_is_no_note(tmp_path):
    text = "region;age;exposure;deaths\nKanton Zug;80-84;1000;5\nKanton Zug;85+;500;-\n"
    assert read(tmp_path, text, "counts")[["exposure", "deaths"]] == [[1000, 5], [500, 0]]


def test_no_problem_quotes_a_birth_date(tmp_path):
    bad = [
        "004,F,1931-17-09,2012-06-30,,active,5,x",
        "005;F;1931-07-09;2012-06-30",
        "006,F,,2012-06-30,,active,1931-07-09,x",
    ]
    found = read(tmp_path, LINES[0] + "\n".join(bad) + "\n" + "".join(LINES[1:]))
    assert all(found["problem"][:3])
    assert "1931" not in str(found[["problem", "policy_id"]]) + found.said


def test_a_writer_that_omits_empty_last_cells(tmp_path):
    text = "issue_age,issue_date,status,exit_date\n" + "40,2010-01-02,active\n" * 3 + "41,2010-01-02,death,2011-01-02\n"
    found = read(tmp_path, text)
    assert found["problem"] == [None] * 4
    assert "read as empty" in found.said


def test_a_policy_called_total_is_kept(tmp_path):
    assert read(tmp_path, TEXT.replace("003", "Total"))["policy_id"][2] == "Total"


def test_hostile_names_and_values_stay_text(tmp_path):
    name, value = "a\"b'; DROP TABLE x; --{{rows}}", "=1+1'<script>"
    header = [*HEADER[:-1], '"' + name.replace('"', '""') + '"']
    text = policy_text(header=header, rows=[[*row[:-1], value] for row in POLICIES])
    (tmp_path / "year=1 'a' b.csv").write_text("a decoy that the name would match as a pattern")
    assert read(tmp_path, {"year=1 'a' [b].csv": text, "a\\b.csv": text}, by=[name])[name] == [value] * 6


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("\n \n", "no rows"),
        (b"%PDF-1.7 ...", "PDF"),
        (bytes(range(1, 9)) * 100, "no text"),
        (b"PAR1 cut short", "damaged"),
        (b"PK\x03\x04 cut short", "no workbook"),
        (gzip.compress(TEXT.encode())[:-20], "cut short"),
        ("<html><body>Not found</body></html>", "HTML"),
        ("".join(LINES[1:]), "no header"),
        ("x" * (limits.LINE_BYTES + 1), "longer than 1 MiB"),
        (",".join(f"c{n}" for n in range(limits.COLUMNS + 1)), "2,000 columns"),
        (TEXT.replace("birth_date", "birthdte"), 'columns: {birth_date: "birthdte"}'),
        (TEXT.replace("birth_date", "DOB").replace("region", "Born"), "'DOB' or 'Born'"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 20 else "",
)
def test_a_refusal_names_the_file_and_the_cause(tmp_path, content, cause):
    message = refusal(read, tmp_path, content)
    assert "data.csv" in message
    assert cause in message


def test_files_of_one_study_may_differ(tmp_path):
    files = {"a.csv": TEXT.replace("birth_date", "B"), "b.txt": policy_text(";", "%d.%m.%Y").replace("birth_date", "G")}
    assert read(tmp_path, files, by=["sex", "region"], columns={"birth_date": ["B", "G"]})[HEADER] == POLICIES * 2


@pytest.mark.parametrize("separator", ["\t", ";", "; ", "|", " | ", ","])
@pytest.mark.parametrize("ages", ["{}", "{0} to {0}"])
@pytest.mark.parametrize(
    ("age", "rate"),
    [
        ("Età", "Probabilità di morte (per mille)"),
        ("Edad", "Riesgo de muerte"),
        ("Alter", "Wert q im Jahr"),
        ("Věk", "Úmrtnost, muži"),
        ("Age", "Risk, year, sex"),
    ],
)
def test_an_even_separator_wins_over_blanks_and_commas_in_the_header(tmp_path, separator, ages, age, rate):
    rate, mark = (rate.replace(",", ""), ".") if separator == "," else (rate, ",")
    rows = [[age, rate], *([ages.format(x), f"0{mark}{x}"] for x in range(20, 25))]
    assert cells(tmp_path, "".join(separator.join(row) + "\n" for row in rows)) == rows


@pytest.mark.parametrize(
    ("text", "last"),
    [
        ("age\tdeaths exposure\n20\t1 100\n21\t2 200\n", ["21", "2", "200"]),
        ("Alter  qx     lx,m\n20     0,15   100\n21     0,16   85\n", ["21", "0,16", "85"]),
        ("Alter  qx\n20     0,15\n21     0,16\n", ["21", "0,16"]),
        ("Table 1, males\nAge qx\n20 0,1\n21 0,2\n", ["21", "0,2"]),
        ("Life table, males\nAge lx\n20 99,000\n21 98,000\n", ["21", "98,000"]),
        ("Age qx(m,f)\n20 0,1\n21 0,2\n", ["21", "0,2"]),
    ],
)
def test_aligned_columns_may_have_a_tab_or_a_comma_in_every_row(tmp_path, text, last):
    assert cells(tmp_path, text)[-1] == last


@pytest.mark.parametrize("separator", [",\t", "\t,", ";\t"])
def test_a_tab_beside_the_separator_is_padding(tmp_path, separator):
    assert cells(tmp_path, "age,qx\n20,0.1\n21,0.2\n".replace(",", separator))[-1] == ["21", "0.2"]


def test_blanks_between_thousands_leave_a_separator_even(tmp_path):
    assert cells(tmp_path, "Edad\tRiesgo de muerte\n20\t1 000\n21\t2 000\n")[-1] == ["21", "2 000"]


def cells(folder, text):
    (folder / "data.txt").write_bytes(text.encode())
    remarks = Remarks("data.txt")
    grid = open_text(as_text(folder / "data.txt", None, folder, remarks), None, Window(), (), remarks)
    return [row for _, row in grid.head]


@pytest.mark.parametrize(
    ("codes", "sexes", "words"),
    [("HMM", "MFF", "M is read as female"), ("MMM", "MMM", "not as mujer"), ("MFF", "MFF", None)],
)
def test_the_meaning_of_m_under_a_spanish_header_is_stated(tmp_path, codes, sexes, words):
    rows = [[row[0], code, *row[2:]] for row, code in zip(POLICIES, codes, strict=True)]
    found = read(tmp_path, policy_text(rows=rows).replace("sex", "Sexo"), by=["sex"])
    assert found["sex"] == list(sexes)
    assert words in found.said if words else "key `sex`" not in found.said


@pytest.mark.parametrize(
    ("deaths", "differs"),
    [
        (("600", "634", "1.234"), False),
        (("600", "634", "1,234"), False),
        (("1,500", "2,250", "3,75"), False),
        (("600", "900", "1'234"), True),
        (("40,0", "30,0", "20,0"), True),
    ],
)
def test_a_total_is_checked_whatever_marks_its_figures_have(tmp_path, deaths, differs):
    rows = "".join(f"{cover};60;90000;{n}\n" for cover, n in zip(("life", "rider", "both"), deaths, strict=True))
    found = read(tmp_path, "cover;age;exposure;deaths\n" + rows, "counts", decimal="comma")
    assert ("but its rows add up to" in found.said) == differs
