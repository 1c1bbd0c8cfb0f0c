"""An exported table is read back as what it is, or not at all."""

import pytest

from tafelwerk.errors import TafelwerkError
from tafelwerk.run.stages import compute
from tests.support import call, publish, write_study

TABLES = {
    # What the rates run over, from where, and the rates.
    "withdrawal": ("duration", 0, [0.12, 0.08, 0.05, 0.04, 0.6, 0.3, 0.1, 0.1]),
    "early retirement": ("age", 60, [0.1, 0.05, 0.06, 0.15, 0.08, 1.0]),
    "death": ("age", 60, [0.01, 0.011, 0.012, 0.013, 0.015]),
}
FILES = {"xtbml": "file.xml", "csv": "file.csv", "xlsx": "file.xlsx"}


@pytest.fixture(scope="module", params=TABLES)
def exported(request, tmp_path_factory):
    root, (over, first, rates) = tmp_path_factory.mktemp("trips"), TABLES[request.param]
    folder = write_study(root, "factors")
    (folder / "q.csv").write_text(f"{over},qx\n" + "".join(f"{at},{q}\n" for at, q in enumerate(rates, first)))
    (folder / "study.yaml").write_text(
        f"title: 'Old. Rates of maturity. By duration'\ndecrement: {request.param}\n"
        f"input: {{kind: table, files: [q.csv], over: {over}, per: 1}}\ntables: [{{close: {{method: none}}}}]"
    )
    publish(root, "factors")
    for form, file in FILES.items():
        call(root, "export", "factors", "--format", form, "--out", root / file)
    return root, request.param


def keys_of(form):
    return ", sheet: main" * (form == "xlsx")


def run(root, text):
    (root / "study.yaml").write_text(text)
    return compute(root / "study.yaml")


@pytest.mark.parametrize("form", FILES)
def test_as_input_it_needs_its_own_decrement(exported, form):
    root, decrement = exported
    over, first, rates = TABLES[decrement]
    study = f"input: {{kind: table, files: [{FILES[form]}]{keys_of(form)}%s}}\ntables: [{{close: {{method: none}}}}]\n"
    for other in {"death", "maturity"} - {decrement}:
        with pytest.raises(TafelwerkError, match=f'would be read as(?s:.*)`decrement: "?{decrement}') as stop:
            run(root, study % "" + f"decrement: {other}")
        assert ("`over: duration`" in stop.value.remedy) == (over == "duration")
    found = run(root, study % f", over: {over}" + f"decrement: {decrement}")
    assert found["life_tables"].select(over, "qx", "decrement").rows() == [
        (at, q, decrement) for at, q in enumerate(rates, first)
    ]
    assert "open_last_age" not in found["notices"]["code"]


@pytest.mark.parametrize("form", FILES)
def test_as_a_reference_it_keeps_its_decrement(exported, form):
    root, decrement = exported
    rates = TABLES[decrement][2]
    (root / "c.csv").write_text("age,duration,exposure,deaths\n60,0,1000,10\n63,3,100,5")
    study = (
        f"input: {{kind: counts, files: [c.csv]}}\nreferences: {{r: {{file: {FILES[form]}{keys_of(form)}}}}}\n"
        "tables: []\nactual_expected: [{name: a, expected: r}]\ndecrement: "
    )
    expected = run(root, study + decrement)["actual_expected"]["expected"].item()
    assert expected == pytest.approx(1000 * rates[0] + 100 * rates[3])
    with pytest.raises(TafelwerkError, match=f"'r' has those of {decrement}s"):
        run(root, study + ("withdrawal" if decrement == "death" else "death"))
