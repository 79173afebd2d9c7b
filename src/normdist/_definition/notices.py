"""Telling the user about bad elements, long waits, and what is not installed."""

import os
import sys
import warnings
from contextvars import ContextVar

from normdist._definition.forks import no_fork

_PASSED_THROUGH = "normdist", "xarray", "pandas", "polars", "numpy", "functools"
# Set by the adapters to other libraries, where a bad element gives NaN in silence.
NAN_IS_SILENT = ContextVar("NAN_IS_SILENT", default=False)


def warn(message: str) -> None:
    """Raise a RuntimeWarning that points at the caller's own line."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in _PASSED_THROUGH:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RuntimeWarning, stacklevel=level)


def show(text: str) -> None:
    """Write to stderr, if that is a terminal or a notebook and NORMDIST_QUIET is not set."""
    stream = sys.stderr
    if os.environ.get("NORMDIST_QUIET", "") not in ("", "0"):
        return
    try:
        if type(stream).__module__.startswith("ipykernel") or stream.isatty():
            print(text, end="", file=stream, flush=True)
    except TimeoutError:  # an OSError, but from the caller's own signal handler
        raise
    except (AttributeError, OSError, ValueError):  # the stream may be missing, closed or home-made
        return


def require_numpy(purpose: str) -> None:
    try:
        with no_fork:
            import numpy  # noqa: F401
    except ImportError as error:
        raise ImportError(f"{purpose} needs NumPy: install the extra `fast`, as in normdist[fast]") from error
