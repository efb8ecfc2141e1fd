"""Samples that are picked out of long data by ``groups`` and ``by``."""

import math
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bf_stats._extras import is_instance
from bf_stats._numerics.moments import Moments
from bf_stats._numerics.ragged import Ragged
from bf_stats._numerics.reduction import cell_moments
from bf_stats._samples.alignment import match_labels
from bf_stats._samples.axes import observation_axes, observations_last, refuse_missing
from bf_stats._samples.labels import Coded, code_groups, code_keys
from bf_stats._samples.numbers import Numbers, to_numbers
from bf_stats._samples.samples import Layout, Reading, Samples, check_cells
from bf_stats._samples.separate import sample_labels, with_kept_axes
from bf_stats._typing import IntArray


class Grouping(NamedTuple):
    """The user's ``groups``, ``order`` and ``by``; the keys may be coded already.

    ``counted`` is False where a group of one row is meaningful.
    """

    groups: Any
    order: Any
    keys: list[Any] | Coded
    counted: bool


def from_grouped(sources: Sequence[Any], grouping: Grouping, reading: Reading) -> Samples:
    """Split one array by ``groups``, or several by ``by`` alone, in one pass."""
    arrays = [to_numbers(source, f"sample {place}") for place, source in enumerate(sources)]
    ndim = max(1, arrays[0].values.ndim)
    along = observation_axes(reading.axis, ndim)
    if len(along) != 1:
        raise ValueError(
            f"The labels in `groups` and `by` run along one axis, but axis={reading.axis!r}."
        )
    if len({array.values.shape for array in arrays}) > 1:
        raise ValueError("With `by`, the samples must have the same shape: a value for each key.")
    arrays = [observations_last(array, ndim, along) for array in arrays]
    arrays[1:] = [_aligned(array, arrays[0]) for array in arrays[1:]]
    *shape, length = arrays[0].values.shape
    *axes, rows = arrays[0].axes
    columns = math.prod(shape)

    keys = grouping.keys
    if not isinstance(keys, Coded) and keys:
        keys = code_keys(
            [_label_column(key, "by", rows, length) for key in keys], reading.nan_policy
        )
    cell, key_count = np.zeros(length, dtype=np.intp), 1
    if isinstance(keys, Coded):
        cell, key_count = keys.codes, len(keys.labels)
        shape, axes = [key_count, *shape], [keys.labels, *axes]

    labels: tuple[Hashable, ...]
    if grouping.groups is None:
        labels, named = sample_labels(sources)
    else:
        column = _label_column(grouping.groups, "groups", rows, length)
        groups = code_groups(column, grouping.order, reading.nan_policy, grouping.counted)
        labels, named = tuple(groups.labels.tolist()), True
        cell = np.where((cell < 0) | (groups.codes < 0), -1, groups.codes * key_count + cell)
    check_cells(key_count * columns, len(labels))
    cells = key_count * len(labels) // len(arrays)
    tests = key_count * columns

    def matrix(values: Any) -> Any:
        return None if values is None else values.reshape(columns, length)

    moments = Moments.stack(
        cell_moments(
            matrix(array.values), matrix(array.masked), cell, cells, reading.omit, reading.track
        ).map(np.transpose)
        for array in arrays
    ).map(lambda part: part.reshape(len(labels), tests))
    refuse_missing(moments, "the values", reading)

    def raw(_: str) -> list[Ragged]:
        pieces = [_split(matrix(array.filled()), cell, cells) for array in arrays]
        return [sample for piece in pieces for sample in piece.split(len(labels) // len(arrays))]

    lone_series = len(sources) == 1 and is_instance(sources[0], "pandas", "Series")
    layout = Layout(
        labels, named, tuple(shape), tuple(axes), sources[0].name if lone_series else None
    )
    if reading.keepdims:
        layout = with_kept_axes(layout, [along[0] + isinstance(keys, Coded)])
    return Samples(moments, layout, raw)


def _aligned(array: Numbers, first: Numbers) -> Numbers:
    """Put a pandas sample in the order of the first one. Only arrays without labels have a mask."""
    values = array.values
    for axis, (wanted, given) in enumerate(zip(first.axes, array.axes, strict=True)):
        order = match_labels(wanted, given, "the samples")
        if order is not None:
            values = values.take(order, axis=axis)
    return array._replace(values=values)


def _label_column(
    labels: Any, option: str, rows: "pd.Index[Any] | None", length: int
) -> "pd.Series[Any]":
    """Return a label for each row of the values."""
    if isinstance(labels, pd.Series):
        order = match_labels(rows, labels.index, f"the values and `{option}`", subset=True)
        column = labels if order is None else labels.iloc[order]
    elif isinstance(labels, str):
        raise ValueError(f"{option}={labels!r} is a column name, which needs `data`.")
    elif (
        getattr(labels, "ndim", 1) != 1
        or isinstance(labels, set | dict)
        or not hasattr(labels, "__len__")
    ):
        raise TypeError(f"`{option}` must be one-dimensional: a label for each observation.")
    elif isinstance(labels, pd.MultiIndex):
        column = pd.Series(labels.to_flat_index())
    elif hasattr(labels, "to_pandas"):
        column = labels.to_pandas()
    else:
        column = pd.Series(labels)
    if len(column) != length:
        raise ValueError(
            f"`{option}` has {len(column):,} labels, but there are {length:,} values along the "
            "axis of the observations. Check the lengths, and `axis`."
        )
    return column


def _split(values: Any, cell: IntArray, cells: int) -> Ragged:
    """Return a row for each cell and row of ``values``, in that order."""
    kept = (cell >= 0) & ~np.isnan(values)
    codes = (cell * len(values) + np.arange(len(values))[:, None])[kept]
    counts = np.bincount(codes, minlength=cells * len(values))
    return Ragged.from_counts(values[kept][np.argsort(codes, kind="stable")], counts)
