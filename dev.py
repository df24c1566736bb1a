"""Build opamp into .venv, then run its tests or its command; or build a release.

    python3 dev.py test [pytest's arguments]
    python3 dev.py demo            (or any other arguments of the opamp command)
    python3 dev.py docs            (the manual as a site, in build/docs/)
    python3 dev.py release         (an sdist and a portable Linux wheel, in dist/)

Tests and commands install the current source, and compile only what has changed.
The tests run on up to four cores; `-n 0` keeps them in one process. Those marked slow are left
out, and `-m ""` runs them too.
"""

import ast
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = str(VENV / "bin" / "python")
RELEASE_VENV = ROOT / ".venv-release"
COMPILER_REMEDY = (
    "the build failed; it needs a C++17 compiler and Python's headers "
    "(on Debian or Ubuntu, g++ and python3-dev)"
)
# Each worker holds large matrices, and the slowest test file bounds the time anyway.
MOST_WORKERS = 4


def run_module(venv: Path, arguments: list[str], remedy: str) -> None:
    """Run one stage of the set-up with `python -m`, and keep stdout for the results."""
    path = f"{venv / 'bin'}{os.pathsep}{os.environ.get('PATH', os.defpath)}"
    command = [str(venv / "bin" / "python"), "-m", *arguments]
    if subprocess.call(command, cwd=ROOT, env={**os.environ, "PATH": path}, stdout=sys.stderr):
        sys.exit(f"dev.py: {remedy}")


def pip_install(venv: Path, arguments: list[str], remedy: str) -> None:
    """Install in `venv`, creating it if it is missing."""
    if not all((venv / "bin" / name).exists() for name in ("python", "pip")):
        command = [sys.executable, "-m", "venv", "--clear", str(venv)]
        if subprocess.call(command, stdout=sys.stderr):
            sys.exit(f"dev.py: could not create {venv}; on Debian or Ubuntu, install python3-venv")
    pip = ["pip", "install", "--quiet", "--disable-pip-version-check"]
    run_module(venv, [*pip, *arguments], remedy)


def build_requirements() -> list[str]:
    """Read them from pyproject.toml, for which Python 3.10 has no parser."""
    text = (ROOT / "pyproject.toml").read_text(encoding="utf-8")
    listed = re.findall(r"^requires = (\[.*?\])", text, re.MULTILINE | re.DOTALL)[0]
    return [*ast.literal_eval(listed), "cmake", "ninja"]


def install(target: str) -> None:
    """Build the current source, and install `target` in .venv."""
    print("Building opamp in .venv; the first time takes a minute or two.", file=sys.stderr)
    pip_install(VENV, build_requirements(), "could not install the build tools")
    # An isolated build gets new paths each time, and so would compile everything again.
    reuse = ["--no-build-isolation", f"--config-settings=build-dir={VENV / 'build'}"]
    pip_install(VENV, [*reuse, target], COMPILER_REMEDY)


def release() -> None:
    """Build the sdist, a wheel from it, and bundle the OpenMP runtime in that wheel."""
    if sys.platform != "linux":
        sys.exit("dev.py: release needs Linux; elsewhere use cibuildwheel (see docs/install.md)")
    tools = ["auditwheel>=6.4", "build>=1", "patchelf>=0.14.5"]
    pip_install(RELEASE_VENV, tools, "could not install the release tools")
    with tempfile.TemporaryDirectory() as folder:
        run_module(RELEASE_VENV, ["build", "--outdir", folder], COMPILER_REMEDY)
        (sdist,), (wheel,) = Path(folder).glob("*.tar.gz"), Path(folder).glob("*.whl")
        repair = ["auditwheel", "repair", "--wheel-dir", "dist", str(wheel)]
        run_module(RELEASE_VENV, repair, "auditwheel could not make the wheel portable")
        (ROOT / "dist" / sdist.name).write_bytes(sdist.read_bytes())
    print(*sorted((ROOT / "dist").iterdir()), sep="\n")


def docs() -> None:
    """Build the site afresh. Any warning is an error."""
    site = ROOT / "build" / "docs"
    command = ["sphinx", "--quiet", "--fail-on-warning", "--fresh-env", "docs", str(site)]
    run_module(VENV, command, "the manual did not build")
    print(site / "index.html")


def test(arguments: list[str]) -> None:
    """Hand this process over to pytest, with one worker a core."""
    os.chdir(ROOT)
    # The workers fill the cores, where BLAS's spinning threads would only slow them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    os.environ.setdefault("PYTEST_XDIST_AUTO_NUM_WORKERS", str(min(cores, MOST_WORKERS)))
    # A file's tests share costly fixtures, so they stay on one worker.
    os.execv(PYTHON, [PYTHON, "-m", "pytest", "-n", "auto", "--dist", "loadfile", *arguments])


def main(arguments: list[str]) -> None:
    """Do what the first argument asks."""
    if not arguments or arguments[0] in ("-h", "--help"):
        print(__doc__)
    elif arguments == ["release"]:
        release()
    elif arguments == ["docs"]:
        install(".[docs]")
        docs()
    elif arguments[0] == "test":
        install(".[test]")
        test(arguments[1:])
    else:
        install(".")
        os.execv(PYTHON, [PYTHON, "-m", "opamp", *arguments])


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
