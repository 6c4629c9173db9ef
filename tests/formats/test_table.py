"""Tables as people save them."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from distdecomp.errors import InputError
from distdecomp.formats.table import read_table, table_in

CLEAN = "name,Upper Limit\nSão,1234.5\nb,-2\n"
SAVED = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.replace(",", "\t").encode("utf-16"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "decimal comma": "name;upper_limit\nSão;1234,5\nb;-2\n".encode(),
    "thousands": "name;upper limit\nSão;1.234,5\nb;-2\n".encode(),
    "quoted thousands": 'name,UPPER LIMIT\n"São","1,234.5"\nb,-2\n'.encode(),
    "blank rows": "\nname,Upper Limit\n,\nSão, 1234.5\n\nb,-2\n,\n".encode(),
    "title": f"Plants, as of May\n\n{CLEAN}".replace("Plants, as of May", '"Plants, as of May",').encode(),
    "bare title": f"Plants\n{CLEAN}".encode(),
    "stated delimiter": "sep=|\nname|Upper Limit|\nSão|+1.2345E3|\nb|-2|".encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_table_reads_as_the_clean_one(tmp_path, form):
    (tmp_path / "Plants.CSV").write_bytes(SAVED[form])
    table = table_in(tmp_path, "plants")
    assert table.texts("NAME") == ["São", "b"]
    assert table.numbers("upper limit").tolist() == [1234.5, -2]


def test_parquet_reads_alike(tmp_path):
    pq.write_table(pa.table({"Size": [1, None]}), tmp_path / "a.parquet")
    assert table_in(tmp_path, "a").numbers("size", missing=7).tolist() == [1, 7]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1;2\n3;1.234\n", "line 3: in 1.234, '.' may mark decimals or thousands"),
        ("a;b\n1.5;2\n3;1,25\n", "line 3: 1,25 has a decimal comma"),
        ("a,b\n1,2\n1,2\n\n3,1,5\n", "line 5: there are 3 fields.*Decimal commas"),
        ("a,b\n1,2\n3,two\n", "line 3: 'two' under b is not a number"),
        ("a,b\n1,2\n3,NA\n", "line 3: column b needs a finite number"),
        ("a,bb\n1,2\n", "line 1: there is no column b"),
        ("a,b\n", "no rows"),
        ("", "empty"),
    ],
)
def test_an_ambiguous_or_bad_table_names_line_and_cause(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(tmp_path / "t.csv").numbers("b")


@pytest.mark.parametrize(("name", "heading"), [("YEAR", "YEAR"), (None, "__index_level_0__")])
def test_an_evenly_spaced_index_of_pandas_is_a_column(name, heading, tmp_path):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"JAN": [7.5, 1, 3]}, index=pd.RangeIndex(2003, 2000, -1, name=name))
    frame.to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").numbers(heading).tolist() == [2003, 2002, 2001]
    frame.reset_index(drop=True).to_parquet(tmp_path / "t.parquet")
    assert read_table(tmp_path / "t.parquet").columns == ["JAN"]
