"""Tell, from a few sweeps, whether OpAMP suits a matrix."""

import math


def implied_strength(outlier: float) -> float:
    """Return the λ ≥ 1 of a spike whose eigenvalue, in units of the noise, is λ + 1/λ."""
    return (outlier + math.sqrt(outlier * outlier - 4)) / 2 if outlier > 2 else 1.0


class ContractionWatch:
    """Compares each sweep's residual with what Lanczos would reach on the spiked model.

    With one outlier above a semicircle, Lanczos gains 1/λ a pass and round robin gains more. A
    run that falls behind has met close outliers, skewed noise, or no outlier at all.
    """

    # The residual rises for a while as the outlier emerges from the bulk.
    _SLACK = 4.0
    # Rates beyond these are not asked for: a run that fast is nearly done anyway, and a run that
    # slow has an outlier too near the edge for its strength to be read.
    _FASTEST, _SLOWEST = 0.4, 0.93
    # On noise alone the quotient wanders about 1.
    _EMERGING = 1.2

    def __init__(self, size: int) -> None:
        # A random start overlaps the signal by 1/√n, which a spike of 1.2 raises in this time.
        self._sweeps_to_emerge = 6 + 1.5 * math.log(size)
        self._sweeps = 0
        self._last_outlier = 0.0
        self._allowed = math.inf
        #: Whether the last Rayleigh quotient lay beyond the bulk, as a fixed point's does.
        self.has_outlier = False

    def keeps_up(self, outlier: float, residual: float) -> bool:
        """Judge one more sweep by its Rayleigh quotient, centred and in units of the noise."""
        self._sweeps += 1
        rising = outlier > max(self._last_outlier + 0.01, self._EMERGING)
        self._last_outlier, self.has_outlier = outlier, outlier > 2
        if not (outlier > 0 and math.isfinite(residual)):
            return False
        if not self.has_outlier:
            return rising or self._sweeps < self._sweeps_to_emerge
        on_course = residual <= self._allowed
        rate = min(max(1 / implied_strength(outlier), self._FASTEST), self._SLOWEST)
        self._allowed = rate * min(self._allowed, self._SLACK * residual)
        return on_course
