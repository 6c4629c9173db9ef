"""Tables are the same whether pyarrow writes them or not."""

import io
from math import inf, isnan, nan

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distdecomp.output import parquet
from distdecomp.output.parquet import PlainTable, for_saving, from_arrays, save_table, write_table

CHOICES = {
    int: [0, -1, 2**63 - 1, -(2**63), np.int64(7)],
    float: [0.0, -1.5, inf, -inf, 5e-324, 3],
    bool: [True, False, np.True_],
    str: ["", "São", "x" * 200, "a\0b\n", "\udcff"],
}


def columns_of(rows, width, share_of_nulls):
    rng = np.random.default_rng(rows)
    columns = {}
    for number in range(width):
        kind, choices = list(CHOICES.items())[number % len(CHOICES)]
        values = [choices[at] for at in rng.integers(len(choices), size=rows)]
        columns[f"é.{number}"] = kind, [None if rng.random() < share_of_nulls else own for own in values]
    return columns


def written(write, table):
    write(file := io.BytesIO(), table)
    return pq.ParquetFile(pa.BufferReader(file.getvalue()))


@pytest.mark.parametrize("share_of_nulls", [0, 0.3, 1])
@pytest.mark.parametrize(("rows", "width"), [(0, 4), (1, 1), (7, 13), (8, 14), (9, 15), (3, 200), (2000, 4)])
def test_a_plain_file_reads_as_the_one_that_pyarrow_writes(monkeypatch, rows, width, share_of_nulls):
    columns = columns_of(rows, width, share_of_nulls)
    plain = written(write_table, columns)
    monkeypatch.setattr(parquet, "_MOST_PLAIN_CELLS", -1)
    theirs = written(write_table, columns)
    assert plain.metadata.created_by == "distdecomp" != theirs.metadata.created_by
    assert plain.read().equals(theirs.read())
    assert plain.read().schema.metadata == theirs.read().schema.metadata == {b"format_version": b"1"}
    assert plain.metadata.num_rows == rows


def test_another_reader_reads_a_plain_file():
    polars = pytest.importorskip("polars")
    write_table(file := io.BytesIO(), columns_of(100, 20, 0.3))
    expected = pq.read_table(pa.BufferReader(file.getvalue())).to_pydict()
    assert polars.read_parquet(file.getvalue()).to_dict(as_series=False) == expected


def test_nan_is_null_only_in_numpy_columns():
    assert isnan(written(write_table, {"x": (float, [nan])}).read()["x"][0].as_py())
    assert written(save_table, for_saving({"x": np.array([nan])})).read()["x"].to_pylist() == [None]


@pytest.mark.parametrize(("repeats", "kind"), [(1, PlainTable), (20_000, pa.Table), (160_000, pa.Table)])
def test_only_a_small_table_has_a_stand_in(repeats, kind):
    pairs = np.array(["a", None], dtype=object), np.array([nan, 2]), np.array([True, False]), np.int32([1, 2])
    columns = {name: np.tile(pair, repeats) for name, pair in zip("abcd", pairs, strict=True)}
    table, expected = for_saving(columns), from_arrays(columns)
    assert isinstance(table, kind)
    assert expected.schema.types == [pa.string(), pa.float64(), pa.bool_(), pa.int64()]
    assert table.to_pydict() == expected.to_pydict()
    assert written(save_table, table).read().equals(expected)
