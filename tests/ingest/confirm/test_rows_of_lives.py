"""What a row of lives is, and what its values mean."""

from datetime import date

import pytest
from pytest import approx

from tests.ingest.lives import PERIOD, lives, spells, table, text, truth
from tests.ingest.studies import bare, followed, offered, pasted, result, run, stop, study_of

LIVES = lives()
DEATHS, YEARS = truth(LIVES)
SPELLS = spells(LIVES)
ALL_DEATHS, ALL_YEARS = (sum(spell[place] for spell in SPELLS) for place in (2, 1))


def is_whole(found):
    return (found.total(), found.years) == (DEATHS, approx(YEARS, rel=0.002))


def stacked():
    """Each life at every year end from its issue to its exit, newest first, as it then stood."""
    for year in range(2021, 2004, -1):
        for row in LIVES:
            left = row["exit_date"] and row["exit_date"].year
            if row["issue_date"].year <= year <= (left or 2021):
                yield {
                    "Stand": date(year, 12, 31),
                    **row,
                    **({} if left == year else {"exit_date": "", "status": "active"}),
                }


def test_sound_lives_draw_no_doubt(tmp_path):
    found = bare(tmp_path, text(LIVES))
    assert (found.total(), found.doubts) == (ALL_DEATHS, set())


def test_a_key_under_an_unknown_header_stops_the_run_and_its_lines_count_each_life_once(tmp_path):
    content = text(list(stacked()), policy_id="Zeichen")
    assert "'Zeichen' is a repeated key" in stop(tmp_path, content, period=PERIOD)
    assert is_whole(followed(tmp_path, study_of(tmp_path, content, "policies", period=PERIOD)))


def test_lives_that_repeat_with_no_id_at_all_are_doubted(tmp_path):
    assert "times over" in result(tmp_path, text(list(stacked()), drop="policy_id amount Stand")).said("lives_repeat")


def test_a_column_that_only_follows_from_the_dates_is_no_key(tmp_path):
    rows = [{"issue_year": row["issue_date"].year, "born": "", **row} for row in LIVES]
    assert not result(tmp_path, text(rows, drop="policy_id born")).doubts


def test_lives_are_not_taken_for_counts(tmp_path):
    content = table("Alter,Wochen,Tod", ((int(age), round(52 * time), died) for age, time, died in SPELLS))
    assert "seem to be lives" in stop(tmp_path, content, "counts", {"columns": {"exposure": "Wochen", "deaths": "Tod"}})
    yearly = table(
        "age,exposure,deaths",
        ((int(age), round(min(time, 1), 2), int(died and time < 1)) for age, time, died in SPELLS),
    )
    assert not result(tmp_path, yearly, "counts").doubts


@pytest.mark.parametrize("kind", ["spells", "policies"])
def test_a_weight_counts_as_so_many_rows_with_their_variance(tmp_path, kind):
    rows = [{**row, "entry_age": a, "time": t, "event": d} for row, (a, t, d) in zip(LIVES[:150], SPELLS, strict=False)]
    drop = "policy_id " + ("entry_age time event" if kind == "policies" else "status")
    weighted = [row | {"Stück": 1 + number % 4} for number, row in enumerate(rows)]
    copies = result(tmp_path, text([row for row in weighted for _ in range(row["Stück"])], drop=f"{drop} Stück"), kind)
    found = result(tmp_path, text(weighted, drop=drop), kind, {"columns": {"weight": "Stück"}})
    for measure in (
        "deaths",
        "exposure",
        "central_exposure",
        "amount_deaths",
        "amount_exposure",
        "amount_squared_exposure",
    ):
        assert found.total(measure) == approx(copies.total(measure), rel=1e-12)


def test_unread_weights_are_told_by_their_values_and_kilograms_are_not(tmp_path):
    rows = [(age, age + 1 - died / 2, died, 3 if died else 400) for age in range(60, 80) for died in (0, 1)]
    assert "60 deaths among 8,060" in result(tmp_path, table("entry_age,exit_age,event,K", rows), "spells").said(
        "weights_unread"
    )
    patients = table("entry_age,time,event,weight", ((*spell, 55 + number % 40) for number, spell in enumerate(SPELLS)))
    assert not result(tmp_path, patients, "spells").doubts


@pytest.mark.parametrize(("header", "count"), [("futime", 365.25), ("followup", 12), ("Dauer (Tage)", 365.25)])
def test_follow_up_in_days_or_months_beside_ages_in_years(tmp_path, header, count):
    content = table(f"entry_age,{header},event", ((age, time * count, died) for age, time, died in SPELLS))
    for found in (
        bare(tmp_path, content, tables=[]),
        followed(tmp_path, study_of(tmp_path, content, "spells", {"columns": {"time": header}})),
    ):
        assert (found.total(), found.years) == (ALL_DEATHS, approx(ALL_YEARS))


def test_short_follow_up_in_months_is_doubted_by_its_few_deaths(tmp_path):
    rows = ((age - 10, min(12 * time, 30), int(died and time < 2.5)) for age, time, died in SPELLS)
    assert "In months" in result(tmp_path, table("entry_age,time,event", rows), "spells").said("time_unit_assumed")


def test_a_time_that_is_the_stop(tmp_path):
    content = table("start,futime,event", ((age, age + time, died) for age, time, died in SPELLS))
    assert followed(tmp_path, study_of(tmp_path, content, "spells")).years == approx(ALL_YEARS)


def test_whole_ages_are_doubted_until_their_basis_is_given(tmp_path):
    content = table("entry_age,exit_age,event", ((int(age), int(age + time), died) for age, time, died in SPELLS))
    assert result(tmp_path, content, "spells").doubts == {"whole_ages"}
    cells = (found := result(tmp_path, content, "spells", {"age_basis": "last"})).datasets["experience"]
    assert (cells["age"].dot(cells["deaths"]), found.doubts) == (sum(int(a + t) for a, t, d in SPELLS if d), set())
    assert found.years == approx(ALL_YEARS, rel=0.01)


def test_one_and_two_are_never_guessed(tmp_path):
    content = table("entry_age,time,event", ((age, time, died + 1) for age, time, died in SPELLS))
    assert offered(stop(tmp_path, content, "spells")) == ['status: {OUTCOME: ["1", "2"]}']
    assert "in place of OUTCOME" in stop(tmp_path, content, "spells", {"status": {"OUTCOME": ["1", "2"]}})


def test_a_code_gets_the_meaning_that_other_columns_show_and_no_other(tmp_path):
    codes = {"death": "7", "lapsed": "D", "active": "Z"}
    rows = [
        row | {"status": codes[row["status"]], "cause_of_death": "C34" * (row["status"] == "death")} for row in LIVES
    ]
    sure, unsure = offered(stop(tmp_path, text(rows)))
    assert sure == 'status: {active: ["Z"], death: ["7"]}'
    assert unsure.endswith('OUTCOME: ["D"]}')


@pytest.mark.parametrize("word", ["Death of spouse", "Death claim declined", "Not dead"])
def test_a_word_for_death_among_others_that_turn_it_is_not_guessed(tmp_path, word):
    assert offered(stop(tmp_path, text(LIVES).replace("lapsed", word))) == [f'status: {{OUTCOME: ["{word}"]}}']


def test_all_that_is_needed_comes_in_one_message(tmp_path):
    rows = [
        row | {"issue_date": row["issue_date"].year, "status": row["status"].replace("death", "Died (illness)")}
        for row in LIVES
    ]
    rows = [row for row in rows if not row["exit_date"] or row["exit_date"].year > row["issue_date"]]
    study = study_of(tmp_path, text(rows, birth_date="cust_born_on", issue_date="cover_start_yr"), "policies")
    assert followed(tmp_path, study).total() == sum("Died" in row["status"] for row in rows)


def test_dates_under_headers_that_say_nothing_are_told_by_their_order(tmp_path):
    content = text(LIVES, birth_date="D3", issue_date="D1", exit_date="D2", status="K", sex="G")
    found = bare(tmp_path, content, period=PERIOD, tables=[])
    assert is_whole(found)
    assert set(found.datasets["experience"]["sex"]) == {"M", "F"}


def test_the_earliest_of_several_exit_dates_counts(tmp_path):
    rows = [
        row
        | {
            "died": row["exit_date"] if row["status"] == "death" else "",
            "a": row["exit_date"] if row["status"] == "lapsed" else "",
            "b": "2021-12-31" * (row["status"] == "lapsed"),
        }
        for row in LIVES
    ]
    columns = {"exit_date": ["b", "a"], "death_date": "died"}
    assert is_whole(result(tmp_path, text(rows, drop="status exit_date"), input={"columns": columns}, period=PERIOD))


@pytest.mark.parametrize("form", ["%m/%Y", "%b %Y"])
def test_months_without_days_reach_to_the_end_of_the_last(tmp_path, form):
    rows = [
        row | {name: row[name] and row[name].strftime(form) for name in ("birth_date", "issue_date", "exit_date")}
        for row in LIVES
    ]
    found = result(tmp_path, text(rows), period={"start": 2012})
    assert (found.total(), found.years, found.doubts) == (DEATHS, approx(YEARS, rel=0.002), set())


def test_years_that_are_stored_as_new_years_day_are_doubted(tmp_path):
    rows = [
        row | {name: row[name] and row[name].replace(month=1, day=1) for name in ("issue_date", "exit_date")}
        for row in LIVES
    ]
    assert "half a year early" in result(tmp_path, text(rows)).said("deaths_at_year_end")


def test_local_midnights_in_utc_as_text(tmp_path):
    content = (
        "birth_date,issue_date,exit_date,status\n1950-05-31T23:00:00Z,2019-06-30T22:00:00Z,2019-12-31T23:00:00Z,death\n"
    )
    assert "22:00 or 23:00" in result(tmp_path, content).said("instants_without_zone")
    found = result(tmp_path, content, input={"time_zone": "Europe/Paris"})
    assert (found.total(year=2020), found.doubts) == (1, set())


def test_an_unreadable_value_does_not_matter_outside_the_period(tmp_path):
    rows = [row | {"amount": "n.b."} if row["exit_date"] and row["exit_date"].year < 2012 else row for row in LIVES]
    assert "cannot be used" in stop(tmp_path, text(rows))
    assert is_whole(found := result(tmp_path, text(rows), period=PERIOD))
    assert "rejected" not in found.outcomes


def test_an_unreadable_date_of_death_is_a_rejected_death(tmp_path):
    content = "birth_date,issue_date,death_date\n1950-01-01,2010-01-01,2020-02-31\n1950-01-01,2010-01-02,2020-02-20\n"
    assert result(tmp_path, content, input={"max_rejects": 1}).outcomes["rejected"] == (1, 1)


def test_ids_that_a_spreadsheet_rounded_but_not_one_that_a_program_shortened(tmp_path):
    assert "rounded the ids" in stop(tmp_path, text([row | {"policy_id": "4,10023E+17"} for row in LIVES]))
    assert is_whole(result(tmp_path, text([LIVES[0] | {"policy_id": "1e+05"}, *LIVES[1:]]), period=PERIOD))


def test_a_second_header_in_another_order(tmp_path):
    turned = [dict(reversed(row.items())) for row in LIVES[300:]]
    assert "row 302: this row is a second header" in stop(tmp_path, text(LIVES[:300]) + text(turned))


@pytest.mark.parametrize(
    ("header", "words"),
    [
        (
            "Nº póliza,Sexo,Fecha de nacimiento,Fecha de efecto,Fecha de baja,Estado,Suma asegurada",
            "H M Fallecido Rescate Vigente",
        ),
        (
            "Numero polizza,Sesso,Data di nascita,Decorrenza,Data di uscita,Stato,Capitale assicurato",
            "M F Decesso Riscatto In_vigore",
        ),
        (
            "Apólice,Sexo,Data de nascimento,Data de início,Data de saída,Situação,Capital segurado",
            "M F Óbito Resgate Ativo",
        ),
        (
            "Polisnummer,Geslacht,Geboortedatum,Ingangsdatum,Einddatum,Status,Verzekerd bedrag",
            "M V Overleden Afkoop Actief",
        ),
    ],
)
def test_other_languages(tmp_path, header, words):
    said = dict(zip(("M", "F", "death", "lapsed", "active"), words.split(), strict=True))
    content = text(
        [row | {"sex": said[row["sex"]], "status": said[row["status"]]} for row in LIVES],
        **dict(zip(LIVES[0], header.split(","), strict=True)),
    )
    found = result(tmp_path, content, period=PERIOD, by=["sex"])
    assert is_whole(found) and found.total("amount_deaths") and not found.said("unused_columns")
    assert found.total(sex="F") == truth([row for row in LIVES if row["sex"] == "F"])[0]


@pytest.mark.parametrize(
    ("name", "number", "amount"),
    [
        ("life_id", "Deelnemersnr", "Jaarpensioen"),
        ("life_id", "Nº de afiliado", "Pensión anual"),
        ("policy_id", "Certificate No.", "Annual annuity"),
    ],
)
def test_an_id_and_an_amount_under_compound_headers_are_offered_and_not_read(tmp_path, name, number, amount):
    rows = [row | {"Pensioenleeftijd": 67, "Partnerpensioen": 700} for row in LIVES]
    content = text(rows, policy_id=number, amount=amount, status="Now")
    study = study_of(tmp_path, content, "policies", {"columns": {"status": "Now"}})
    found = run(tmp_path, study)
    assert not found.total("amount_deaths")
    (line,) = offered(found.said("unused_columns"))
    assert line == f'columns: {{status: "Now", {name}: "{number}", amount: "{amount}"}}'
    claims = sum(row["amount"] for row in LIVES if row["status"] == "death")
    assert run(tmp_path, pasted(study, line)).total("amount_deaths") == claims
