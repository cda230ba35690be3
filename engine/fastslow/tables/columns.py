"""A column of a table: its values, and what stands in the way of using them."""

import unicodedata
from collections.abc import Callable, Sequence

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, on_lines, quoted
from fastslow.tables.numerals import Cell, as_one_text, is_missing, written

SKIP = Choice("Leave out rows with unreadable cells", True)


class Column:
    """`values` has NaN where a cell is missing. If a fit uses it, `obstacle` is raised and the rest told."""

    def __init__(self, name: str, cells: Sequence[Cell], lines: np.ndarray) -> None:
        self.name, self.lines = name, lines
        self.cells = cells  # until it has been read
        self._written: str | None = None  # from then on, unless `values` says all that was written
        self.values = np.full(len(cells), np.nan)
        self.head = [written(cell)[:100] for cell in cells[:100]]
        self.blank = np.array(cells, object) == ""  # as against marked as missing
        self.sample = [cell for cell in cells[:: max(1, len(cells) // 50)] if not is_missing(cell)]
        self.is_text = False
        self.decimal: str | None = None  # None if no number in it depends on the mark
        self.obstacle: InputError | None = None
        self.notes: list[str] = []
        self.doubts: list[Question] = []  # what was decided, and how to decide otherwise
        self.unit = ""  # such as 'days since 2024-01-20'. Only dates and times have one
        self.counter: Callable[[str], float] | None = None  # from a date or a time to that unit

    def close(self, keeps_text: bool) -> None:
        """Once it has been read. As one text, its cells take a quarter of the memory."""
        self._written = as_one_text(self.cells) if keeps_text else None
        self.cells = ()

    def numbers(self) -> np.ndarray:
        if self.obstacle:
            raise self.obstacle.with_traceback(None)
        return self.values

    def labels(self) -> list[str]:
        """Every cell as text, and empty where it is missing."""
        if self._written is not None:
            cells = unicodedata.normalize("NFC", self._written).split("\0")  # a Mac may write é as e and ´
            spelled = {cell: "" if is_missing(cell) else cell for cell in set(cells)}
            return list(map(spelled.__getitem__, cells))
        distinct, places = np.unique(self.values, return_inverse=True)
        labels = ["" if np.isnan(value) else written(value + 0) for value in distinct.tolist()]
        return np.array(labels, object)[places].tolist()

    def value_of(self, text: str) -> float | None:
        """A date or a time that the user typed, counted as this column counts them."""
        return value if self.counter and np.isfinite(value := self.counter(text.strip())) else None

    def is_mostly(self, test: Callable[[Cell], object]) -> bool:
        return 2 * sum(bool(test(cell)) for cell in self.sample) > len(self.sample)

    def place(self, row: int) -> str:
        return f"Line {self.lines[row]} has {quoted(written(self.cells[row]))} in column {quoted(self.name)}"

    def ask(self, row: int, text: str, option: str, choices: Sequence[Choice]) -> None:
        self.obstacle = Question(f"{self.place(row)}. {text}", option, choices)

    def unreadable(self, rows: Sequence[int], why: str, may_skip: bool) -> None:
        if len(rows) and may_skip:
            where = on_lines(self.lines[rows].tolist())
            self.notes.append(f"Unreadable cells of {quoted(self.name)} were taken as missing ({where}).")
        elif len(rows):
            text = f"{self.place(rows[0])}, {why}. Correct it, or leave such rows out."
            self.obstacle = Question(text, "skip_unreadable", [SKIP])
