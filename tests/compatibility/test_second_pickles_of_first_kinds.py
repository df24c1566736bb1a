"""The first release's kinds of object, as the second release pickled them, pass the same tests."""

import pytest
import test_released_pickles
from second import PICKLES
from test_released_pickles import *  # noqa: F403


@pytest.fixture(autouse=True)
def read_the_second_releases_files(monkeypatch):
    monkeypatch.setattr(test_released_pickles, "FOLDER", PICKLES)


def test_the_second_releases_files_are_read():
    assert test_released_pickles.read("table_text")[0].shape == (10, 6)
