"""A workspace's own Dagster instance, which `tafelwerk run` and `tafelwerk ui` share."""

import shutil
from pathlib import Path

import dagster as dg
import yaml

from tafelwerk import shipped
from tafelwerk.errors import TafelwerkError
from tafelwerk.warehouse.files import locked
from tafelwerk.workspace import Workspace
from tafelwerk_assets import history
from tafelwerk_assets.storage import quick_storage


def home_of(workspace: Workspace) -> Path:
    return workspace.root / ".dagster"


def open_instance(workspace: Workspace) -> dg.DagsterInstance:
    home = home_of(workspace)
    own = workspace.root / "dagster.yaml"
    settings = own if own.exists() else shipped.ROOT / "dagster.yaml"
    with locked(workspace.warehouse.work / "dagster.lock"):
        # Dagster does not recover from a kill while it creates its databases, so a mark shows that it had not finished.
        unfinished = workspace.warehouse.work / "dagster.unfinished"
        if unfinished.exists() or not home.exists():
            unfinished.touch()
            shutil.rmtree(home, ignore_errors=True)
            home.mkdir(mode=0o700)
        copy = home / "dagster.yaml"
        if not copy.exists() or copy.read_bytes() != settings.read_bytes():
            shutil.copyfile(settings, copy)
        try:
            instance = _load(home)
            history.list_studies(instance, workspace)
            history.close_killed_runs(instance)
            instance.schedule_storage  # noqa: B018 (created here, not by the web server and the daemon at once)
        except (dg.DagsterInvalidConfigError, yaml.YAMLError) as error:
            raise TafelwerkError(f"{settings} is not valid: {error}", "Correct it, or delete it.") from None
        unfinished.unlink(missing_ok=True)
    return instance


def _load(home: Path) -> dg.DagsterInstance:
    settings = yaml.safe_load((home / "dagster.yaml").read_bytes()) or {}
    own_storage = any(key.endswith("storage") for key in settings)
    return dg.DagsterInstance.local_temp(str(home), None if own_storage else quick_storage(home))
