"""What every job returns to the function, the command or the MPI rank that ran it."""

import warnings
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from opamp._support.types import Floats

Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcome(Generic[Result]):
    """A public result, its warnings, not yet issued, and what the command adds to its report.

    Attributes
    ----------
    plain, movements
        Of a Bayes job: the scores before denoising, and how far each pass moved the estimate.
    missing
        How many entries `pca` filled.
    """

    result: Result
    cautions: tuple[Warning, ...] = ()
    plain: Floats = field(default_factory=lambda: np.empty(0))
    movements: tuple[float, ...] = ()
    missing: int = 0

    def unwrap(self) -> Result:
        """Warn the caller of the function that calls this, and return the result."""
        for caution in self.cautions:
            warnings.warn(caution, stacklevel=3)
        return self.result
