"""What the driver asks of a solver. Everything here is in the reader's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias

from opamp._solvers.reader import ExactProducts
from opamp._support.types import Floats

Method: TypeAlias = Literal["opamp", "krylov", "lapack"]

#: With this many values that a copy cannot tell from the last, the matrix itself is cheaper.
MOST_NEAR_TIES = 4
#: A residual norm ÷ the gap to the other values estimates the sine of a vector's error. Below this
#: the vector has emerged from the bulk. At an edge that is not yet resolved, Lanczos stays above.
EMERGED_SINE = 0.3
#: A random vector's residual norm is the eigenvalues' standard deviation. A start within this share
#: of that is worth keeping.
GOOD_START = 0.5
#: Where a further vector costs less than this share of a pass, blocks and a fused check pay.
CHEAP_VECTOR = 0.5
#: What a basis may take, which leaves half of the allowance of 100 MB for everything else.
BASIS_BYTES = 48 << 20


@dataclass(frozen=True)
class Block:
    """Vectors, and their products with the reader's fastest matrix if those are known."""

    vectors: Floats
    products: Floats | None = None


@dataclass(frozen=True)
class Proposal:
    """Pairs as a solver sees them, the most extreme first.

    Attributes
    ----------
    vectors
        Orthonormal.
    residual_norms
        Estimates of ‖Mv − ξv‖.
    products
        The exact products of `vectors`, if the solver has just computed them.
    mixed
        Whether `vectors` only span the eigenvectors, and still need Rayleigh–Ritz.
    emerged
        Whether they seem to overlap well with the eigenvectors that they converge to.
    """

    values: Floats
    vectors: Floats
    residual_norms: Floats
    products: Floats | None = None
    mixed: bool = False
    emerged: bool = False


class Solver(ABC):
    """Improves pairs, and never decides when to stop. It returns None to hand over to Krylov."""

    method: Method
    #: The digits that it gains in a pass ÷ those that Lanczos would.
    pace = 1.0
    #: It wants exact products once its residual norms are this many times the reader's error.
    #: Later wastes passes on that error, and sooner takes more exact reads.
    refine_at = 1.5
    #: The goals depend on the pairs, so they are set anew once the residuals fall by this factor.
    leap = 100.0
    #: The passes to reserve for `complete`.
    owed = 0
    _latest: Proposal

    @abstractmethod
    def start(self, opening: Block) -> Proposal | None:
        """Begin from some vectors."""

    def step(self, goals: Floats, passes: float) -> Proposal | None:
        """Work towards residual norms of `goals`, for one pass or more but not beyond `passes`."""
        return None

    def refine(self, read: ExactProducts) -> Proposal | None:
        """Take in the exact products of the last proposal's vectors, and of any extra ones."""
        return None

    def handover(self) -> Block:
        """Return what the next solver should begin from, the best vectors first."""
        return Block(self._latest.vectors)

    def complete(self, proposal: Proposal) -> Proposal:
        """Return the last proposal with its true vectors, if forming them was put off."""
        return proposal

    def with_extra_vectors(self, proposal: Proposal) -> Floats:
        """Return its vectors, and any others whose exact products would speed up refinement."""
        return proposal.vectors

    def near_ties(self) -> int:
        """Count the further values found that low precision cannot tell from the last."""
        return 0

    def kept_weight(self) -> float:
        """Return the weight that the proposal holds of any larger eigenvector, ÷ |g|.

        Here g is a standard normal. Zero promises nothing, and infinity that there is none.
        """
        return 0.0
