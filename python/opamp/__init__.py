"""The signals in a large noisy table or symmetric matrix.

The method is Rossetti, Nazer and Reeves's Linear Operator Approximate Message Passing,
arXiv:2405.08225.
"""

import importlib as _importlib
import typing as _typing

from opamp._support import runtime as _runtime  # noqa: F401  (first, as it loads the core)

# isort: split
from opamp._core import version as __version__
from opamp._iterators.iterate import iterate
from opamp._jobs.eigenpair import leading_eigenpair
from opamp._jobs.eigenpairs import leading_eigenpairs
from opamp._matrices.centered import centered
from opamp._matrices.modularity import modularity
from opamp._matrices.product import row_product
from opamp._matrices.protocol import RowMatrix
from opamp._support.build_info import build_info
from opamp._support.warnings import ConvergenceWarning, ModelWarning
from opamp._theory.denoisers import Bayes, Separable, Sphere
from opamp._theory.models import SpikedGram, SpikedWigner, warm_start
from opamp._theory.priors import Discrete, GaussBernoulli, Gaussian, Rademacher, SparseRademacher
from opamp._theory.schedules import Full, RandomRows, RoundRobin, Stragglers

__all__ = [
    "Bayes",
    "ConvergenceWarning",
    "Discrete",
    "Full",
    "GaussBernoulli",
    "Gaussian",
    "ModelWarning",
    "Rademacher",
    "RandomRows",
    "RoundRobin",
    "RowMatrix",
    "Separable",
    "SparseRademacher",
    "Sphere",
    "SpikedGram",
    "SpikedWigner",
    "Stragglers",
    "Table",
    "__version__",
    "bayes_pca",
    "build_info",
    "centered",
    "estimate_signal",
    "estimate_signals",
    "finite_state_evolution",
    "full_memory_amp",
    "general_state_evolution",
    "iterate",
    "leading_eigenpair",
    "leading_eigenpairs",
    "linear_operator_amp",
    "load_matrix",
    "load_table",
    "log_normalize",
    "matrix_amp",
    "modularity",
    "open_table",
    "pca",
    "projection_amp",
    "row_product",
    "state_evolution",
    "warm_start",
]

# These would more than double the time to import the package, so each loads on first use.
_LAZY_MODULES = {
    "estimate_signal": "opamp._jobs.estimate",
    "estimate_signals": "opamp._jobs.estimates",
    "bayes_pca": "opamp._jobs.bayes_pca",
    "finite_state_evolution": "opamp._theory.finite",
    "full_memory_amp": "opamp._iterators.general.forms",
    "general_state_evolution": "opamp._theory.general.process",
    "linear_operator_amp": "opamp._iterators.general.forms",
    "load_matrix": "opamp._files.load_matrix",
    "load_table": "opamp._files.load_table",
    "open_table": "opamp._files.open_table",
    "Table": "opamp._tables.table",
    "log_normalize": "opamp._jobs.log_normalize",
    "matrix_amp": "opamp._iterators.general.forms",
    "pca": "opamp._jobs.pca",
    "projection_amp": "opamp._iterators.general.forms",
    "state_evolution": "opamp._theory.state_evolution",
}
# Most programs use none of these, and need not pay for importing them.
_LAZY_FACES = ("linalg", "mpi", "sklearn")

if _typing.TYPE_CHECKING:
    from opamp import linalg as linalg
    from opamp import mpi as mpi
    from opamp import sklearn as sklearn
    from opamp._files.load_matrix import load_matrix
    from opamp._files.load_table import load_table
    from opamp._files.open_table import open_table
    from opamp._iterators.general.forms import (
        full_memory_amp,
        linear_operator_amp,
        matrix_amp,
        projection_amp,
    )
    from opamp._jobs.bayes_pca import bayes_pca
    from opamp._jobs.estimate import estimate_signal
    from opamp._jobs.estimates import estimate_signals
    from opamp._jobs.log_normalize import log_normalize
    from opamp._jobs.pca import pca
    from opamp._tables.table import Table
    from opamp._theory.finite import finite_state_evolution
    from opamp._theory.general.process import general_state_evolution
    from opamp._theory.state_evolution import state_evolution
else:

    def __getattr__(name):
        if name in _LAZY_FACES:
            return _importlib.import_module(f"opamp.{name}")
        if name in _LAZY_MODULES:
            globals()[name] = getattr(_importlib.import_module(_LAZY_MODULES[name]), name)
            return globals()[name]
        raise AttributeError(f"module 'opamp' has no attribute {name!r}")

    def __dir__():
        # `help` loads whatever is listed, and `sklearn` cannot load without its extra.
        return sorted({*globals(), *__all__, *_LAZY_FACES} - {"sklearn"})
