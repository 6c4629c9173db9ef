"""Gzipped files, and the limit on their size."""

import gzip
import tracemalloc

import pytest

from distdecomp.errors import InputError
from distdecomp.formats import text

LINES = "".join(f"line {number}\n" for number in range(50_000))


@pytest.mark.parametrize("unmeasured", [0, 200_000, 10**9])
def test_all_members_are_read_whether_or_not_they_are_measured_first(unmeasured, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "UNMEASURED_BYTES", unmeasured)
    monkeypatch.setattr(text, "MOST_TEXT_BYTES", len(LINES) + 3)
    path = tmp_path / "two.gz"
    path.write_bytes(gzip.compress(LINES.encode()) + gzip.compress(b"end") + bytes(9))
    assert text.read_text(path) == LINES + "end"


@pytest.mark.parametrize("members", [1, 2])
def test_a_first_member_of_the_stated_size_need_not_be_the_only_one(members, tmp_path):
    path = tmp_path / "alike.gz"
    path.write_bytes(gzip.compress(LINES.encode()) * members)
    assert text.read_text(path) == LINES * members


@pytest.mark.parametrize(("members", "size"), [(1, 30_000_000), (300, 100_000)])
def test_too_much_is_refused_without_being_kept(members, size, tmp_path, monkeypatch):
    monkeypatch.setattr(text, "UNMEASURED_BYTES", 1_000_000)
    monkeypatch.setattr(text, "MOST_TEXT_BYTES", 20_000_000)
    path = tmp_path / "large.gz"
    path.write_bytes((gzip.compress(b"x" * size) * members)[:-4] + bytes(4))  # it states a size of zero
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"large\.gz: unpacks to more than 0\.02 GB"):
            text.read_text(path)
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("ending", [b"", bytes(30), b"\xff" * 30])
def test_damaged_gzip_data_is_refused(ending, tmp_path):
    path = tmp_path / "cut.gz"
    path.write_bytes(gzip.compress(LINES.encode())[:-30] + ending)
    with pytest.raises(InputError, match="cut off or damaged"):
        text.read_text(path)
