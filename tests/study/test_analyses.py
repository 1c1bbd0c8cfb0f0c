import re

import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.study import load_study


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("actual_expected: [{name: a, expected: mian}]", "'mian', which is no table or reference (there are: main)"),
        ("actual_expected: [{name: a}, {name: a}]", "the name 'a' stands twice"),
        ("actual_expected: [{name: a, expected: [main, main]}]", "names 'main' twice"),
        ("actual_expected: [{name: a, bands: {age: 5}}]", "add it to `by`"),
        ("actual_expected: [{name: a, by: age, bands: {age: [5, 1]}}]", "rising order"),
        ("actual_expected: [{name: a, by: sum, bands: {sum: 5}}]", "the study's own `bands`"),
        ("actual_expected: [{name: a, relative_to: {sex: M}}]", "relative to `sex`"),
        ("actual_expected: [{name: a, expect: main}]", "nearest valid key is `expected`"),
        ("tables: []\nactual_expected: [{name: a}]", "must name a reference"),
        ("references: {main: {file: a.csv}}\ntrends: [{name: a, expected: main}]", "both a table and a reference"),
        ("comparisons: [{name: a}]", "needs `between`"),
        ("trends: [{name: a, by: year}]", "take `year` out"),
        ("products: [{name: a, kind: endowment}]", "needs `term` or `to_age`"),
        ("products: [{name: a, kind: whole_life, term: 5}]", "has no end"),
        ("products: [{name: a, kind: term, term: 5, to_age: 60}]", "not both"),
        ("products: [{name: a, kind: term, term: 5, premium_term: 6}]", "does not fit any issue age"),
        ("products: [{name: a, kind: term, to_age: 60, issue_ages: 50-70}]", "does not fit issue age 60"),
        ("products: [{name: a, kind: whole_life, frequency: 12}]", "goes with annuities"),
        ("products: [{name: a, kind: whole_life, loading: {factor: 1.1}}]", "`factor` with `ages`"),
    ],
)
def test_a_mistake_is_named_before_any_data_are_read(tmp_path, text, words):
    (tmp_path / "study.yaml").write_text(f"input: {{kind: counts, files: absent.csv}}\n{text}")
    with pytest.raises(TafelwerkError, match=re.escape(words)):
        load_study(tmp_path)


def test_a_finished_table_has_no_experience_to_analyse(tmp_path):
    (tmp_path / "study.yaml").write_text("input: {kind: table, files: absent.csv}\ncauses: [{name: a}]")
    with pytest.raises(TafelwerkError, match="needs deaths and exposure"):
        load_study(tmp_path)
