"""The limit on the size of a Parquet file."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distdecomp.errors import InputError
from distdecomp.formats import parquet_file


@pytest.mark.parametrize("values", [[0.0] * 20_000, ["x" * 200_000]], ids=["equal numbers", "long text"])
def test_a_small_file_that_unpacks_to_too_much_is_refused(values, tmp_path, monkeypatch):
    path = tmp_path / "table.parquet"
    pq.write_table(pa.table({"a": values}), path, compression="zstd")
    assert path.stat().st_size < 10_000
    assert parquet_file.read_parquet(path)["a"].to_pylist() == values
    monkeypatch.setattr(parquet_file, "MOST_ARRAY_BYTES", 100_000)
    with pytest.raises(InputError, match=r"table\.parquet: unpacks to more than"):
        parquet_file.read_parquet(path)
