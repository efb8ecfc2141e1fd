"""Samples that are named as columns of a Polars, Arrow, DuckDB or Dask frame."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bf_stats._extras import is_instance, require
from bf_stats._numerics.ragged import Ragged
from bf_stats._numerics.reduction import Tracker, pooled_moments
from bf_stats._samples.axes import refuse_missing
from bf_stats._samples.cells import Grouping, Rows, assign_cells
from bf_stats._samples.engines import arrow
from bf_stats._samples.engines.dask_arrays import merged_in_tree
from bf_stats._samples.engines.partial import Partial, Request, merge_partials, reduce_partition
from bf_stats._samples.frames import check_columns, column_lists, from_frame
from bf_stats._samples.grouped import by_sample
from bf_stats._samples.samples import Layout, Reading, Samples, refuse_raw
from bf_stats._samples.separate import sample_labels, with_kept_axes

_EXTRAS = {"polars": "polars", "duckdb": "duckdb", "_duckdb": "duckdb"}


class _Engine(NamedTuple):
    """A frame's columns, how to reduce it and, if it is in memory, how to convert some columns."""

    columns: list[Any]
    reduce: Callable[[Request], Partial]
    convert: Callable[[list[Any]], pd.DataFrame] | None = None


def from_engine(names: Sequence[Any], data: Any, grouping: Grouping, reading: Reading) -> Samples:
    """Have the engine reduce the columns; then tidy the labels and merge, as for pandas."""
    engine = _engine(data, reading.track)
    assert isinstance(grouping.keys, list)
    lists = column_lists(names)
    sources = lists or [[name] for name in names]
    groups = [] if grouping.groups is None else [grouping.groups]
    values = [name for source in sources for name in source]
    for wanted, option in ((values, "a sample"), (groups, "`groups`"), (grouping.keys, "`by`")):
        check_columns(wanted, engine.columns, option)

    suspect = grouping.groups if grouping.counted and grouping.order is None else None
    labels = list(dict.fromkeys([*groups, *grouping.keys]))
    request = Request(list(dict.fromkeys(values)), labels, reading.omit, suspect)
    table, weights, parts = engine.reduce(request)

    if lists is None:
        named = sample_labels([pd.Series(name=name) for name in names])
        columns = Layout(*named, (), (), names[0] if groups else None)
    else:
        columns = Layout(*sample_labels(lists), (len(lists[0]),), (pd.Index(lists[0]),))
    found = grouping._replace(
        groups=table[grouping.groups] if groups else None,
        keys=[table[key] for key in grouping.keys],
    )
    cell, cells, layout = assign_cells(
        found, Rows(len(table), None, weights), columns, reading.nan_policy
    )
    pooled = pooled_moments(parts, cell, cells)
    places = {name: place for place, name in enumerate(request.values)}
    chosen = [np.array([places[name] for name in source]) for source in sources]
    moments = by_sample([pooled.select(rows) for rows in chosen], layout)
    refuse_missing(moments, "the values", reading)

    def raw(option: str) -> list[Ragged]:
        if engine.convert is None:
            refuse_raw(option, "a lazy frame")
        return from_frame(names, engine.convert(request.columns), grouping, reading).raw(option)

    if reading.keepdims:
        layout = with_kept_axes(layout, [len(layout.shape) - len(columns.shape)])
    return Samples(moments, layout, raw)


def _engine(data: Any, track: Tracker) -> _Engine:
    if is_instance(data, "dask.dataframe", "DataFrame"):
        return _Engine(list(data.columns), partial(_reduce_dask, data))
    in_memory = is_instance(data, "pyarrow", "Table", "RecordBatch")
    if (
        in_memory
        or is_instance(data, "pyarrow", "RecordBatchReader")
        or is_instance(data, "pyarrow.dataset", "Dataset")
    ):
        return _Engine(
            data.schema.names,
            partial(arrow.reduce_arrow, data, track=track),
            (lambda columns: arrow.to_pandas(data.select(columns))) if in_memory else None,
        )

    library = type(data).__module__.partition(".")[0]
    frame = None
    if library in (*_EXTRAS, "pyspark"):
        purpose, extra = f"A {library.strip('_')} frame", _EXTRAS.get(library, "arrow")
        require("pyarrow", extra, purpose)
        narwhals = require("narwhals.stable.v2", extra, purpose)
        frame = narwhals.from_native(data, pass_through=True)
    if not hasattr(frame, "collect_schema") or frame is data:
        raise TypeError(
            "data must be a pandas DataFrame or groupby, or a Polars, Arrow, DuckDB or Dask "
            f"frame, not a {type(data).__name__}."
        )
    return _query_engine(data, frame)


def _query_engine(data: Any, frame: Any) -> _Engine:
    from bf_stats._samples.engines.query import reduce_query

    def convert(columns: list[Any]) -> pd.DataFrame:
        return arrow.polars_to_pandas(data[columns])

    def reduce(request: Request) -> Partial:
        # In memory, text is read as pandas' is, so that an error can name its row.
        if eager and not all(data.schema[name].is_numeric() for name in request.values):
            return reduce_partition(convert(request.columns), request)
        return reduce_query(frame.lazy(), request)

    eager = is_instance(data, "polars", "DataFrame")
    return _Engine(frame.collect_schema().names(), reduce, convert if eager else None)


def _reduce_dask(data: Any, request: Request) -> Partial:
    from dask.delayed import delayed

    reduce = delayed(partial(reduce_partition, request=request))
    parts = [reduce(frame) for frame in data[request.columns].to_delayed()]
    total: Partial = merged_in_tree(parts, merge_partials).compute()
    return total
