"""Build opamp into .venv, then run its tests or its command.

    python3 dev.py test [pytest's arguments]
    python3 dev.py demo            (or any other arguments of the opamp command)

Every run installs the current source, and compiles only what has changed.
"""

import ast
import os
import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / "bin" / "python")


def set_up(command: list[str], remedy: str) -> None:
    """Run one stage of the set-up, and keep stdout for the results."""
    environment = {
        **os.environ,
        "PATH": f"{VENV / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}",
        "SKBUILD_BUILD_DIR": str(VENV / "build"),
    }
    if subprocess.call(command, cwd=ROOT, env=environment, stdout=sys.stderr) != 0:
        sys.exit(f"dev.py: {remedy}")


def build_requirements() -> list[str]:
    """Read them from pyproject.toml, for which Python 3.10 has no parser."""
    text = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    listed = re.findall(r"^requires = (\[.*?\])", text, re.MULTILINE | re.DOTALL)[0]
    return [*ast.literal_eval(listed), "cmake", "ninja"]


def install(target: str) -> None:
    """Create the environment if it is missing, and install `target` in it."""
    print("Building opamp in .venv; the first time takes a minute or two.", file=sys.stderr)
    if not (os.path.exists(PYTHON) and (VENV / "bin" / "pip").exists()):
        set_up(
            [sys.executable, "-m", "venv", "--clear", str(VENV)],
            "could not create .venv; on Debian or Ubuntu, install python3-venv",
        )
    pip = [PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    set_up([*pip, *build_requirements()], "could not install the build tools")
    # An isolated build gets new paths each time, and so would compile everything again.
    set_up(
        [*pip, "--no-build-isolation", target],
        "the build failed; it needs a C++17 compiler and Python's headers "
        "(on Debian or Ubuntu, g++ and python3-dev)",
    )


def main(arguments: list[str]) -> None:
    """Install, then hand this process over to pytest or opamp."""
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
    elif arguments[0] == "test":
        install(".[test]")
        os.chdir(ROOT)
        os.execv(PYTHON, [PYTHON, "-m", "pytest", *arguments[1:]])
    else:
        install(".")
        os.execv(PYTHON, [PYTHON, "-m", "opamp", *arguments])


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
