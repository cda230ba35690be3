"""The cells of a file, before anything is known about its header or its numbers."""

import re
import unicodedata
from bisect import bisect_right
from dataclasses import dataclass, field
from typing import NamedTuple

from fastslow.core.wording import Question
from fastslow.tables import limits
from fastslow.tables.numerals import Cell, written

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " ", "none": "\0"}

_INVISIBLE = re.compile(r"\x1b\[[0-9;]{0,20}m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b\u200e\u200f\u202a-\u202e]")


class Row(NamedTuple):
    line: int
    cells: tuple[Cell, ...]  # stripped, and without the empty ones at the end

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass
class Grid:
    rows: list[Row]  # none of them blank
    separator: str | None = None  # a key of SEPARATORS; None in a workbook
    comments: dict[int, str] = field(default_factory=dict)  # by line, without their marker
    lines: list[str] = field(default_factory=list)  # a text file's lines, to split a header again
    sheet: str | None = None
    block: str = ""  # the number of the one that was read, of several
    sheets: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)  # what was decided, and how to decide otherwise

    def index_after(self, line: int) -> int:
        """Of the first row below the line."""
        return bisect_right(self.rows, line, key=lambda row: row.line)

    def row_on(self, line: int) -> Row | None:
        index = self.index_after(line) - 1
        return self.rows[index] if index >= 0 and self.rows[index].line == line else None

    def last_comments(self, above: int, below: int) -> list[int]:
        """The lines of up to three comments between these two, the lowest first."""
        return [line for line in range(below - 1, max(above, below - 20), -1) if line in self.comments][:3]

    def fields(self, row: Row) -> int:
        """How many cells the row was written with, the empty ones at its end included. 0 in a workbook."""
        if self.separator in (None, "space"):
            return len(row.cells) if self.separator else 0
        mark, line = SEPARATORS[self.separator], self.lines[row.line - 1].rstrip(" ")
        return len(row.cells) + line[len(line.rstrip(mark + " ")) :].count(mark)


def span(first: int, last: int) -> str:
    return f"line {first}" if first == last else f"lines {first}-{last}"


def trimmed(cells: list[Cell]) -> tuple[Cell, ...]:
    while cells and cells[-1] == "":
        cells.pop()
    return tuple(cells)


def visible(text: str) -> str:
    """The text without colour codes, byte-order marks and other characters that print nothing."""
    return text if text.replace("\n", "").isprintable() else _INVISIBLE.sub("", text)


def tidy(name: Cell) -> str:
    """A name with single spaces and composed accents."""
    text = written(name)[: limits.MAX_NAME_LENGTH]
    printed = "".join(c for c in " ".join(visible(text).split()) if c.isprintable())
    return unicodedata.normalize("NFC", printed)
