import pytest

from tests.ingest.helpers import assert_policies, policy_text, read, refusal


def marked(thousands, decimal):
    return lambda value: f"{value:,.2f}".translate(str.maketrans({",": thousands, ".": decimal}))


@pytest.mark.parametrize(
    "number",
    [
        marked("", ","),
        marked(".", ","),
        marked(",", "."),
        marked("'", "."),
        marked("\N{NARROW NO-BREAK SPACE}", ","),
        lambda value: f"CHF {value:,.2f}".replace(",", "’").replace(".00", ".-"),
        lambda value: f"{value:E}",
    ],
)
def test_every_form_gives_the_same_amounts(tmp_path, number):
    assert_policies(tmp_path, policy_text(";", number=number))


@pytest.mark.parametrize(("value", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
def test_a_mark_that_could_be_either(tmp_path, value, point, comma):
    text = f"age;deaths;exposure\n50;1;800\n51;2;{value}\n"
    message = refusal(read, tmp_path, text, "counts")
    assert f"row 3: '{value}' in column 'exposure'" in message
    assert "decimal: comma" in message
    assert read(tmp_path, text, "counts", decimal="point")["exposure"] == [800, point]
    assert read(tmp_path, text, "counts", decimal="comma")["exposure"] == [800, comma]


def test_another_column_settles_the_mark(tmp_path):
    assert read(tmp_path, "age;deaths;exposure\n50;1.234;20.000,5\n", "counts")["deaths"] == [1234]


def test_ages_have_no_thousands(tmp_path):
    assert read(tmp_path, "enter;exit;event\n60,125;61,375;1\n", "spells")["exit_age"] == [61.375]


def test_what_is_no_number_is_a_problem(tmp_path):
    slips = ["1_000", "inf", "1.2.3", "12 34", "#DIV/0!", "about 5"]
    found = read(tmp_path, "age;deaths;exposure\n" + "".join(f"50;1;{s}\n" for s in [*slips, "n/a", "2.5"]), "counts")
    assert found["problem"] == [f"exposure: '{slip}' is not a number" for slip in slips] + [None, None]
    assert found["exposure"] == [None] * 7 + [2.5]
