"""Warnings that point at the user's line."""

import inspect
import warnings


def warn(message: str, category: type[Warning]) -> None:
    """Warn, from the first frame outside this package."""
    level = 1
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("bf_stats."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
