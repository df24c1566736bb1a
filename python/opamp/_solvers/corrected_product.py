"""Feed a recursion from a narrow copy, which errs only on what lies beside an anchor."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from opamp._matrices.basis import combinations, inner_products
from opamp._matrices.stepping import Request, Stepper
from opamp._support.types import Floats, Rows


class ExactProducts(NamedTuple):
    """Orthonormal vectors V, and their exact products."""

    vectors: Floats
    products: Floats


@dataclass(frozen=True)
class _Remainder(Request):
    """A request for the product with x − wV, since a late reply outlives its anchor."""

    exact_products: ExactProducts
    weights: Floats


class CorrectedProduct:
    """A recursion whose products are M x ≈ w MV + Q (x − wV), given `exact_products`.

    `note` hears of each finished step: the recursion's vectors on its rows, and their products.
    """

    def __init__(self, recursion: Stepper, note: Callable[[Floats, Floats], None]) -> None:
        self._recursion, self._note = recursion, note
        self.exact_products: ExactProducts | None = None

    def launch(self, rows: Rows) -> Request:
        request = self._recursion.launch(rows)
        if (exact_products := self.exact_products) is None:
            return request
        weights = inner_products(request.vectors, exact_products.vectors)
        remainder = request.vectors - combinations(weights, exact_products.vectors)
        return _Remainder(
            **{**vars(request), "vectors": remainder},
            exact_products=exact_products,
            weights=weights,
        )

    def land(self, request: Request, products: Floats) -> None:
        sent = request.vectors[:, request.rows].copy(order="C")
        if isinstance(request, _Remainder):
            vectors, exact = (
                part[:, request.rows].copy(order="C") for part in request.exact_products
            )
            sent += combinations(request.weights, vectors)
            products = products + combinations(request.weights, exact)
        self._note(sent, products)
        self._recursion.land(request, products)

    def twin(self, request: Request) -> Request:
        if not isinstance(request, _Remainder):
            return self._recursion.twin(request)
        whole = request.vectors + combinations(request.weights, request.exact_products.vectors)
        twin = self._recursion.twin(dataclasses.replace(request, vectors=whole))
        return dataclasses.replace(request, stamp=twin.stamp)

    def cancel(self, request: Request) -> None:
        self._recursion.cancel(request)
