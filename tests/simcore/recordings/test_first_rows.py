"""Telling a table's first row of data, which may have bad cells, from its headings."""

import numpy as np
import pytest

import simcore
from simcore.toolkit.recordings import read_table

NAN = np.nan


@pytest.fixture
def read(tmp_path):
    def columns(start):
        (tmp_path / "table.csv").write_text(f"{start}\n3,4\n5,6\n")
        table = read_table(tmp_path / "table.csv")
        return {name: table.column(name).tolist() for name in table.headers}

    return columns


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("1,n/a", {"1": [1, 3, 5], "2": [NAN, 4, 6]}),
        ("1,", {"1": [1, 3, 5], "2": [NAN, 4, 6]}),
        (",2", {"1": [NAN, 3, 5], "2": [2, 4, 6]}),
        ("x,y\nn/a,2", {"x": [NAN, 3, 5], "y": [2, 4, 6]}),
        ("x,y\nNaN,NaN\n,2", {"x": [NAN, NAN, 3, 5], "y": [NAN, 2, 4, 6]}),
        ("x,7", {"x": [3, 5], "7": [4, 6]}),
        ("2024\nx,y", {"x": [3, 5], "y": [4, 6]}),
        ("x,y\n-,-", {"x": [3, 5], "y": [4, 6]}),
    ],
)
def test_a_first_row_with_missing_cells_is_kept(read, start, expected):
    np.testing.assert_equal(read(start), expected)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ("1,2x", 'line 1, .* found "2x"'),
        ("1,#DIV/0!", 'line 1, .* found "#DIV/0!"'),
        ("x,y\noops,2", 'line 2, .* found "oops"'),
        ("x,y\n1", "line 2: expected 2 cells, found 1"),
    ],
)
def test_a_first_row_with_a_bad_cell_is_refused(read, start, message):
    with pytest.raises(simcore.InputError, match=message):
        read(start)
