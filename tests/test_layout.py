"""What holds the source in its rooms."""

import ast
import re
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

from tafelwerk.calculation import CANNOT_MOVE_A_NUMBER, calculation_files
from tafelwerk.shipped import PACKAGE, ROOT


def imported():
    """Every dotted name that the source imports."""
    for path in [*ROOT.glob("pipeline/**/*.py"), *ROOT.glob("assets/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_nothing_private_is_imported_from_another_project():
    assert [name for name in imported() if "._" in name and not name.startswith("tafelwerk")] == []


def test_every_imported_package_is_declared():
    def plain(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = [name for extra, names in project["optional-dependencies"].items() if extra != "dev" for name in names]
    declared, owners = set(map(plain, [*project["dependencies"], *extras])), packages_distributions()
    modules = {name.partition(".")[0] for name in imported()} - {
        *sys.stdlib_module_names,
        "tafelwerk",
        "tafelwerk_assets",
    }
    assert [module for module in modules if not declared & set(map(plain, owners[module]))] == []


def test_an_import_that_runs_upward_breaks_the_contract(tmp_path):
    for package in (PACKAGE, ROOT / "assets" / "tafelwerk_assets"):
        shutil.copytree(package, tmp_path / package.name, ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "tafelwerk/records/upward.py").write_text("from tafelwerk.run import snapshot\n")
    done = subprocess.run(
        [Path(sys.executable).with_name("lint-imports")], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 1
    assert "tafelwerk.records.upward -> tafelwerk.run.snapshot" in done.stdout


def test_new_code_counts_for_the_fingerprint_unless_it_is_named(tmp_path):
    for name in ("code/projection/lee_carter.py", "code/cli/new.py", "sql/projection/new.sql", "sql/warehouse/new.sql"):
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).touch()
    found = calculation_files(tmp_path / "code", tmp_path / "sql")
    assert list(found) == ["projection/lee_carter.py", "sql/projection/new.sql"]


def test_what_is_named_as_unable_to_move_a_number_exists():
    assert [name for name in CANNOT_MOVE_A_NUMBER if not (PACKAGE / name).exists() and not (ROOT / name).exists()] == []
