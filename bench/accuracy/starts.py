"""Count the passes from a random and from an exact start, beside eigsh's products.

From an exact start, all that is left is to check the input and to rule out a missed pair.
"""

import argparse
import math
import statistics
import sys
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator, eigsh

import opamp

sys.path.append(str(Path(__file__).resolve().parents[1]))

from matrices import Matrix
from reporting.markdown import markdown_header, markdown_row

TOL, SEEDS = 1e-8, range(5)
FORMS = {"dense": np.asarray, "sparse": sparse.csr_array, "operator": aslinearoperator}


def products_of_eigsh(matrix: Matrix, seed: int) -> int:
    calls = []

    def multiply(vector: Matrix) -> Matrix:
        calls.append(None)
        return matrix @ vector

    operator = LinearOperator(matrix.shape, multiply, dtype=float)
    start = np.random.default_rng(seed).standard_normal(len(matrix))
    eigsh(operator, 1, which="LA", tol=TOL, v0=start)
    return len(calls)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=4000)
    size = parser.parse_args().size
    print(markdown_header("λ", "Form", "Random start", "Exact start", "`eigsh`, random start"))
    for strength in (math.sqrt(2), 2.0):
        matrix = opamp.SpikedWigner(strength).sample(size, seed=1)[0]
        exact = eigsh(matrix, 1, which="LA")[1][:, 0]
        theirs = statistics.median(products_of_eigsh(matrix, seed) for seed in SEEDS)
        for name, form in FORMS.items():
            solve = partial(opamp.leading_eigenpair, form(matrix), tol=TOL)
            ours = [
                statistics.median(solve(start=start, seed=seed).passes for seed in SEEDS)
                for start in (None, exact)
            ]
            print(markdown_row(f"{strength:.3g}", name, *(f"{p:.0f}" for p in ours), theirs))


if __name__ == "__main__":
    main()
