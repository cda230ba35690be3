import csv
import io

import numpy as np
import pytest

from fastslow.tables.spreadsheet import write_csv


def test_numbers_read_back_exactly():
    rows = np.array([[0.1 + 0.2, -3.0, 100.0], [1e-300, np.pi, -0.0]])
    text = write_csv(["a", "b, c", 'say "d"'], rows)
    header, *lines = csv.reader(io.StringIO(text))
    assert header == ["a", "b, c", 'say "d"']
    assert lines[0][1:] == ["-3", "100"]
    assert np.array_equal(np.array(lines, dtype=float), rows)


@pytest.mark.parametrize("name", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t=1", "a;=1", "a\r=1"])
@pytest.mark.parametrize("separator", ",;")
def test_a_header_never_becomes_a_formula(name, separator):
    text = write_csv([name, "b"], np.empty((0, 2)))
    cells = [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row]
    assert not any(cell.lstrip().startswith(("=", "+", "-", "@")) for cell in cells)


def test_a_header_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="1 names"):
        write_csv(["a"], np.zeros((3, 2)))
