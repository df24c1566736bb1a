"""Every example in a docstring, the README or the manual runs, and the manual is whole."""

import doctest
import importlib
import pkgutil
import re
import runpy
from pathlib import Path

import pytest

import opamp
import opamp.linalg
import opamp.mpi
import opamp.sklearn

ROOT = Path(__file__).resolve().parents[2]
README = ROOT / "README.md"
MANUAL = sorted((ROOT / "docs").glob("*.md"))
EXAMPLES = sorted((ROOT / "docs" / "examples").glob("*.md"))
NUMBER = re.compile(r"\d+\.\d*")
# "Pass" is also a verb.
TERMS = {
    "pass": r"(?:(?:a|each|every) \[?pass|(?<!then )passes)",
    **{
        term: f"{term}s?(?!-)"
        for term in ("sweep", "stamp", "strength", "skew", "outlier", "anchor")
    },
    "bulk": "bulk",
    "narrow-copy": "narrow copy",
}
# Code, headings, generated tables and pictures.
NOT_PROSE = re.compile(
    r"^```.*?^```|`[^`]*`|^#[^\n]*|^    [^\n]*|<!-- bench:.*?<!-- /bench -->|!\[.*?\)",
    re.MULTILINE | re.DOTALL,
)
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


@pytest.mark.parametrize("page", EXAMPLES, ids=lambda page: page.name)
def test_an_example_prints_what_its_page_shows(page):
    run = runpy.run_path(str(ROOT / "docs" / "run_examples.py"))["run"]
    fresh, shown = run(page), text_of(page)
    assert Path(f"{page.stem}.png").exists()
    assert NUMBER.sub("", fresh).split() == NUMBER.sub("", shown).split()
    for got, expected in zip(NUMBER.findall(fresh), NUMBER.findall(shown), strict=True):
        # Another CPU rounds otherwise, which can move the last digit shown.
        last_digit = 10.0 ** -len(expected.partition(".")[2])
        assert float(got) == pytest.approx(float(expected), rel=0.02, abs=1.01 * last_digit)


def test_readme_lists_the_whole_manual():
    linked = set(re.findall(r"\((docs/[\w/-]+\.md)", text_of(README))) | {"docs/index.md"}
    assert linked == {page.relative_to(ROOT).as_posix() for page in [*MANUAL, *EXAMPLES]}


def test_the_reference_has_every_public_name():
    modules = (opamp, opamp.linalg, opamp.mpi, opamp.sklearn)
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    shown = set(
        re.findall(r"\.\. auto\w+:: ([\w.]+)$", text_of(ROOT / "docs" / "reference.md"), re.M)
    )
    assert shown == public - {"opamp.__version__"}


def unlinked_terms(text):
    """Return the first use of each term of the glossary, unless it is within a link."""
    prose = NOT_PROSE.sub(lambda found: " " * len(found[0]), text)
    links = [found.span() for found in re.finditer(r"\[[^\]]*\]\([^)]*\)", prose)]
    firsts = {term: re.search(rf"\b({words})\b", prose, re.I) for term, words in TERMS.items()}
    return {
        term: first
        for term, first in firsts.items()
        if first and not any(begin < first.end() < end for begin, end in links)
    }


@pytest.mark.parametrize(
    "page",
    [page for page in MANUAL + EXAMPLES if page.stem != "glossary"],
    ids=lambda page: page.name,
)
def test_terms_are_linked_at_first_use(page):
    assert unlinked_terms(text_of(page)) == {}
