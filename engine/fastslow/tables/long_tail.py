"""The rest of a long file, if it is nothing but plain numbers. NumPy reads those twenty times as fast.

The top of the file goes through the whole reader, which settles its layout and its decimal mark.
"""

import io
import re

import numpy as np

from fastslow.core.arrays import Array
from fastslow.tables.grid import SEPARATORS

TOP = 6000  # lines, which is more than the longest preamble


def cut(text: str) -> tuple[str, str] | None:
    """The top and the rest, if the rest is the longer."""
    top = re.match(rf"(?:[^\n]*+\n){{{TOP}}}", text)
    return (top[0], text[top.end() :].rstrip("\r\n")) if top and 2 * top.end() < len(text) else None


def plain_numbers(rest: str, separator: str, mark: str | None) -> Array | None:
    """Its rows. None if anything in it needs a closer look: a word, a gap, a blank line, or rows that differ."""
    between = " \t" if separator == "space" else SEPARATORS[separator].replace("\0", "")
    allowed = f"0123456789eE+- \r\n{mark or ''}{between}"
    if (mark and mark in between) or not rest.isascii() or rest.encode().translate(None, allowed.encode()):
        return None
    try:
        delimiter = None if separator == "space" else SEPARATORS[separator]
        rows = np.loadtxt(io.BytesIO(rest.replace(mark or ".", ".").encode()), delimiter=delimiter, ndmin=2)
    except ValueError:
        return None
    return rows if len(rows) == rest.count("\n") + 1 and np.isfinite(rows).all() else None
