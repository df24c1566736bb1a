"""Run the worked examples, and rewrite their printed output and their pictures.

In an example's page, a `text` block right after a `python` block holds what that one prints.
"""

import contextlib
import io
import os
import re
import shutil
import tempfile
from pathlib import Path

DOCS = Path(__file__).resolve().parent
PAGES = sorted((DOCS / "examples").glob("*.md"))
BLOCK = re.compile(
    r"^(```python\n(.*?)^```\n)(?:\n```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL
)


def run(page: Path) -> str:
    """Run a page in the current folder, and return its text with the output of this run."""
    import matplotlib

    matplotlib.use("agg")
    namespace = {"__name__": "__main__"}

    def with_output(block: re.Match[str]) -> str:
        # The padding makes a traceback point at the page's own line.
        padding = "\n" * block.string.count("\n", 0, block.start(2))
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(padding + block[2], str(page), "exec"), namespace)
        return block[1] + (f"\n```text\n{printed.getvalue()}```\n" if printed.getvalue() else "")

    return BLOCK.sub(with_output, page.read_text(encoding="utf-8"))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for page in PAGES:
            page.write_text(run(page), encoding="utf-8")
            shutil.copy(f"{page.stem}.png", DOCS / "images")
        os.chdir(DOCS)


if __name__ == "__main__":
    main()
