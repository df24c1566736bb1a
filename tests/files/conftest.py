"""Fixtures for the readers' tests."""

import pytest

from opamp._files.load_matrix import read_matrix_file
from opamp._files.notices import Caution
from opamp._support.progress import ignore_progress


class Read:
    """A matrix as nested lists, with its labels, and all that was said of it."""

    def __init__(self, path, format=None, key=None):
        loaded, notices = read_matrix_file(path, format, key, ignore_progress)
        matrix = loaded.matrix
        self.rows = (matrix.toarray() if hasattr(matrix, "toarray") else matrix).tolist()
        self.labels = loaded.labels
        self.notices = "; ".join(notices)
        self.warnings = "; ".join(notice for notice in notices if isinstance(notice, Caution))


@pytest.fixture
def read(tmp_path):
    """Write a file, unless `content` is None, and read it as a matrix."""

    def write_and_read(content, name, **options):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Read(tmp_path / name, **options)

    return write_and_read
