"""Round-robin OpAMP on any `RowMatrix`, through the general recursion."""

from opamp._iterators.estimates import SphereEstimate
from opamp._iterators.passes import SelfScheduled, run_pass
from opamp._iterators.recursion import Recursion
from opamp._jobs.eigen.contraction import ContractionWatch
from opamp._jobs.eigen.search import Candidate, Search
from opamp._support.types import Floats
from opamp._support.vectors import dot, root_mean_square


def sweep_rows(search: Search, start: Floats) -> list[Candidate] | None:
    """Sweep from a `start` of norm √n. Return None on convergence, or what Krylov inherits."""
    opening = search.opening(start)
    if search.stands_far_out(opening.value):
        return [opening]
    estimate = SphereEstimate(start)
    recursion = Recursion(estimate, noise=search.summary.spread, centre=search.summary.centre)
    watch = ContractionWatch(search.size)
    value, calibration, keeps_up, retried = search.centre, 0.7, True, False
    while keeps_up and search.passes_left >= 2:
        before = recursion.x.copy()
        quadratic, squares, landed = 0.0, 0.0, 0
        for sent, product in run_pass(search.matrix, recursion):
            quadratic += dot(sent, product / search.scale)
            squares += dot(sent, sent)
            landed += len(product)
        # Where some rows land more often than others, the entries' mean square need not be 1.
        uneven = isinstance(search.matrix, SelfScheduled) and squares > 0
        value = quadratic / (squares if uneven else landed)
        search.passes += landed / search.size
        if search.stands_far_out(value):
            return [opening]
        # Near the fixed point a sweep moves each row by about its residual.
        movement = root_mean_square(recursion.x - before) * search.spread / max(abs(value), 1)
        search.show(movement)
        keeps_up = watch.keeps_up((value - search.centre) / search.spread, movement)
        if keeps_up and watch.has_outlier and calibration * movement <= search.tol:
            candidate = search.verify(estimate.values)
            if search.accepts(candidate):
                return None
            if retried or movement == 0 or search.passes_left < 2:
                return [candidate]
            retried, calibration = True, 1.5 * candidate.residual / movement

    # Below the centre, a negative eigenvalue has captured the sweeps and the start is better.
    return [search.verify(estimate.values) if value > search.centre else opening]
