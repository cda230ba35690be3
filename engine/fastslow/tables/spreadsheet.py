"""CSV for people who will open it in a spreadsheet."""

import csv
import io
from collections.abc import Sequence

import numpy as np

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def as_text(cell: str) -> str:
    """The cell, marked with an apostrophe if a spreadsheet would run it as a formula."""
    if cell.startswith(("\t", "\r", "\n")) or cell.lstrip().startswith(_FORMULA_STARTS):
        cell = "'" + cell
    # Where semicolons or tabs separate lists, a spreadsheet starts a new cell at each, even inside quotes.
    for separator in ";\t\r\n":
        first, *rest = cell.split(separator)
        marked = ("'" + part if part.lstrip(' "').startswith(_FORMULA_STARTS) else part for part in rest)
        cell = separator.join([first, *marked])
    return cell


def write_csv(header: Sequence[str], rows: np.ndarray) -> str:
    """A table of numbers as CSV text. Every number reads back exactly, and the header stays text."""
    rows = np.asarray(rows, dtype=float)
    if rows.ndim != 2 or rows.shape[1] != len(header):
        raise ValueError(f"The header has {len(header)} names, but the rows have shape {rows.shape}.")
    text = io.StringIO()
    # The writer quotes a name with either kind of line break only if both are in its line terminator.
    csv.writer(text, lineterminator="\r\n").writerow(as_text(name) for name in header)
    lines = (",".join(map(repr, row)).replace(".0,", ",").removesuffix(".0") for row in rows.tolist())
    return "\n".join([text.getvalue().removesuffix("\r\n"), *lines]) + "\n"
