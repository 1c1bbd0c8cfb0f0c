import pytest

from tafelwerk.errors import HeldBack
from tafelwerk.warehouse.changes import compare
from tests.support import publish, write_study


def test_a_breach_calls_the_decrement_by_its_name(tmp_path):
    folder = write_study(tmp_path, more="decrement: withdrawal\nlimits: {deaths: 5%}\n")
    counts = "duration,exposure,lapses\n" + "".join(f"{year},1000,50\n" for year in range(10))
    (folder / "counts.csv").write_text(counts)
    publish(tmp_path)
    (folder / "counts.csv").write_text(counts.replace(",50", ",55"))
    with pytest.raises(HeldBack, match=r"exits by withdrawal move \+10% \(in all\); the limit is 5%"):
        publish(tmp_path)


def test_a_change_says_whether_it_lies_beyond_the_data(tmp_path):
    table = "tables: [{name: main, graduation: [{method: observed}], close: {method: kannisto, age: %d}}]\n"
    write_study(tmp_path, more=table % 120)
    first = publish(tmp_path)
    write_study(tmp_path, more=table % 110 + "limits: {qx: 5%}\n")
    with pytest.raises(HeldBack, match=r"q moves \+[\d.]+% \(main, age 110, beyond the data of ages 40 to 89\)"):
        publish(tmp_path)
    write_study(tmp_path, more=table % 120, extra_deaths=400)
    assert compare(first, publish(tmp_path)).largest("qx").place == "main, age 70"
