"""Judge the progress of sweeps: their residual norms, and whether OpAMP suits the matrix."""

import math

from opamp._solvers.reader import Reader
from opamp._solvers.solver import EMERGED_SINE, GOOD_START, Proposal
from opamp._support.types import Floats

#: Round robin gains about this many times the digits that Lanczos does in a pass.
ROUND_ROBIN_PACE = 1.6
# Once a residual norm has been measured, the next estimates err on the safe side by this factor.
_CAUTION = 1.3


def implied_strength(outlier: float) -> float:
    """Return the λ ≥ 1 of a spike whose eigenvalue, in units of the noise, is λ + 1/λ."""
    return (outlier + math.sqrt(outlier * outlier - 4)) / 2 if outlier > 2 else 1.0


class ResidualEstimate:
    """Estimates residual norms as a `share` of the step size, where sweeps leave no products."""

    def __init__(self, share: float) -> None:
        self._share, self._calibrated, self.step_size = share, False, 0.0

    def from_steps(self, step_sizes: Floats) -> Floats:
        """Return the estimates, given how far the last sweep moved each vector."""
        self.step_size = float(step_sizes.max())
        return self._share * step_sizes

    def calibrate(self, residual_norms: Floats) -> bool:
        """Set the share from measured norms, and tell whether sweeps should go on.

        If the step size has twice underestimated them, rounding or asymmetry is the cause.
        """
        if self._calibrated or not self.step_size:
            return False
        self._share = _CAUTION * float(residual_norms.max()) / self.step_size
        self._calibrated = True
        return True


class ContractionWatch:
    """Compares each sweep's residual with what Lanczos would reach on the spiked model.

    With outliers above a semicircle, Lanczos gains 1/λ a pass on the weakest and round robin
    gains more. A run that falls behind has met a further outlier, skewed noise, or too few.
    """

    # The residual rises for a while as the outlier emerges from the bulk.
    _SLACK = 4.0
    # Rates beyond these are not asked for: a run that fast is nearly done anyway, and a run that
    # slow has an outlier too near the edge for its strength to be read.
    _FASTEST, _SLOWEST = 0.4, 0.93
    # On noise alone the quotient wanders about 1, by more than the least rise, and the residual
    # stays near the noise level.
    _EMERGING, _LEAST_RISE, _SETTLED = 1.2, 0.01, 0.05
    _NOISE_PRECISION = 0.02
    # Outliers that hold more of the spectrum's variance take Lanczos only a handful of passes.
    _DOMINANT_SHARE = 0.5
    # At or below this, an eigenvalue from the bulk's other side has captured a vector.
    _CAPTURED = 0.0

    def __init__(self, reader: Reader) -> None:
        self._size, self._centre, self._deviation = reader.size, reader.centre, reader.deviation
        # A random start overlaps the signal by 1/√n, which a spike of 1.2 raises in this time.
        self._sweeps_to_emerge = 6 + 1.5 * math.log(reader.size)
        self._sweeps = 0
        self._last_outlier = 0.0
        self._allowed, self._rate, self._strength, self._sweeps_on_course = math.inf, 1.0, 1.0, 0
        #: The standard deviation of the eigenvalues without the outliers seen so far.
        self.noise = reader.deviation
        #: Whether the iterates overlap well with the outliers' eigenvectors.
        self.emerged = False

    def outlier(self, value: float) -> float:
        """Return a value centred, and in units of the noise."""
        return (value - self._centre) / self.noise

    def suits_start(self, start: Proposal) -> bool:
        """Tell whether sweeps can build on the first pairs, or have nothing to lose."""
        if not self._note(start.values.tolist()):
            return False
        weakest = self.outlier(start.values[-1])
        self.emerged = start.residual_norms[-1] < EMERGED_SINE * weakest * self.noise
        return bool(weakest > 2 or start.residual_norms[-1] > GOOD_START * self.noise)

    def allow(self, residual_norm: float) -> None:
        """Allow for a residual norm that an exact read showed, and low precision had hidden."""
        self._allowed = max(self._allowed, self._SLACK * residual_norm)

    def sweeps_short_of(self, excess: float) -> int:
        """Return how many sweeps can run unjudged without gaining more than `excess`."""
        if self._strength == 1 or excess <= 1:
            return 1
        # No sweep gains more than two steps of Lanczos. The stride grows with the run.
        needed = math.log(excess) / (2 * math.log(self._strength))
        return max(min(math.ceil(needed), self._sweeps_on_course // 2), 1)

    def keeps_up(self, values: list[float], residual_norms: list[float], sweeps: int = 1) -> bool:
        """Judge some more sweeps."""
        if not (math.isfinite(sum(residual_norms)) and self._note(values)):
            return False
        self._sweeps += sweeps
        outlier, residual = self.outlier(values[-1]), max(residual_norms)
        self.emerged = residual_norms[-1] < EMERGED_SINE * outlier * self.noise
        rising = outlier > max(self._last_outlier + self._LEAST_RISE, self._EMERGING)
        self._last_outlier = outlier
        if not outlier > self._CAPTURED:
            return False
        if outlier <= 2:
            # Sweeps that settle within the bulk have found no fixed point of the model.
            unsettled = residual > self._SETTLED * self.noise
            return unsettled and (rising or self._sweeps < self._sweeps_to_emerge)
        self._allowed *= self._rate ** (sweeps - 1)
        on_course = residual <= self._allowed
        self._sweeps_on_course += sweeps
        self._strength = implied_strength(outlier)
        self._rate = min(max(1 / self._strength, self._FASTEST), self._SLOWEST)
        self._allowed = self._rate * min(self._allowed, self._SLACK * residual)
        return on_course

    def _note(self, values: list[float]) -> bool:
        """Take the outliers out of the noise level, and tell whether most of it is left."""
        sizes = [(value - self._centre) / self._deviation for value in values]
        share = sum(size * size for size in sizes if abs(size) > 2) / self._size
        if not share < self._DOMINANT_SHARE:
            return False
        # Each change of the level moves the fixed point, and a small error in it costs nothing.
        noise = self._deviation * math.sqrt(1 - share)
        if abs(noise - self.noise) > self._NOISE_PRECISION * noise:
            self.noise = noise
        return True
