"""The first promise: a program written against a released main keeps working."""

import subprocess

import pytest

from tests.promises import names


def test_every_released_name_is_still_there_with_its_default():
    assert sorted(names.listed() - names.current()) == []


def test_a_new_name_is_listed_on_purpose():
    assert sorted(names.current() - names.listed()) == [], "add them with `python -m tests.promises.names`"


def test_the_list_has_only_grown():
    """No line that any commit has had is gone."""
    log = subprocess.run(
        ["git", "log", "-p", "--format=", "--", names.LISTED.name], cwd=names.LISTED.parent, capture_output=True
    )
    if log.returncode:
        pytest.skip("this is no git checkout")
    ever = {line[1:] for line in log.stdout.decode().splitlines() if line[:1] == "+" and line[:3] != "+++"}
    assert sorted(ever - names.listed()) == []
