"""Arrow tables, datasets and streams, reduced a batch of rows at a time."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from bf_stats._extras import is_instance, require
from bf_stats._numerics.reduction import Tracker
from bf_stats._samples.engines.partial import Partial, Request, merge_partials, reduce_partition

_ROWS = 2**20


def reduce_arrow(data: Any, request: Request, track: Tracker) -> Partial:
    """Reduce a table, a record batch, a dataset or a stream."""
    total = reduce_partition(to_pandas(data.schema.empty_table().select(request.columns)), request)
    for batch in _batches(data, request.columns, track):
        total = merge_partials(total, reduce_partition(to_pandas(batch), request))
    return total


def to_pandas(table: Any) -> pd.DataFrame:
    """Convert without making a Python object of each string, or floats of integers with nulls."""
    pyarrow = require("pyarrow", "arrow", "Arrow data")
    types = pyarrow.types
    for place, field in enumerate(table.schema):
        # Polars writes unsigned dictionary indices, which older pyarrow cannot convert.
        if types.is_dictionary(field.type) and types.is_unsigned_integer(field.type.index_type):
            signed = pyarrow.dictionary(pyarrow.int64(), field.type.value_type, field.type.ordered)
            table = table.set_column(place, field.name, table.column(place).cast(signed))

    def keep(kind: Any) -> Any:
        lossy = types.is_integer(kind) or types.is_string(kind) or types.is_large_string(kind)
        return pd.ArrowDtype(kind) if lossy else None

    frame: pd.DataFrame = table.to_pandas(types_mapper=keep, ignore_metadata=True)
    return frame


def polars_to_arrow(frame: Any) -> Any:
    """Convert a Polars frame. A Categorical's order is an accident; only an Enum's is meant."""
    require("pyarrow", "polars", "A Polars frame")
    polars = require("polars", "polars", "A Polars frame")
    accidental = [name for name, kind in frame.schema.items() if kind == polars.Categorical]
    return frame.cast(dict.fromkeys(accidental, polars.String)).to_arrow()


def labels_to_pandas(labels: Any) -> "pd.Series[Any]":
    """Convert an Arrow array or a Polars series."""
    if is_instance(labels, "polars", "Series"):
        return to_pandas(polars_to_arrow(labels.to_frame())).iloc[:, 0]
    table = require("pyarrow", "arrow", "Arrow data").table({"": labels})
    return to_pandas(table).iloc[:, 0].rename(None)


def _batches(data: Any, columns: list[Any], track: Tracker) -> Iterator[Any]:
    if is_instance(data, "pyarrow", "Table", "RecordBatch"):
        table = data.select(columns)
        return (table.slice(start, _ROWS) for start in track(range(0, table.num_rows, _ROWS)))
    if is_instance(data, "pyarrow", "RecordBatchReader"):
        return (batch.select(columns) for batch in data)
    return (batch for batch in data.to_batches(columns=columns, batch_size=_ROWS))
