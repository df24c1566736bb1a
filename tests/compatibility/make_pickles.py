"""How pickles/ was made. Do not remake them: their worth is that version 0.1.0 wrote them.

    mpiexec -n 3 python make_pickles.py FOLDER

It ran on NumPy 1.24 and SciPy 1.12, the lowest supported, whose pickles later versions also read.
Each file holds an object, and its public fields as plain Python values.
"""

import pickle
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
from mpi4py import MPI
from released import DescribedOwnRows, OwnOperator, OwnRows, graph, spiked
from scipy import sparse

import opamp

PAIR = "value vector residual passes converged method"
FIT = "mean variance correlation detected strength noise_std skew passes converged method message"
EVOLUTION = "overlap correlation mse passes"


def settings():
    wigner = opamp.SpikedWigner(2.0, opamp.SparseRademacher(0.25))
    return {
        "rademacher": opamp.Rademacher(),
        "gaussian": opamp.Gaussian(),
        "sparse_rademacher": opamp.SparseRademacher(0.25),
        "gauss_bernoulli": opamp.GaussBernoulli(0.5),
        "discrete": opamp.Discrete([-1, 3], [3, 1]),
        "spiked_wigner": wigner,
        "spiked_gram": opamp.SpikedGram(3.0, 0.5, opamp.Gaussian()),
        "sphere": opamp.Sphere(),
        "bayes": opamp.Bayes(wigner, 0.3),
        "separable": opamp.Separable(np.sin, np.cos),
        "full": opamp.Full(),
        "round_robin": opamp.RoundRobin(3),
        "random_rows": opamp.RandomRows(0.5, seed=7),
        "stragglers": opamp.Stragglers(4, 0.5, seed=7),
        "random_rows_of_generator": opamp.RandomRows(0.5, seed=np.random.default_rng(7)),
        "convergence_warning": opamp.ConvergenceWarning("out of passes"),
        "model_warning": opamp.ModelWarning("uneven noise"),
        "rank_error": opamp.mpi.RankError("rank 2 is silent"),
    }


def matrices():
    adjacency = graph(8)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "mapped.npy", adjacency)
        np.savetxt(folder / "table.csv", adjacency, delimiter=",", header="a,b,c,d,e,f,g,h")
        (folder / "table.csv").write_text((folder / "table.csv").read_text().removeprefix("# "))
        np.savetxt(folder / "graph.edges", np.argwhere(np.triu(adjacency)), fmt="%d")
        loaded = {f"loaded_{path.stem}": opamp.load_matrix(path) for path in folder.iterdir()}
    forms = {
        "dense": adjacency,
        "fortran": np.asfortranarray(adjacency, np.float32),
        "csr": sparse.csr_array(adjacency),
        "coo": sparse.coo_matrix(adjacency.astype(int)),
        "rows": OwnRows(adjacency),
        "described_rows": DescribedOwnRows(adjacency),
        "operator": OwnOperator(adjacency),
    }
    return loaded | {f"modularity_{name}": opamp.modularity(form) for name, form in forms.items()}


def results():
    matrix, _ = spiked(60, 3.0)
    small, signal = spiked(12, 3.0)
    model, sphere, halves = opamp.SpikedWigner(3.0), opamp.Sphere(), opamp.RoundRobin(2)
    start = signal + np.cos(np.arange(12))
    rows = [slice(None), slice(0, 6), [7, 9]]
    return {
        "eigenpair": (opamp.leading_eigenpair(matrix), PAIR),
        "estimate": (opamp.estimate_signal(matrix, prior=opamp.Rademacher()), FIT),
        "estimate_of_noise": (opamp.estimate_signal(spiked(60, 0.0)[0]), FIT),
        "step": (
            [*opamp.iterate(small, start, sphere, halves, steps=2)][-1],
            "index rows x estimate passes",
        ),
        "general_step": (
            [*opamp.full_memory_amp(small, start, sphere, steps=2)][-1],
            "index x passes",
        ),
        "state_evolution": (
            opamp.state_evolution(model, sphere, halves, start_overlap=0.3, steps=3),
            EVOLUTION,
        ),
        "finite_state_evolution": (
            opamp.finite_state_evolution(model, sphere, rows, signal=signal, start=start),
            EVOLUTION,
        ),
        # With any steps it holds local functions, and 0.1.0 could not pickle it.
        "empty_process": (
            opamp.general_state_evolution(start, sphere, steps=0),
            "mean variance covariance",
        ),
    }


def cluster_results(rank):
    block = np.array_split(spiked(60, 3.0)[0], 2)[rank - 1] if rank else None
    return {
        "mpi_eigenpair": (opamp.mpi.leading_eigenpair(block), PAIR),
        "mpi_estimate": (opamp.mpi.estimate_signal(block, prior=opamp.Rademacher()), FIT),
    }


def plain(value, names):
    return {name: np.asarray(getattr(value, name)).tolist() for name in names.split()}


def main(folder):
    assert opamp.__version__ == "0.1.0"
    warnings.simplefilter("error")
    found = cluster_results(MPI.COMM_WORLD.rank)
    if MPI.COMM_WORLD.rank == 0:
        found |= results() | {name: (v, "") for name, v in (settings() | matrices()).items()}
        for name, (value, names) in found.items():
            fields = plain(value, names)
            if name.startswith("mpi_"):
                counts = "rank replies late_replies rows_taken_over"
                fields["workers"] = [plain(worker, counts) for worker in value.workers]
            (folder / f"{name}.pickle").write_bytes(pickle.dumps((value, fields), protocol=4))
    opamp.mpi.finish()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
