"""What this installation runs on."""

from typing import Any

from opamp import _core


def build_info() -> dict[str, Any]:
    """Describe the compiled core.

    Returns
    -------
    dict
        ``isa``, the instruction set in use; ``available_isas``, any of which the environment
        variable ``OPAMP_ISA`` can force; ``threads``; ``openmp``; and ``version``.

    Examples
    --------
    >>> import opamp
    >>> info = opamp.build_info()
    >>> info["isa"] in info["available_isas"]
    True
    """
    return {
        "isa": _core.current_isa(),
        "available_isas": _core.available_isas(),
        "threads": _core.max_threads(),
        "openmp": _core.has_openmp(),
        "version": _core.version,
    }
