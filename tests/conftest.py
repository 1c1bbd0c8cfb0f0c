import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from filelock import FileLock
from hypothesis import settings

from tests import postgres
from tests.support import tafelwerk

OLD_DUCKDB = "1.4.4"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_configure():
    """Tests run side by side, and threads of BLAS that wait for a busy core make small fits ten times as slow."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's files, which are never part of the project."""
    folder = os.environ.get("TAFELWERK_OUTSIDE_DATA")
    if not folder:
        pytest.skip("TAFELWERK_OUTSIDE_DATA is not set")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def samples(tmp_path_factory):
    """A workspace in which `tafelwerk run` has published the samples. Tests only read it."""
    base = tmp_path_factory.getbasetemp()
    root = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "samples"
    with FileLock(root.with_suffix(".lock")):
        if not (root / "published").exists():
            tafelwerk(base, "init", root)
            tafelwerk(root, "run", timeout=900)
            (root / "published").touch()
    return root


@pytest.fixture(scope="session")
def old_duckdb(tmp_path_factory):
    """The environment of a Python that has DuckDB 1.4 from PyPI. `make test` has installed it; else it is fetched."""
    folder = Path(sys.prefix) / f"duckdb-{OLD_DUCKDB}"
    if not folder.is_dir():
        folder = tmp_path_factory.mktemp("duckdb")
        install = ["pip", "install", "--quiet", "--no-deps", "--target", folder, f"duckdb=={OLD_DUCKDB}"]
        subprocess.run([sys.executable, "-m", *install], check=True)
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), *filter(None, [os.environ.get("PYTHONPATH")])])}


@pytest.fixture(scope="session")
def postgresql():
    if not postgres.programs():
        pytest.skip("PostgreSQL is not installed")
    with postgres.started() as server:
        yield server


@pytest.fixture
def page():
    """A page in headless Chromium."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", "--disable-quic"])
        yield browser.new_page(viewport={"width": 1600, "height": 1000})
        browser.close()
