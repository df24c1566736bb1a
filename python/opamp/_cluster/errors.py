"""Errors that every rank can raise alike."""

import contextlib
import pickle


class RankError(RuntimeError):
    """A rank died or fell silent, or failed in a way that has no better type."""


def portable(error: BaseException, prefix: str = "") -> BaseException:
    """Return an error like this one that every rank can unpickle, with `prefix` before its text."""
    text = prefix + str(error)
    for kind in (ValueError, TypeError, MemoryError, KeyboardInterrupt, RankError):
        if isinstance(error, kind):
            return kind(text)
    if isinstance(error, OSError):
        if error.strerror:
            return OSError(error.errno, prefix + error.strerror, error.filename)
        return OSError(text)
    with contextlib.suppress(Exception):
        if type(error).__module__ == "builtins" and isinstance(error, Exception):
            copy: BaseException = pickle.loads(pickle.dumps(type(error)(text)))
            return copy
    return RankError(f"{prefix}{type(error).__name__}: {error}")
