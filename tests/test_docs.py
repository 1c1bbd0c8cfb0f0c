import re
import shlex

import pytest

from tafelwerk.shipped import ROOT
from tests import guide
from tests.support import tafelwerk

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_link_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return {"", *(re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings)}

    broken = []
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([\w./-]*\.md)?#?([\w-]*)\)", page.read_text()):
            linked = page.parent / target if target else page
            if not linked.exists() or anchor not in anchors(linked):
                broken.append((page.name, target, anchor))
    assert broken == []


def test_the_first_query_of_the_readme_gives_a_row_for_each_sex(samples):
    [call] = re.findall(r'tafelwerk (sql ".*?")', PAGES[0].read_text(), re.DOTALL)
    assert [line.split()[0] for line in tafelwerk(samples, *shlex.split(call)).stdout.splitlines()[2:]] == [
        "sex=F",
        "sex=M",
    ]


def test_the_python_example_gives_an_annuity_on_its_own_rates(samples, monkeypatch, capsys):
    monkeypatch.chdir(samples)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)[1], names)
    alive, value = 1.0, 0.0
    for age, qx in names["rates"].select("age", "qx").rows():
        if age >= 65:
            value += alive / 1.03 ** (age - 65)
            alive *= 1 - qx
    assert float(capsys.readouterr().out) == pytest.approx(value)


def test_the_guide_prints_what_it_quotes_and_ends_in_a_named_table(tmp_path):
    extract = guide.write_extract(tmp_path)
    assert [(line, printed) for line, printed in guide.follow(tmp_path) if line not in printed] == []
    assert (tmp_path / "basis.xlsx").exists()
    query = 'SELECT sum(deaths)::INTEGER FROM "2025-valuation".experience'
    deaths = tafelwerk(tmp_path, "sql", query).stdout.split()[-1]
    assert int(deaths.replace(",", "")) == (extract["STAT_CD"] == "DC").sum()
