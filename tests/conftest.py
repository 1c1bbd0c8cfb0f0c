import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def outside():
    """The folder of other people's files, which are never part of the project."""
    folder = os.environ.get("TAFELWERK_OUTSIDE_DATA")
    if not folder:
        pytest.skip("TAFELWERK_OUTSIDE_DATA is not set")
    return Path(folder).resolve()
