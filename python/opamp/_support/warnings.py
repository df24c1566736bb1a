"""The package's warnings."""


class ConvergenceWarning(UserWarning):
    """A job stopped short of its tolerance and returned its best result."""

    __module__ = "opamp"


class ModelWarning(UserWarning):
    """A table or a matrix does not fit the model, so predictions about it are less sure."""

    __module__ = "opamp"
