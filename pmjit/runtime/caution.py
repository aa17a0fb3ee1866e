"""Warnings that point at the user's own line."""

import inspect
import warnings


def warn(message: str) -> None:
    """Warn at the line that called pmjit, since Python shows a warning only once for each line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("pmjit."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)
