"""Multiply the missed-pair check's vectors in the solver's own passes."""

import numpy as np

from opamp._solvers.deflated_lanczos import DeflatedLanczos
from opamp._support.types import Floats, Rows


class CheckProduct:
    """One product of the check vectors, which is assembled as blocks of rows land."""

    def __init__(self, vectors: Floats, rows: int) -> None:
        self.vectors, self.products = vectors, np.zeros_like(vectors)
        self.missing = np.ones(rows, bool)


class FusedCheck:
    """While it runs, every pass over the reader's fastest matrix advances `lanczos` by a step.

    Products are given to it in the caller's units, except in `advance`.
    """

    def __init__(self, unit: float) -> None:
        self._unit = unit
        self.lanczos: DeflatedLanczos | None = None
        self._product: CheckProduct | None = None

    def start(self, lanczos: DeflatedLanczos) -> None:
        """Add its vectors to the following passes."""
        self.lanczos, self._product = lanczos, None

    def stop(self) -> None:
        """Add no vectors to the following passes."""
        self.lanczos = self._product = None

    def stop_if_done(self) -> None:
        """Stop if the risk of a missed pair is low enough."""
        if self.lanczos is not None and self.lanczos.is_done():
            self.stop()

    def advance(self, products: Floats) -> None:
        """Take a step, given the whole products in the reader's units."""
        assert self.lanczos is not None
        self.lanczos.advance(products)
        self._product = None

    def current_product(self, rows: int) -> CheckProduct | None:
        """Return the product that a step should add to, in a sweep of so many rows."""
        if self._product is None and self.lanczos is not None:
            self._product = CheckProduct(self.lanczos.vectors(), rows)
        return self._product

    def land_rows(self, product: CheckProduct, rows: Rows, values: Floats) -> None:
        """Fill in some rows of a symmetric matrix's product, unless the reply is out of date."""
        if product is self._product:
            product.products[:, rows] = values
            self._mark_landed(product, rows)

    def land_sums(self, product: CheckProduct, rows: slice, sums: Floats) -> None:
        """Add some rows' share of a table's product, unless it is out of date or a repeat."""
        missing = product.missing[rows]
        if product is not self._product or not missing.any():
            return
        if missing.all():
            product.products += sums
            self._mark_landed(product, rows)
        else:
            # The blocks have changed, so some of these rows would count twice. Begin again.
            self._product = None

    def _mark_landed(self, product: CheckProduct, rows: Rows) -> None:
        product.missing[rows] = False
        if not product.missing.any():
            self.advance(product.products / self._unit)
