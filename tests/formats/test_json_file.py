"""JSON is read strictly, and a fault is named by its line."""

import gzip
import json

import pytest

from distdecomp.errors import InputError
from distdecomp.formats.json_file import read_json


def test_a_gzipped_file_at_the_limit_is_read_and_brackets_in_strings_do_not_count(tmp_path):
    content = {"a": '\\"' + "[{" * 200, "b": "\\"}
    for _ in range(99):
        content = [content]
    path = tmp_path / "deep.json.gz"
    path.write_bytes(gzip.compress(json.dumps(content).encode()))
    assert read_json(path) == content


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[\n" * 101 + "]" * 101, "line 101: the JSON is nested more than 100 deep"),
        ('{"a":' * 100_000, "line 1: the JSON is nested more than 100 deep"),
        ('{"a": {"b": 1},\n"b": "a",\n"\\u0061": 2}', 'line 3: "a" is given twice'),
        ('{"a": 1,\n"b": }', "line 2: the JSON is broken"),
        ("1" * 5000, "thousands of digits"),
    ],
    ids=["lists", "objects", "repeat", "broken", "digits"],
)
def test_a_fault_is_named(text, message, tmp_path):
    path = tmp_path / "bad.json"
    path.write_text(text)
    with pytest.raises(InputError, match=rf"bad\.json.*{message}"):
        read_json(path)
