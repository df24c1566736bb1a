"""What the driver asks of a solver. Everything here is in the reader's units."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal, TypeAlias

from opamp._support.types import Floats

Method: TypeAlias = Literal["opamp", "krylov", "lapack"]

#: With this many values that a copy cannot tell from the last, the matrix itself is cheaper.
MOST_NEAR_TIES = 4
#: A misfit ÷ the gap to the other values estimates a vector's error, and below this it has emerged.
#: At the edge of a bulk that is not yet resolved, Lanczos stays above it.
EMERGED_SINE = 0.3
#: A random vector's misfit is the spread. A start within this share of that is too good to lose.
GOOD_START = 0.5
#: What a basis may take, which leaves half of the allowance of 100 MB for everything else.
BASIS_BYTES = 48 << 20


@dataclass(frozen=True)
class Block:
    """Vectors, and their products with the working matrix if those are known."""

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
        The working matrix times `vectors`, if the solver has just computed them.
    mixed
        Whether `vectors` only span the eigenvectors, and have yet to be told apart.
    emerged
        Whether they seem to hold most of each eigenvector that they are heading for.
    """

    values: Floats
    vectors: Floats
    residual_norms: Floats
    products: Floats | None = None
    mixed: bool = False
    emerged: bool = False


class Solver(ABC):
    """Improves pairs, and never decides when to stop. It returns None where it does not suit."""

    method: Method
    #: The digits that it gains in a pass ÷ those that Lanczos would.
    pace = 1.0
    #: It wants an anchor once its misfits are this many times the working matrix's error. Later
    #: wastes passes on that error, and sooner needs more anchors.
    refine_at = 1.5
    #: The goals change as the pairs do, so it is given new ones once its misfits fall this far.
    leap = 100.0
    #: The passes to keep for `complete`.
    owed = 0

    @abstractmethod
    def start(self, opening: Block) -> Proposal | None:
        """Begin from some vectors."""

    @abstractmethod
    def step(self, goals: Floats, passes: float) -> Proposal | None:
        """Work towards misfits of `goals`, for one pass or more but not beyond `passes`."""

    @abstractmethod
    def refine(self, products: Floats) -> Proposal | None:
        """Take in the true products of the last proposal's vectors, then of any guards."""

    @abstractmethod
    def handover(self) -> Block:
        """Return what the next solver should begin from, the best vectors first."""

    def complete(self, proposal: Proposal) -> Proposal:
        """Return the last proposal with its true vectors, if forming them was put off."""
        return proposal

    def with_extra_vectors(self, proposal: Proposal) -> Floats:
        """Return its vectors, and others on which an anchor should make the copy exact too."""
        return proposal.vectors

    def near_ties(self) -> int:
        """Count the further values in sight that the working matrix cannot tell from the last."""
        return 0

    def kept_weight(self) -> float:
        """Return the weight that the proposal holds of any larger eigenvector, ÷ |g|.

        Here g is a standard normal. Zero promises nothing, and infinity that there is none.
        """
        return 0.0
