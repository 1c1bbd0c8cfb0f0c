"""Deaths that are not yet reported, in simulated policies whose force of mortality is 0.05."""

import re
from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from tafelwerk.errors import TafelwerkError
from tests.graduation.support import computed, findings

END = date(2024, 12, 31)


def extract(mean_delay, taken=END, size=60_000, seed=5):
    """The policies as known on the day `taken`, and the deaths to the end of 2024 that are not."""
    random = np.random.default_rng(seed)
    issue = np.datetime64("2018-01-01") + random.integers(0, 1800, size)
    death = issue + (random.exponential(20, size) * 365.25).astype(int)
    report = death + (mean_delay * random.gamma(0.5, 2, size)).astype(int)
    rows = pl.DataFrame(
        {"issue_age": random.integers(70, 80, size), "issue_date": issue, "death_date": death, "report_date": report}
    )
    rows = rows.with_columns(amount=1000)
    missing = rows.filter(pl.col("death_date") <= END, pl.col("report_date") > taken).height
    return rows.with_columns(pl.when(pl.col("report_date") <= taken).then(pl.col("death_date", "report_date"))), missing


def study(folder, rows, exposure="{}", period="{start: 2021, end: 2024}"):
    text = f"input: {{kind: policies, files: [book.csv]}}\nperiod: {period}\nexposure: {exposure}\ntables: []"
    return computed(folder, text, book=rows)


@pytest.mark.parametrize("taken", [END, date(2025, 3, 31)])
def test_the_estimate_is_that_of_the_deaths_still_to_come(tmp_path, taken):
    found = []
    for seed in range(3):
        rows, missing = extract(120, taken, seed=seed)
        message = findings(study(tmp_path, rows))["unreported_deaths"]
        found.append((int(re.search(r"about (\d+) deaths", message)[1]), missing))
        assert f"on {taken}" in message
    estimate, missing = np.sum(found, axis=0)
    assert estimate == approx(missing, abs=3 * np.sqrt(missing))


@pytest.mark.parametrize(
    ("method", "period"),
    [
        ("annual", "{start: 2021, end: 2024}"),
        ("annual", "{start: 2021, end: 2023, anniversaries: true}"),
        ("midpoint", "{start: 2021, end: 2023}"),
    ],
)
def test_the_adjustment_gives_each_year_the_rate_it_has_once_all_is_reported(tmp_path, method, period):
    def by_year(result):
        years = result["experience"].group_by("year").agg(pl.sum("deaths", "exposure", "amount_exposure")).sort("year")
        assert years["amount_exposure"].to_numpy() == approx(1000 * years["exposure"].to_numpy())
        return (years["deaths"] / years["exposure"]).to_numpy()

    adjusted = study(tmp_path, extract(120)[0], f"{{method: {method}, unreported: estimate}}", period)
    complete = study(tmp_path, extract(0)[0], f"{{method: {method}}}", period)
    assert by_year(adjusted) == approx(by_year(complete), rel=0.025)
    assert "unreported_deaths" not in findings(adjusted)


def test_short_delays_a_late_extract_and_late_deaths_give_no_warning(tmp_path):
    for rows, exposure in [
        (extract(5, size=5000)[0], "{}"),
        (extract(120, date(2026, 12, 31), 5000)[0], "{}"),
        (extract(120, size=5000)[0], "{late_deaths: report_year}"),
    ]:
        assert "unreported_deaths" not in findings(study(tmp_path, rows, exposure))


def test_one_mistyped_report_does_not_hide_the_rest(tmp_path):
    rows = extract(120, size=5000)[0].sort("report_date", nulls_last=True)
    rows[0, "report_date"] = date(2042, 1, 1)
    assert "on 2024-12-" in findings(study(tmp_path, rows))["unreported_deaths"]


def test_the_adjustment_needs_the_dates(tmp_path):
    with pytest.raises(TafelwerkError, match="with a `report_date`"):
        study(tmp_path, extract(120, size=500)[0].drop("report_date"), "{unreported: estimate}")


def test_deaths_before_a_short_period_show_the_long_delays(tmp_path):
    rows, _ = extract(300)
    late = extract(300, date(2200, 1, 1))[0].filter(pl.col("death_date").dt.year() == 2024, pl.col("report_date") > END)
    message = findings(study(tmp_path, rows, period="{start: 2024, end: 2024}"))["unreported_deaths"]
    assert int(re.search(r"about ([\d,]+) deaths", message)[1].replace(",", "")) == approx(late.height, rel=0.1)
