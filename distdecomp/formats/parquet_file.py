"""Read Parquet, unless its own description says that it would fill the memory."""

from os import PathLike

import pyarrow as pa
import pyarrow.parquet as pq

from distdecomp.size_limits import MOST_ARRAY_BYTES, check_unpacked_size

_BYTES_OF_A_NUMBER = 8


def read_parquet(place: str | PathLike[str], data: bytes | None = None) -> pa.Table:
    """Return the table in the file at `place`, or in its `data`. A damaged one raises pyarrow's error."""
    with pq.ParquetFile(place if data is None else pa.BufferReader(data)) as file:
        described = file.metadata
        groups = [described.row_group(k) for k in range(described.num_row_groups)]
        check_unpacked_size(place, sum(group.total_byte_size for group in groups), MOST_ARRAY_BYTES)
        # That size counts a run of equal values as one.
        values = sum(group.column(k).num_values for group in groups for k in range(group.num_columns))
        check_unpacked_size(place, _BYTES_OF_A_NUMBER * values, MOST_ARRAY_BYTES)
        return file.read()
