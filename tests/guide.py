"""Follows docs/guide.md on a simulated extract. `python -m tests.guide` takes its pictures again."""

import re
import shlex
import shutil
import tempfile
from pathlib import Path

import polars as pl

from tafelwerk.shipped import ROOT
from tafelwerk.simulate import Portfolio
from tests import forked
from tests.serving import Ui
from tests.support import COMMAND, publish

CODES = {"active": "IF", "death": "DC", "withdrawal": "LP", "maturity": "MT"}


def write_extract(folder):
    policies = pl.concat(Portfolio(60_000).chunks()).filter(pl.col("exit_date").dt.year().fill_null(2025) >= 2012)
    extract = policies.select(
        POL_NO="policy_id",
        GENDER="sex",
        DOB="birth_date",
        ISS_DT="issue_date",
        TERM_DT="exit_date",
        STAT_CD=pl.col("status").cast(pl.String).replace_strict(CODES),
        SUM_ASSURED="amount",
        AGENT=pl.col("amount") % 7,
    )
    extract.write_csv(folder / "extract.csv", separator=";", date_format="%d.%m.%Y")
    return extract


def follow(folder):
    """Runs each command and makes each edit. Yields each line that the guide quotes, with what was really printed."""
    study, printed = folder / "data/raw/extract/study.yaml", ""
    (folder / "data/raw").mkdir(parents=True)
    for kind, block in re.findall(r"(?s)```(\w*)\n(.*?)```", (ROOT / "docs/guide.md").read_text()):
        if kind == "sh":
            done = [forked.run(folder, shlex.split(line)[1:]) for line in block.splitlines()]
            printed = " ".join("".join(call.stdout + call.stderr for call in done).split())
        elif kind == "yaml":
            text = study.read_text()
            study.write_text(re.sub(r"(?m)^  status: .*\n", block, text) if block[0] == " " else text + block)
        elif kind == "text":
            yield from ((" ".join(line.split()), printed) for line in block.splitlines())


def main():
    from playwright.sync_api import sync_playwright

    pictures = ROOT / "docs/pictures"
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        write_extract(folder := Path(scratch))
        list(follow(folder))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        page = browser.new_page(viewport={"width": 1000, "height": 800})
        for version, name, part in (
            (1, "first-verdict", "#verdict"),
            (2, "reconciliation", "section:has(h2:text-is('Reconciliation'))"),
            (2, "rates", "section:has(h2:text('graduated rates')) figure"),
        ):
            page.goto((folder / f"data/warehouse/extract/v{version:04}/report.html").as_uri())
            page.locator(part).first.screenshot(path=pictures / f"{name}.png")
        shutil.copytree(ROOT / "data/raw/sample_projection", folder / "sample/data/raw/sample")
        page.goto(publish(folder / "sample", "sample").report.as_uri())
        page.locator("section:has(h2:text-is('Projections')) figure").first.screenshot(path=pictures / "fan.png")
        with Ui(COMMAND, folder) as ui:
            page.set_viewport_size({"width": 1400, "height": 700})
            page.goto(f"{ui.address}/assets/report?view=partitions&partition=extract")
            page.get_by_text("[Show Markdown]").first.wait_for(timeout=60_000)
            page.wait_for_timeout(5000)
            shorten = "(link, folder) => link.textContent = link.textContent.replace(folder, '…')"
            page.get_by_text(scratch).first.evaluate(shorten, scratch)
            page.screenshot(path=pictures / "dagster.png")


if __name__ == "__main__":
    main()
