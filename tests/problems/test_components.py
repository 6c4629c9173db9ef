"""The independent parts of a matrix."""

from scipy.sparse import csr_array

from distdecomp.problems.components import components


def test_components_join_the_rows_and_columns_that_share_entries():
    rows, columns = components(csr_array([[1, 0, 0, 0], [0, 1, 0, 0], [1, 0, 1, 0]]))
    assert rows[0] == rows[2] == columns[0] == columns[2]
    assert rows[1] == columns[1]
    assert len({*rows, *columns}) == 3
