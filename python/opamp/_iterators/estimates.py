"""The running estimates that the recursion drives. They are defined beside their denoisers."""

from opamp._theory.estimates import BayesEstimate, Estimate, SphereEstimate
from opamp._theory.models import Channel

__all__ = ["BayesEstimate", "Channel", "Estimate", "SphereEstimate"]
