import re

import pytest

from tafelwerk.report import render
from tafelwerk.shipped import SAMPLES
from tafelwerk.workspace import Workspace
from tests.support import HOSTILE, publish, write_study


def opened(page, report):
    """Opens a report, and gives what the browser complained of or asked for."""
    trouble = []
    page.on("request", lambda r: r.url.startswith(("data:", report.as_uri())) or trouble.append(r.url))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("pageerror", trouble.append)
    page.on("dialog", trouble.append)
    page.goto(report.as_uri())
    assert page.evaluate("document.images.length > 0 && [...document.images].every(image => image.naturalWidth > 0)")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    return trouble


def test_every_sample_opens_offline_with_the_verdict_first(samples, page):
    for name in SAMPLES:
        tab = page.context.browser.new_page()
        assert opened(tab, Workspace(samples).warehouse.find(name).report) == []
        headings = tab.locator("h2").all_text_contents()
        assert (headings[0], headings[-1]) == ("Verdict", "Provenance")


def test_hostile_names_stay_text(tmp_path, page):
    write_study(tmp_path, more="title: '<img src=x onerror=alert(1)>'\n", groups=HOSTILE)
    assert opened(page, publish(tmp_path).report) == []
    assert page.locator("script").count() == 0
    assert page.locator("h1").text_content() == "<img src=x onerror=alert(1)>"
    assert {f"main, region={name}" for name in HOSTILE} <= set(page.locator("figcaption").all_text_contents())


def test_the_report_prints_the_counts_and_rates_of_its_version(samples):
    """Frauenfelder (1954) prints 11,833 deaths, 3,561,204.5 years and q(50) = 0.00611."""
    html = Workspace(samples).warehouse.find("rae_1940_50").report.read_text()
    assert "11,833 deaths are accounted for" in html
    assert "<td>3,561,204.5" in html
    row = re.search(r"<tr><td>50<td>[\d.]+<td>([\d.]+)", html.partition("<h2>Life tables")[2])
    assert float(row[1]) == pytest.approx(0.00611, abs=1e-5)


def test_the_verdict_tells_of_rejects_and_of_the_change(tmp_path):
    folder = write_study(tmp_path)
    publish(tmp_path)
    (folder / "study.yaml").write_text("input: {kind: counts, files: [counts.csv], max_rejects: 0.5}")
    with (folder / "counts.csv").open("a") as file:
        file.write("90,-5,3\n")
    verdict = publish(tmp_path).report.read_text().partition('id="verdict"')[2].partition("</section>")[0]
    assert "rejected: 1 record with 3 deaths" in verdict
    assert "Since version 1" in verdict
    assert "file counts.csv changed" in verdict


def test_a_chart_owes_nothing_to_the_one_drawn_before(samples):
    def charts(name):
        return re.findall(r'<img src="(.*?)"', render(Workspace(samples).warehouse.find(name), None, []))

    alone = re.findall(r'<img src="(.*?)"', Workspace(samples).warehouse.find("rae_1940_50").report.read_text())
    assert charts("sample_portfolio") != alone
    assert charts("rae_1940_50") == alone
