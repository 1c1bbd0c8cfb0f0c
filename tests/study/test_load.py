import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.study import load_study
from tests.support import COUNTS


def load(tmp_path, text):
    (tmp_path / "study.yaml").write_text(text)
    return load_study(tmp_path)


def test_only_kind_and_files_are_required(tmp_path):
    study = load(tmp_path, COUNTS)
    assert (study.interest, study.by, [table.name for table in study.tables]) == ([0.03], [], ["main"])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("intrest: [0.02]", ["line 2", "`intrest`", "nearest valid key is `interest`"]),
        ("period: {strat: 2020-01-01}", ["`period.strat`", "nearest valid key is `start`"]),
        ("tables:\n  - graduation: [{method: polynomial, degre: 4}]", ["line 3", "nearest valid key is `degree`"]),
        ("references: {a: {study: b, tabel: c}}", ["nearest valid key is `table`"]),
        ("period: {start: 2021-13-45}", ["`period.start`", "2021-13-45"]),
        ("interest: [3]", ["`interest[1]`", "0.03"]),
        ("interest: [0.03, 0.03]", ["stands twice"]),
        ("by: [sex]\nby: [smoker]", ["line 3", "`by` stands twice"]),
        ("by: [Region, region]", ["case is ignored"]),
        ("period: {to: 2020}", ["nearest valid key is `end`"]),
        ("period: 2015-2020", ["write keys with values", "end", "not '2015-2020'"]),
        ("exposure: {by: [sex]}", ["belongs at the top level"]),
        ("interest: 3,5%", ["with a decimal point, not '3,5%'"]),
        ("tables: [{graduation: {method: makeham, ages: 40-90}}]", ["[40, 90]"]),
        ("models:\n  - {name: a}\n  - {name: b, expected: none}", ["line 4:", "`models` 'b' must expect"]),
        ("by: [sex]\ncomparisons: [{name: a}, {name: a}]", ["line 3:", "stands twice under `comparisons`"]),
        ("by: [sex", ["not valid YAML"]),
        ("references: {a: {}}", ["either `file` or `study`"]),
        ("schedule: 61 * * * *", ["is no schedule"]),
        ("schedule: {cron: daily, timezone: Zurich}", ["Europe/Zurich"]),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, text, words):
    with pytest.raises(TafelwerkError) as raised:
        load(tmp_path, COUNTS + text)
    assert [word for word in words if word not in str(raised.value)] == []


def test_values_stay_what_was_typed(tmp_path):
    study = load(tmp_path, COUNTS + "tables: [{where: {country: [NO, 007, 1.50, yes]}}]")
    assert study.tables[0].where == {"country": ["NO", "007", "1.50", "yes"]}


def test_shares_may_be_written_in_per_cent(tmp_path):
    study = load(tmp_path, COUNTS + "interest: 2.5%\nlimits: {qx: 5%}")
    assert (study.interest, study.limits.qx) == ([0.025], 0.05)


def test_aliases_work_but_cannot_multiply_without_bound(tmp_path):
    assert load(tmp_path, COUNTS + "title: &t A\nsource: *t").source == "A"
    nested = "".join(f"k{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(9))
    with pytest.raises(TafelwerkError, match="aliases"):
        load(tmp_path, "k0: &a0 x\n" + nested)
    with pytest.raises(TafelwerkError, match="larger than 1 MiB"):
        load(tmp_path, COUNTS + "#" * 2**20)


def test_null_is_a_value_to_exclude(tmp_path):
    assert load(tmp_path, COUNTS + "exposure: {exclude: {plan: NULL, other: ~}}").exposure.exclude == {"plan": ["NULL"]}
