"""A table of paths through a policy graph."""

import pytest
from graph_cases import seasons

import distdecomp as dd
from distdecomp.formats.path_table import read_graph_paths

GRAPH = seasons([1, 2]).graph


def read(folder, text):
    (folder / "paths.csv").write_text(text)
    return read_graph_paths(folder / "paths.csv", GRAPH)


def test_the_rows_of_paths_may_be_mixed_and_have_remarks(tmp_path):
    given = read(tmp_path, "node,path,water,note\n1.0,a,1,dry\n1.0,b,2,\n2.0,a,3,\n")
    assert given.nodes == [[1, 2], [1]]
    assert [[step.item() for step in path] for path in given.data] == [[1, 3], [2]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("path,node,water\n", "no rows"),
        ("path,node,watr\na,1,1\n", "watr is no random number.*water"),
        ("path,node,water\na,1,1\na,3,1\n", "line 3: there is no node 3"),
        ("path,node,water\na,1,1\na,2,\n", "line 3: node 2 needs a number under water"),
        ("path,node,water\na,1,1\na,1,1\n", "line 3: the path goes from 1 to 1"),
        ("path,node,water\n,1,1\n", "line 2: this row names no path"),
    ],
)
def test_a_faulty_table_is_refused(text, cause, tmp_path):
    with pytest.raises(dd.InputError, match=cause):
        read(tmp_path, text)
