"""Samples that come as separate arguments: arrays, pandas objects or ``SampleStats``."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from bf_stats._numerics.moments import Moments
from bf_stats._numerics.ragged import Ragged
from bf_stats._numerics.reduction import cell_moments
from bf_stats._samples.alignment import broadcast_batches
from bf_stats._samples.axes import reduce_arrays, refuse_missing
from bf_stats._samples.numbers import to_numbers
from bf_stats._samples.sample_stats import SampleStats
from bf_stats._samples.samples import Layout, Reading, Samples, refuse_raw

# From this many plain vectors on, one pass over all of them beats a pass over each.
_MANY = 16


def from_separate(sources: Sequence[Any], reading: Reading) -> Samples:
    """Reduce two or more samples, and broadcast their batches."""
    names = ["a", "b", *(f"sample {position}" for position in range(2, len(sources)))]
    if len(sources) >= _MANY and (samples := _from_vectors(sources, names, reading)):
        return samples

    arrays = [place for place, source in enumerate(sources) if not isinstance(source, SampleStats)]
    by_place, along = {}, tuple[int, ...]()
    if arrays:
        done, along = reduce_arrays(
            [sources[place] for place in arrays], [names[place] for place in arrays], reading
        )
        by_place = dict(zip(arrays, done, strict=True))
    else:
        reading.refuse_axis("SampleStats, which are already reduced")
    for place, source in enumerate(sources):
        if place not in by_place:
            by_place[place] = source._reduced
            refuse_missing(by_place[place].moments, names[place], reading)
    reduced = [by_place[place] for place in range(len(sources))]

    shape, axes, positions = broadcast_batches(
        [sample.shape for sample in reduced], [sample.axes for sample in reduced], "the samples"
    )
    moments = Moments.stack(
        sample.moments if index is None else sample.moments.take(index)
        for sample, index in zip(reduced, positions, strict=True)
    )

    def raw(option: str) -> list[Ragged]:
        rows = [sample.raw() for sample in reduced if sample.raw is not None]
        if len(rows) < len(reduced):
            refuse_raw(option, "SampleStats" if len(arrays) < len(sources) else "a Dask array")
        return [
            sample if index is None else sample.take(index)
            for sample, index in zip(rows, positions, strict=True)
        ]

    layout = Layout(*sample_labels(sources), shape, axes)
    if reading.keepdims:
        extra = len(shape) - len(reduced[arrays[0]].shape)
        layout = with_kept_axes(layout, [axis + extra for axis in along])
    return Samples(moments, layout, raw)


def with_kept_axes(layout: Layout, along: Sequence[int]) -> Layout:
    """Put the reduced axes back, with length one."""
    shape, axes = list(layout.shape), list(layout.axes)
    for axis in along:
        shape.insert(axis, 1)
        axes.insert(axis, None)
    return layout._replace(shape=tuple(shape), axes=tuple(axes))


def sample_labels(sources: Sequence[Any]) -> tuple[tuple[Hashable, ...], bool]:
    """Use the names of Series where they tell the samples apart, and otherwise positions."""
    names = tuple(
        getattr(source, "name", None) if hasattr(source, "iloc") else None for source in sources
    )
    if all(isinstance(name, Hashable) and name is not None for name in names) and len(
        set(names)
    ) == len(names):
        return names, True
    return tuple(range(len(sources))), False


def _from_vectors(sources: Sequence[Any], names: list[str], reading: Reading) -> Samples | None:
    plain = all(type(source) in (np.ndarray, list, tuple) for source in sources)
    if not plain or reading.axis not in (0, -1, None) or reading.keepdims:
        return None
    vectors = [to_numbers(*pair).values for pair in zip(sources, names, strict=True)]
    counts = np.array([vector.size for vector in vectors])
    if any(vector.ndim != 1 for vector in vectors) or counts.mean() > 1000:
        return None
    values = np.concatenate(vectors, dtype=np.float64)
    cell = np.repeat(np.arange(len(vectors)), counts)
    moments = cell_moments(values[None], None, cell, len(vectors), reading.omit).map(np.transpose)
    refuse_missing(moments, "the samples", reading)
    return Samples(
        moments,
        Layout(*sample_labels(sources), (), ()),
        lambda _: [Ragged.from_padded(vector.astype(np.float64)[None]) for vector in vectors],
    )
