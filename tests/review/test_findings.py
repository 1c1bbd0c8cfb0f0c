"""Codes, acknowledgement, and the hold on an implausible table."""

import re

import pytest

from tafelwerk.errors import HeldBack
from tafelwerk.review.findings import findings
from tafelwerk.review.manual import page
from tafelwerk.shipped import PACKAGE, ROOT
from tests.support import COUNTS, publish, tafelwerk, write_study

FALLING = "age,exposure,deaths\n" + "".join(f"{age},10000,{round(400 * 0.95 ** (age - 40))}\n" for age in range(40, 95))
HELD = "limits: {plausible: true}\n"


def falling(root, more=""):
    folder = write_study(root, more=more)
    (folder / "counts.csv").write_text(FALLING)
    return folder


def test_the_page_of_findings_is_current():
    assert (ROOT / "docs" / "findings.md").read_text() == page()


def test_every_code_that_the_source_warns_with_is_explained():
    source = "".join(path.read_text() for path in PACKAGE.rglob("*.py"))
    used = set(re.findall(r'\.warn\(\s*"([^"]+)",', source))
    assert len(used) > 10
    assert used - findings().keys() == set()


def test_an_implausible_table_is_published_with_a_warning_unless_the_limit_is_on(tmp_path):
    falling(tmp_path)
    [(level, message)] = publish(tmp_path).read("notices").filter(code="implausible_rates")["level", "message"].rows()
    assert level == "warning"
    assert "They fall with age: q is 0.022 at 52" in message


def test_a_held_table_is_published_by_acceptance(tmp_path):
    falling(tmp_path, HELD)
    with pytest.raises(HeldBack, match="implausible_rates"):
        publish(tmp_path)
    assert "only a held result" in tafelwerk(tmp_path, "diff", "small").stdout
    assert publish(tmp_path, accept=True).manifest["accepted"] == ["the result is not plausible (implausible_rates)"]


def test_an_acknowledged_finding_keeps_its_reason_and_is_no_warning(tmp_path):
    folder = falling(tmp_path, HELD)
    assert "[implausible_rates]" in tafelwerk(tmp_path, "run", status=1).stderr
    (folder / "study.yaml").write_text(
        COUNTS + HELD + "acknowledge: {implausible_rates: <b>Accidents</b>., poor_fit_: x}"
    )
    done = tafelwerk(tmp_path, "run")
    assert "implausible_rates" not in done.stderr
    assert "The nearest is `poor_fit`. [no_effect]" in done.stderr
    version = publish(tmp_path)
    [(level, message)] = version.read("notices").filter(code="implausible_rates")["level", "message"].rows()
    assert (level, message.rpartition("Acknowledged: ")[2]) == ("acknowledged", "<b>Accidents</b>.")
    assert "Acknowledged: &lt;b&gt;Accidents" in version.report.read_text()


def test_explain_needs_no_workspace(tmp_path):
    assert re.search("(?s)Cause: .*Effect: .*Remedy: ", tafelwerk(tmp_path, "explain", "survivors_only").stdout)
    assert "Did you mean survivors_only?" in tafelwerk(tmp_path, "explain", "survivor_only", status=2).stderr
