"""Every example in a docstring, the README or the manual runs."""

import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import opamp

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
PYTHON_BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def docstring_examples():
    names = [module.name for module in pkgutil.walk_packages(opamp.__path__, "opamp.")]
    modules = [opamp, *map(importlib.import_module, names)]
    found = [test for module in modules for test in doctest.DocTestFinder().find(module)]
    return [test for test in found if test.examples]


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def in_temporary_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("example", docstring_examples(), ids=lambda example: example.name)
def test_docstring(example):
    report = []
    result = doctest.DocTestRunner(verbose=False).run(example, out=report.append)
    assert result.failed == 0, "".join(report)


@pytest.mark.parametrize(
    "page",
    [page for page in [README, *MANUAL] if PYTHON_BLOCK.search(text_of(page))],
    ids=lambda page: page.name,
)
def test_page(page):
    text, namespace = text_of(page), {"__name__": "__main__"}
    for block in PYTHON_BLOCK.finditer(text):
        # The padding makes a traceback point at the page's own line.
        padding = "\n" * text.count("\n", 0, block.start(1))
        exec(compile(padding + block[1], str(page), "exec"), namespace)


def test_readme_lists_the_whole_manual():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", text_of(README)))
    assert linked == {page.name for page in MANUAL}
