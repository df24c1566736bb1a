"""Explain why a search did not converge."""

from opamp._support.types import Floats

ROUNDING_CAUSE = "rounding keeps it from falling further; raise tol"


def describe_shortfall(
    residuals: Floats,
    tol: float,
    passes: float,
    out_of_passes: bool,
    *,
    missed: str,
    cause: str = ROUNDING_CAUSE,
) -> str:
    """`missed` names what was sought, and `cause` why the residuals stopped falling."""
    residual = residuals.max()
    name = "the residual" if len(residuals) == 1 else "the largest residual"
    if residual <= tol and not out_of_passes:
        return f"{name} is within tol, but rounding could hide a missed {missed}; raise tol"
    if residual <= tol:
        return (
            f"{name} is within tol, but {passes:g} passes were too few to rule out a missed "
            f"{missed}; raise max_passes"
        )
    reached = f"{name} is {residual:.1e} after {passes:g} passes, above tol={tol:g}"
    return f"{reached}; raise max_passes or tol" if out_of_passes else f"{reached}, and {cause}"
