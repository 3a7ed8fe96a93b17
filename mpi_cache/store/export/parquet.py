"""A table as Parquet."""

from typing import Any, BinaryIO

from mpi_cache.common.arrays import AnyArray
from mpi_cache.store.export.cells import is_empty, row_count
from mpi_cache.store.tables import Columns

_ROW_GROUP = 1 << 17


def write_parquet(columns: Columns, file: BinaryIO) -> None:
    """Empty cells are nulls. Lists stay JSON text, as a sweep may mix ids of two types."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    def kind(values: AnyArray) -> Any:
        if values.dtype != object:
            return pa.from_numpy_dtype(values.dtype)
        first = next((value for value in values if value is not None), "")
        return pa.string() if isinstance(first, str) else pa.int64()

    schema = pa.schema({name: kind(values) for name, values in columns.items()})
    with pq.ParquetWriter(file, schema) as writer:
        for at in range(0, row_count(columns), _ROW_GROUP):
            arrays = []
            for field in schema:
                values = columns[field.name][at : at + _ROW_GROUP]
                mask = is_empty(field.name, values) if values.dtype.kind == "f" else None
                arrays.append(pa.array(values, field.type, mask=mask))
            writer.write_batch(pa.record_batch(arrays, schema))
