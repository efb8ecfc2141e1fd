"""Checks of the options that several functions share."""

from collections.abc import Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from bf_stats._samples.alignment import match_labels
from bf_stats._samples.numbers import to_numbers
from bf_stats._samples.samples import Layout
from bf_stats._typing import FloatArray


class CheckedStd(NamedTuple):
    """Known SDs that :func:`known_stds` has already laid out, as ``bf_pairwise`` passes them on."""

    stds: FloatArray


def check_flag(name: str, value: object) -> None:
    """Raise unless an option is a truth value, so that the text "False" is not taken for True."""
    if not isinstance(value, int | np.bool_ | np.integer) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, not {value!r}.")


def check_trim(trim: Any) -> None:
    """Raise unless ``trim`` is a fraction that leaves something."""
    if not isinstance(trim, int | float | Real) or not 0 <= float(trim) < 0.5:
        raise ValueError(
            f"trim must be a number from 0 up to, but not including, 0.5, not {trim!r}."
        )


def refuse_with(option: str, reason: str, **others: object) -> None:
    """Raise if any of ``others`` is in force. They map an option's name to whether it is."""
    for other, in_force in others.items():
        if in_force:
            raise ValueError(f"`{other}` has no meaning with {option}: {reason}. Leave one out.")


def per_test(name: str, value: Any, layout: Layout) -> FloatArray:
    """Return a finite number for each test, from one number or an array of the batch's shape."""
    if isinstance(value, int | float):
        values = np.array([value], dtype=np.float64)
        values = values if layout.size == 1 else np.broadcast_to(values, layout.size)
    else:
        numbers = to_numbers(value, name)
        values = numbers.filled()
        for axis in range(-min(values.ndim, len(layout.shape)), 0):
            order = match_labels(layout.axes[axis], numbers.axes[axis], f"the tests and `{name}`")
            values = values if order is None else values.take(order, axis=axis)
        try:
            values = np.broadcast_to(values, layout.shape).reshape(-1)
        except ValueError:
            raise ValueError(
                f"{name} must be one number, or one for each test. Its shape is {values.shape}, "
                f"and the batch's is {layout.shape}."
            ) from None
    if np.count_nonzero(np.isfinite(values)) < values.size:
        raise ValueError(f"{name} must be finite, but it holds {values[~np.isfinite(values)][0]}.")
    return values


def known_stds(known_std: Any, layout: Layout) -> FloatArray | None:
    """Return the known SDs with shape ``(samples, tests)``, and NaN where they are unknown."""
    if known_std is None:
        return None
    if isinstance(known_std, CheckedStd):
        return known_std.stds
    count = len(layout.labels)
    listed = not isinstance(known_std, str | Mapping | Set) and np.iterable(known_std)
    if not listed or len(entries := list(known_std)) != count:
        raise ValueError(
            f"known_std must be a sequence with an entry for each of the {count} samples, and None "
            f"where the SD is unknown, such as (20, None). It is {known_std!r}."
        )
    if layout.named and hasattr(known_std, "iloc") and set(known_std.index) == set(layout.labels):
        entries = [known_std.loc[label] for label in layout.labels]
    stds = np.full((count, layout.size), np.nan)
    for row, entry in zip(stds, entries, strict=True):
        if entry is not None:
            row[:] = per_test("known_std", entry, layout)
    if (stds <= 0).any():
        raise ValueError(f"known_std must be positive or None, but it holds {stds[stds <= 0][0]}.")
    return None if all(entry is None for entry in entries) else stds
