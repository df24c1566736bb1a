"""The n × n factors L, R, A and Π, in whatever form the caller gives them."""

from __future__ import annotations

import contextlib
import functools
import sys
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from opamp._support.checks import check_real_dtype, check_vector, is_sparse, real_array
from opamp._support.types import Floats

# A dense factor that is not float64 is converted this many entries at a time.
_BLOCK_ENTRIES = 1 << 19


@dataclass(frozen=True, eq=False)
class Factor:
    """A linear map. `apply` acts along the last axis of any stack of vectors."""

    apply: Callable[[Floats], Floats]
    #: The entries, if the map is known to be diagonal.
    diagonal: Floats | None = None


def diagonal_factor(entries: Floats) -> Factor:
    """Return the factor that multiplies by `entries`."""
    return Factor(lambda vectors: vectors * entries, entries)


def identity(size: int) -> Factor:
    """Return the identity, which takes no memory."""
    return diagonal_factor(np.broadcast_to(1.0, size))


def complement(factor: Factor) -> Factor:
    """Return I − `factor`."""
    if factor.diagonal is not None:
        return diagonal_factor(1 - factor.diagonal)
    return Factor(lambda vectors: vectors - factor.apply(vectors))


def read_factor(name: str, value: Any, size: int, *, serial: bool) -> Factor:
    """Check a caller's factor. A dense matrix is not copied; `serial` keeps it to one thread."""
    if value is None:
        return identity(size)
    # A caller who has a SciPy object has imported SciPy, so we never need to.
    linalg = sys.modules.get("scipy.sparse.linalg")
    is_operator = linalg is not None and isinstance(value, linalg.LinearOperator)
    if not (is_sparse(value) or is_operator):
        value = real_array(name, value)
    if value.shape not in ((size,), (size, size)):
        raise ValueError(
            f"{name} must be None, a diagonal of shape ({size},) or a matrix of shape "
            f"({size}, {size}), got shape {value.shape}"
        )
    if is_operator:
        return _checked(name, functools.partial(_operator_product, name, value))
    if is_sparse(value):
        return _sparse_factor(name, value)
    if value.ndim == 1:
        return diagonal_factor(check_vector(name, value))
    # The first row rules out most matrices without a pass over them.
    if not value[0, 1:].any() and np.count_nonzero(value) == np.count_nonzero(value.diagonal()):
        return diagonal_factor(check_vector(name, value.diagonal()))
    return _checked(name, functools.partial(_dense_product, value, serial))


def _sparse_factor(name: str, matrix: Any) -> Factor:
    check_real_dtype(name, matrix.dtype)
    if matrix.ndim == 1:
        return diagonal_factor(check_vector(name, matrix.toarray()))
    own = matrix.copy()
    if own.format in ("csr", "csc"):
        # SciPy's products follow an index outside the shape blindly.
        own.check_format(full_check=True)
    csr = own.astype(np.float64, copy=False).tocsr()
    if csr.count_nonzero() == np.count_nonzero(csr.diagonal()):
        return diagonal_factor(check_vector(name, csr.diagonal()))
    return _checked(name, lambda vectors: (csr @ vectors.T).T)


def _operator_product(name: str, operator: Any, vectors: Floats) -> Floats:
    # `matmat` would pass n × 1 columns, which a matvec such as `d * v` broadcasts to n × n.
    products = [real_array(name, operator.matvec(v.copy())).astype(np.float64) for v in vectors]
    return np.array(products)


def _dense_product(array: NDArray[Any], serial: bool, vectors: Floats) -> Floats:
    products = np.empty(vectors.shape)
    height = max(1, _BLOCK_ENTRIES // len(array))
    # Threads that BLAS leaves spinning would starve the kernel's next product.
    with _thread_pools().limit(limits=1, user_api="blas") if serial else contextlib.nullcontext():
        for begin in range(0, len(array), height):
            rows = slice(begin, begin + height)
            products[:, rows] = vectors @ array[rows].astype(np.float64, copy=False).T
    return products


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _checked(name: str, multiply: Callable[[Floats], Floats]) -> Factor:
    """Return the factor for a product with a block of vectors, which refuses NaN and infinity."""

    def apply(vectors: Floats) -> Floats:
        products = multiply(vectors.reshape(-1, vectors.shape[-1]))
        if not np.isfinite(products).all() and np.isfinite(vectors).all():
            raise ValueError(f"{name} must be finite, but its product holds NaN or infinity")
        return products.reshape(vectors.shape)

    return Factor(apply)
