"""Take a lookout's vectors along with the steps of a recursion."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from opamp._matrices.stepping import Request, Stepper
from opamp._solvers.deflated_lanczos import DeflatedLanczos
from opamp._support.types import Floats, Rows


class _CheckProduct:
    """One product of a lookout's vectors, which fills up as rows land."""

    def __init__(self, fused_check: DeflatedLanczos) -> None:
        self.fused_check, self.vectors = fused_check, fused_check.vectors()
        self.products = np.empty_like(self.vectors)
        self.missing = np.ones(self.vectors.shape[1], bool)


@dataclass(frozen=True)
class _CheckedRequest(Request):
    """A request whose last vectors are `check_product`'s, in place of the recursion's `own`."""

    check_product: _CheckProduct
    own: Request


class CheckedStepper:
    """A recursion whose steps also multiply `fused_check`, which advances after each pass."""

    def __init__(self, recursion: Stepper, unit: float) -> None:
        self.recursion, self._unit = recursion, unit
        self.fused_check: DeflatedLanczos | None = None
        self._check_product: _CheckProduct | None = None

    def launch(self, rows: Rows) -> Request:
        request = self.recursion.launch(rows)
        if self.fused_check is None:
            self._check_product = None
            return request
        if self._check_product is None or self._check_product.fused_check is not self.fused_check:
            self._check_product = _CheckProduct(self.fused_check)
        vectors = np.concatenate([request.vectors, self._check_product.vectors])
        rest = (request.stamp, request.correction, request.channel)
        return _CheckedRequest(request.rows, vectors, *rest, self._check_product, request)

    def land(self, request: Request, products: Floats) -> None:
        width = len(request.correction)
        self.recursion.land(_without_check(request), products[:width])
        # A late reply may belong to a trip that is over.
        if (
            isinstance(request, _CheckedRequest)
            and (check_product := request.check_product) is self._check_product
        ):
            check_product.products[:, request.rows], check_product.missing[request.rows] = (
                products[width:],
                False,
            )
            if not check_product.missing.any():
                check_product.fused_check.advance(check_product.products / self._unit)
                self._check_product = None

    def twin(self, request: Request) -> Request:
        return dataclasses.replace(
            request, stamp=self.recursion.twin(_without_check(request)).stamp
        )

    def cancel(self, request: Request) -> None:
        self.recursion.cancel(_without_check(request))


def _without_check(request: Request) -> Request:
    if not isinstance(request, _CheckedRequest):
        return request
    return dataclasses.replace(
        request.own,
        rows=request.rows,
        vectors=request.vectors[: len(request.correction)],
        stamp=request.stamp,
        correction=request.correction,
    )
