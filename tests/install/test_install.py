"""The package as a user installs it, outside the checkout."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from tafelwerk.shipped import ROOT, SAMPLES
from tests.serving import Ui


def call(*command, cwd=None):
    return subprocess.run(list(map(str, command)), cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout


def wheel(folder):
    call(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("this is no git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_init_run_sql_and_ui_work_outside_the_checkout(source, tmp_path, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    home = tmp_path / "venv"
    venv.create(home)
    # The dependencies are borrowed. A folder added this way brings no path files along, so the checkout stays unseen.
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python = home / "bin" / "python"
    call(python, "-m", "pip", "install", "-qI", "--no-deps", "--no-index", "--no-build-isolation", source(tmp_path))
    assert call(python, "-c", "import tafelwerk; print(tafelwerk.__file__)").startswith(str(packages))
    assert {path.name for path in packages.iterdir() if path.is_dir() and "dist-info" not in path.name} == {
        "tafelwerk",
        "tafelwerk_assets",
    }

    command, workspace = home / "bin" / "tafelwerk", tmp_path / "workspace"
    call(command, "init", workspace)
    assert sorted(path.name for path in (workspace / "data/raw").iterdir()) == list(SAMPLES)
    if source is git_url:  # it is built as the wheel is, from what is committed
        return
    call(command, "run", "sample_lapses", "rae_1971_80", cwd=workspace)
    sql = "SELECT sum(deaths) AS deaths FROM experience WHERE study = 'rae_1971_80' AND sex = 'M'"
    assert json.loads(call(command, "sql", sql, "--format", "json", cwd=workspace)) == [{"deaths": 17626}]
    with Ui([command], workspace) as ui:
        assets = ui.ask("{assetNodes {assetKey {path}}}")["assetNodes"]
    assert {"assetKey": {"path": ["published_version"]}} in assets
