"""The rest of a long file, if its rows all go on as they began. NumPy reads those twenty times as fast.

The top of the file goes through the whole reader, which settles its layout, its decimal mark, and which columns
hold plain numbers. The cells of the others, such as labels and times, are only split off here.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.tables.grid import SEPARATORS
from fastslow.tables.numerals import plain_numbers
from fastslow.tables.timestamps import is_value

TOP = 6000  # lines, which is more than the longest preamble
PIECE = 2**15  # characters: a gap slows only the piece that it is in
_MAY_BE_COMMENT = re.compile(r"\n\s*(?:#(?![\dN])|[%@`]|//)")


class Irregular(ValueError):
    """Something needs a closer look: a word among numbers, a blank line, a comment, or rows that differ."""


class Rest(NamedTuple):
    """Each by the place of its column."""

    values: dict[int, Array]
    blank: dict[int, Array]
    cells: dict[int, list[str]]
    rows: int


def end_of_top(text: str) -> int | None:
    """None unless the rest is the longer."""
    top = re.match(rf"(?:[^\n]*+\n){{{TOP}}}", text)
    return top.end() if top and 2 * top.end() < len(text) else None


@dataclass(frozen=True)
class Form:
    """Of the rows."""

    separator: str
    mark: str | None  # None if there are only whole numbers
    width: int
    numeric: list[int]
    missing: set[str]  # the user's own marks

    def read(self, text: str, start: int) -> Rest:
        if self.mark == SEPARATORS[self.separator]:
            raise Irregular
        pieces = [self._read(piece) for piece in _pieces(text, start)]
        return Rest(
            {i: np.concatenate([piece.values[i] for piece in pieces]) for i in self.numeric},
            {i: np.concatenate([piece.blank[i] for piece in pieces]) for i in self.numeric},
            {i: [cell for piece in pieces for cell in piece.cells[i]] for i in self._written},
            sum(piece.rows for piece in pieces),
        )

    @property
    def _written(self) -> list[int]:
        return sorted(set(range(self.width)) - set(self.numeric))

    def _read(self, piece: str) -> Rest:
        count, between = piece.count("\n") + 1, SEPARATORS[self.separator]
        odd_quotes = '"' in piece and (between == " " or ' "' in piece or piece.count('"') % 2)
        unseen = not piece.replace("\n", " ").replace("\t", " ").isprintable()
        if odd_quotes or unseen or not piece.strip() or _MAY_BE_COMMENT.search("\n" + piece):
            raise Irregular
        split, blank = self._without_gaps(piece), dict.fromkeys(self.numeric, np.zeros(count, bool))
        values = {i: split.pop(i).copy() for i in self.numeric if i in split}
        if wanted := set(range(self.width)) - set(values) - set(split):
            split |= self._split(piece, dict.fromkeys(wanted, "O"))
        cells = {i: self._tidied(each.tolist()) for i, each in split.items()}
        for i in set(self.numeric) - set(values):
            blank[i] = np.array(cells[i], object) == ""
            found = plain_numbers(cells.pop(i), self.mark or "")
            if found is None or np.isinf(found).any():
                raise Irregular
            values[i] = found
        for row in np.flatnonzero(np.isnan([np.full(count, np.nan), *values.values()]).all(axis=0)):
            if not any(is_value(each[row]) for each in cells.values()):
                raise Irregular
        return Rest(values, blank, cells, count)

    def _without_gaps(self, piece: str) -> dict[int, Array]:
        """The columns that can be read at once."""
        kinds = dict.fromkeys(self.numeric, "f8")
        if self.mark == ".":
            kinds |= dict.fromkeys(self._written, "O")
        else:  # a point is then no part of a number
            piece = piece.replace(".", "!").replace(self.mark or ".", ".")
        with suppress(Irregular):
            split = self._split(piece, kinds)
            return {i: each for i, each in split.items() if kinds[i] == "O" or np.isfinite(each).all()}
        return {}

    def _split(self, piece: str, kinds: dict[int, str]) -> dict[int, Array]:
        lines, form = piece.split("\n"), [(str(i), kinds.get(i, "U1")) for i in range(self.width)]
        delimiter = None if self.separator == "space" else SEPARATORS[self.separator]
        try:
            rows = np.loadtxt(lines, form, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
        except ValueError:
            raise Irregular from None
        if len(rows) != len(lines):
            raise Irregular
        return {i: rows[str(i)] for i in kinds}

    def _tidied(self, cells: list[str]) -> list[str]:
        cells = list(map(str.strip, cells))
        return ["NA" if cell in self.missing else cell for cell in cells] if self.missing else cells


def _pieces(text: str, start: int) -> Iterator[str]:
    """Whole lines, without the last one's ending."""
    stop = len(text)
    while stop > start and text[stop - 1] in "\r\n":
        stop -= 1
    if start == stop:
        raise Irregular
    while start <= stop:
        end = text.find("\n", start + PIECE, stop)
        end = stop if end < 0 else end
        if end - start > 3 * PIECE:  # a line may be past the limit
            raise Irregular
        piece = text[start:end]
        yield piece.replace("\r\n", "\n").removesuffix("\r") if "\r" in piece else piece
        start = end + 1
