"""Reducing arrays along ``axis``, with the conventions of ``scipy.stats``."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from numpy.exceptions import AxisError
from numpy.typing import NDArray

from bf_stats._numerics.blocks import block_slices
from bf_stats._numerics.moments import Moments
from bf_stats._numerics.ragged import Ragged
from bf_stats._numerics.reduction import row_moments
from bf_stats._samples.engines.dask_arrays import lazy_moments
from bf_stats._samples.numbers import Numbers, to_numbers
from bf_stats._samples.samples import Axes, Reading
from bf_stats._status import Status
from bf_stats._typing import BoolArray

# Flattening a batch of several axes can copy it, so that is done in slabs of this many values.
_SLAB = 2**21


class Reduced(NamedTuple):
    """One sample's moments, flat, with the shape and labels of its own batch."""

    moments: Moments
    shape: tuple[int, ...]
    axes: Axes
    raw: Callable[[], Ragged] | None = None


def observation_axes(axis: Any, ndim: int) -> tuple[int, ...]:
    """Return the axes that hold a sample's observations, in increasing order."""
    if axis is None:
        return tuple(range(ndim))
    try:
        axes = [
            operator.index(each) for each in (axis if isinstance(axis, tuple | list) else [axis])
        ]
    except TypeError:
        raise TypeError(f"axis must be an int, a tuple of ints or None, not {axis!r}.") from None
    for each in axes:
        if not -ndim <= each < ndim:
            raise AxisError(each, ndim)
    ordered = sorted({each % ndim for each in axes})
    if len(ordered) < len(axes):
        raise ValueError(f"axis={axis!r} names an axis twice.")
    return tuple(ordered)


def reduce_arrays(
    sources: Sequence[Any], names: Sequence[str], reading: Reading
) -> tuple[list[Reduced], tuple[int, ...]]:
    """Reduce each array; also return the axes that were reduced, for ``keepdims``."""
    arrays = [to_numbers(source, name) for source, name in zip(sources, names, strict=True)]
    ndim = max(1, *[array.values.ndim for array in arrays])
    along = observation_axes(reading.axis, ndim)
    reduced = [_reduce(array, ndim, along, reading) for array in arrays]
    for sample, name in zip(reduced, names, strict=True):
        refuse_missing(sample.moments, name, reading)
    return reduced, along


def refuse_missing(moments: Moments, name: str, reading: Reading) -> None:
    """Carry out ``nan_policy="raise"``."""
    if reading.nan_policy == "raise" and (moments.flaw == Status.MISSING_VALUES).any():
        raise ValueError(
            f'The input contains nan values, in {name}, and nan_policy is "raise". '
            'Use nan_policy="omit" to leave them out.'
        )


def observations_last(array: Numbers, ndim: int, along: tuple[int, ...]) -> Numbers:
    """Pad the shape to ``ndim`` axes, as broadcasting does, and move ``along`` to the end."""
    padding = (None,) * (ndim - array.values.ndim)
    if not padding and along == (ndim - 1,):
        return array
    order = [axis for axis in range(ndim) if axis not in along] + list(along)
    return Numbers(
        array.values[(*padding, ...)].transpose(order),
        None if array.masked is None else array.masked[(*padding, ...)].transpose(order),
        tuple((*padding, *array.axes)[axis] for axis in order),
    )


def _reduce(array: Numbers, ndim: int, along: tuple[int, ...], reading: Reading) -> Reduced:
    array = observations_last(array, ndim, along)
    kept = ndim - len(along)
    shape = array.values.shape[:kept]
    length = math.prod(array.values.shape[kept:])
    if array.lazy:
        moments = lazy_moments(array.values.reshape(math.prod(shape), length), reading.omit)
        return Reduced(moments, shape, array.axes[:kept])
    moments = _slab_moments(array.values, array.masked, kept, length, reading)
    return Reduced(
        moments, shape, array.axes[:kept], partial(_raw, array, math.prod(shape), length)
    )


def _slab_moments(
    values: NDArray[Any], masked: BoolArray | None, kept: int, length: int, reading: Reading
) -> Moments:
    rows = math.prod(values.shape[:kept])
    if values.ndim <= 2 or not kept or values.size <= _SLAB:
        masked = None if masked is None else masked.reshape(rows, length)
        return row_moments(values.reshape(rows, length), masked, reading.omit, reading.track)

    moments = Moments.empty(rows)
    stride = rows // len(values)
    quiet = reading._replace(track=iter)
    for part in reading.track(block_slices(len(values), _SLAB // (stride * length))):
        index, inner = (part.start, kept - 1) if part.stop - part.start == 1 else (part, kept)
        slab = _slab_moments(
            values[index], None if masked is None else masked[index], inner, length, quiet
        )
        moments.put(slice(part.start * stride, part.stop * stride), slab)
    return moments


def _raw(array: Numbers, rows: int, length: int) -> Ragged:
    return Ragged.from_padded(array.filled().reshape(rows, length))
