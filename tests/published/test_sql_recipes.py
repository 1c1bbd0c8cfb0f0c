"""Every query of docs/sql.md runs on the samples. A table that follows a query is its result."""

import re
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "sql.md").read_text(encoding="utf-8")
RECIPES = re.findall(r"^### (.+)\n(?:(?!###).*\n)*?```sql\n((?:.*\n)+?)```\n\n?((?:\|.*\n)*)", PAGE, re.MULTILINE)


def test_no_query_is_missed():
    assert len(RECIPES) == PAGE.count("```sql") > 0


@pytest.mark.parametrize(("query", "shown"), [pytest.param(*recipe, id=title) for title, *recipe in RECIPES])
def test_recipe(warehouse, query, shown):
    result = warehouse.sql(query)
    rows = result.fetchall()
    assert rows and all(any(value is not None for value in column) for column in zip(*rows, strict=True))
    if shown:
        header, _, *lines = ([cell.strip() for cell in line.strip("|").split("|")] for line in shown.splitlines())
        assert header == result.columns
        assert lines == [[str(value) for value in row] for row in rows]
