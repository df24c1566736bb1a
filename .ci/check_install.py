"""Check an installed opamp. It stays in one process, so that an emulator sees all of it."""

import argparse
import contextlib
import io
import json
import sysconfig
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse
import threadpoolctl

import opamp
from opamp._cli.main import main as run_command


def command(*arguments: str) -> dict:
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert run_command([*arguments, "--json"]) == 0
    print(output.getvalue(), end="")
    return json.loads(output.getvalue())


def check_build(openmp: bool, isas: str | None) -> None:
    packages = Path(sysconfig.get_path("platlib")).resolve()
    assert packages in Path(opamp.__file__).resolve().parents
    info = command("info")
    assert info["openmp"] == openmp
    assert info["isa"] == info["available_isas"][-1]
    assert isas is None or info["available_isas"] == isas.split()
    runtimes = threadpoolctl.ThreadpoolController().select(user_api="openmp").info()
    folders = [Path(runtime["filepath"]).resolve().parent for runtime in runtimes]
    assert folders == ([packages / "opamp.libs"] if openmp else [])
    assert openmp or info["threads"] == 1


def check_answers() -> None:
    matrix, signal = opamp.SpikedWigner(strength=3.0).sample(600)
    for stored in (matrix, matrix.astype(np.float32), scipy.sparse.csr_array(matrix)):
        product = opamp.row_product(stored, signal, slice(None))
        np.testing.assert_allclose(product, stored @ signal, atol=1e-12)
    with tempfile.TemporaryDirectory() as folder:
        np.save(f"{folder}/matrix.npy", matrix)
        pair = command("eig", f"{folder}/matrix.npy", "--out", f"{folder}/vector.npy")
        vector = np.load(f"{folder}/vector.npy")
    assert pair["method"] == "opamp"
    assert pair["value"] > 3  # the noise ends near 2
    assert np.linalg.norm(matrix @ vector - pair["value"] * vector) <= 1e-8 * pair["value"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--openmp", action="store_true", help="expect a bundled OpenMP, not none")
    parser.add_argument("--isas", help="the instruction sets to expect, separated by spaces")
    options = parser.parse_args()
    check_build(options.openmp, options.isas)
    check_answers()
