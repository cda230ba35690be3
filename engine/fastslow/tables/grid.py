"""The cells of a file, before anything is known about its header or its numbers."""

import re
import unicodedata
from dataclasses import dataclass, field
from typing import NamedTuple

from fastslow.tables.numerals import Cell, is_missing, is_number, is_text

_INVISIBLE = re.compile(r"\x1b\[[0-9;]{0,20}m|[\x00-\x08\x0e-\x1f\x7f\ufeff\u200b\u200e\u200f\u202a-\u202e]")


class Row(NamedTuple):
    line: int
    cells: tuple[Cell, ...]  # stripped, and without the empty ones at the end

    def at(self, column: int) -> Cell:
        return self.cells[column] if column < len(self.cells) else ""

    def has_number(self, columns: list[int]) -> bool:
        return any(is_number(self.at(column)) for column in columns)

    def has_text(self, columns: list[int]) -> bool:
        return any(is_text(self.at(column)) for column in columns)

    def is_gap(self, columns: list[int]) -> bool:
        return len(self.cells) > 1 and all(is_missing(self.at(column)) for column in columns)


@dataclass
class Grid:
    rows: list[Row]  # none of them blank
    separator: str | None = None  # a key of SEPARATORS; None in a workbook
    comments: dict[int, str] = field(default_factory=dict)  # by line, without their marker
    lines: list[str] = field(default_factory=list)  # a text file's lines, to split a header again
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    notes: list[str] = field(default_factory=list)


def trimmed(cells: list[Cell]) -> tuple[Cell, ...]:
    while cells and cells[-1] == "":
        cells.pop()
    return tuple(cells)


def visible(text: str) -> str:
    """The text without colour codes, byte-order marks and other characters that print nothing."""
    return _INVISIBLE.sub("", text)


def tidy(name: Cell) -> str:
    """A name with single spaces and composed accents."""
    text = name if isinstance(name, str) else f"{name:.15g}"
    printed = "".join(c for c in " ".join(visible(text).split()) if c.isprintable())
    return unicodedata.normalize("NFC", printed)
