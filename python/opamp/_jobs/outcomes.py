"""What a Bayes job of several components hands to its faces."""

from dataclasses import dataclass
from typing import Generic, TypeVar

from opamp._support.types import Floats

Fit = TypeVar("Fit")


@dataclass(frozen=True)
class Outcomes(Generic[Fit]):
    """A fit with its warnings, not yet raised, and the plain scores, of shape (n, k)."""

    fit: Fit
    cautions: tuple[Warning, ...]
    plain: Floats
