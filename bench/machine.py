"""What a run ran on, with no host names or paths."""

import datetime
import importlib.metadata
import importlib.util
import os
import platform
import re
import subprocess
from pathlib import Path
from typing import Any

import numpy as np
import scipy.linalg
from threadpoolctl import threadpool_info

import opamp

ROOT = Path(__file__).resolve().parents[1]


def cores() -> int:
    return len(os.sched_getaffinity(0))


def cpu_model() -> str:
    text = Path("/proc/cpuinfo").read_text()
    first = dict(reversed(re.findall(r"^(.+?)\s*: (.*)$", text, re.MULTILINE)))
    name = first.get("model name", platform.machine())
    # Virtual machines give one name to many generations, which these numbers tell apart.
    fields = ("cpu family", "model", "CPU implementer", "CPU part")
    details = [f"{key.split()[-1]} {first[key]}" for key in fields if key in first]
    return f"{name} ({', '.join(details)})" if details else name


def describe_machine() -> dict[str, Any]:
    info = opamp.build_info()
    return {"cpu": cpu_model(), "cores": cores(), "threads": info["threads"], "isa": info["isa"]}


def commit() -> str:
    def git(*arguments: str) -> str:
        command = ["git", *arguments]
        return subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.DEVNULL)

    try:
        changed = git("status", "--porcelain", "python", "csrc")
        return git("rev-parse", "--short", "HEAD").strip() + ("-modified" if changed else "")
    except (OSError, subprocess.CalledProcessError):
        return "unknown"


def describe_versions() -> dict[str, str]:
    libraries = {
        f"{pool['internal_api']} {pool['version']} ({pool['num_threads']} threads)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    versions = {
        "opamp": opamp.build_info()["version"],
        "commit": commit(),
        "Python": platform.python_version(),
        "NumPy": np.__version__,
        "SciPy": scipy.__version__,
        "scikit-learn": importlib.metadata.version("scikit-learn"),
        "BLAS": " and ".join(sorted(libraries)) or "unknown",
    }
    if importlib.util.find_spec("primme"):
        versions["PRIMME"] = importlib.metadata.version("primme")
    return versions


def today() -> str:
    return datetime.date.today().isoformat()
