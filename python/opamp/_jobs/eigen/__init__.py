"""The parts of `leading_eigenpair`."""
