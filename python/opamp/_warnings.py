"""The package's warnings."""


class ConvergenceWarning(UserWarning):
    """A job stopped short of its tolerance and returned its best result."""

    __module__ = "opamp"
