import duckdb
import pytest


@pytest.fixture(scope="module")
def warehouse(samples):
    with duckdb.connect(samples / "data" / "warehouse" / "warehouse.duckdb", read_only=True) as connection:
        yield connection


@pytest.fixture(scope="module")
def published(warehouse, request):
    """Rows of a dataset of the module's `STUDY`, with these values."""

    def rows(dataset, **values):
        return warehouse.table(dataset).pl().filter(study=request.module.STUDY, **values)

    return rows
