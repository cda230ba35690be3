"""From columns of cells to columns of numbers, with the decimal mark settled by evidence or by asking."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, on_lines, quoted
from fastslow.tables.numerals import Cell, Reading, is_missing, is_number, is_text, parse, read_cells
from fastslow.tables.sentinels import Sentinel
from fastslow.tables.times import Times, TimeStyle, read_times

_OTHER_MARK = {".": ",", ",": "."}


@dataclass(eq=False)
class Column:
    """`values` has NaN where a cell is missing. If a fit uses it, `obstacle` is raised and the rest told."""

    name: str
    values: np.ndarray
    head: tuple[str, ...]  # the first cells, as written
    blank: np.ndarray  # which cells are empty, and not marked as missing in some other way
    is_text: bool = False
    decimal: str | None = None  # None if no number in it depends on the mark
    obstacle: InputError | None = None
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)  # what was decided, and how to decide otherwise
    times: Times | None = None  # if it holds dates or times
    cells: Sequence[Cell] = ()  # kept only where `values` does not say what was written

    @property
    def unit(self) -> str:
        """Such as 'days since 2024-01-20'. Only dates and times have one."""
        return self.times.unit if self.times else ""

    def doubts_about(self, used: np.ndarray) -> list[Question]:
        """Without those about a sentinel that none of the used rows holds."""
        return [
            doubt
            for doubt in self.doubts
            if not isinstance(doubt, Sentinel) or doubt.value in self.values[used]
        ]

    def labels(self) -> list[str]:
        """Every cell as text, and empty where it is missing."""
        if self.cells:
            return ["" if is_missing(cell) else _written(cell) for cell in self.cells]
        return ["" if np.isnan(value) else _written(value + 0) for value in self.values.tolist()]

    def value_of(self, text: str) -> float | None:
        """A date or a time that the user typed, counted as this column counts them."""
        return self.times.value_of(text.strip()) if self.times else None

    def numbers(self) -> np.ndarray:
        if self.obstacle:
            raise self.obstacle.with_traceback(None)
        return self.values


@dataclass(frozen=True)
class NumberStyle:
    separator: str | None
    decimal: str | None  # as the user set it
    skip_unreadable: bool
    times: TimeStyle


def read_columns(
    cells: dict[str, Sequence[Cell]], lines: np.ndarray, style: NumberStyle, progress: Progress
) -> list[Column]:
    times = read_times(cells, lines, style.times, partial(progress, 0, "Reading the dates"))
    readings = {}
    for index, (name, column) in enumerate(cells.items()):
        if name in times:
            continue
        tick = partial(progress, index / len(cells), "Reading the numbers")
        lenient = style.skip_unreadable and not _mostly_text(column)
        readings[name] = {mark: read_cells(column, mark, lenient, tick) for mark in style.decimal or ".,"}
    proven = {name: _proven_mark(cells[name], readings[name]) for name in readings}
    marks = {mark for mark in proven.values() if mark}
    columns = [
        _column_of_times(name, cells[name], lines, times[name], style.skip_unreadable)
        if name in times
        else _column(name, cells[name], lines, readings[name], proven[name], marks, style)
        for name in cells
    ]
    for read in columns:
        if read.obstacle or read.times or (style.skip_unreadable and read.notes):
            read.cells = cells[read.name]
    return columns


def _written(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def _unread(name: str, cells: Sequence[Cell]) -> Column:
    head = tuple(_written(cell)[:100] for cell in cells[:100])
    return Column(name, np.full(len(cells), np.nan), head, np.array([cell == "" for cell in cells], bool))


def _unreadable(place: str, why: str) -> Question:
    choice = Choice("Leave out rows with unreadable cells", True)
    return Question(f"{place}, {why}. Correct it, or leave such rows out.", "skip_unreadable", [choice])


def _column_of_times(
    name: str, cells: Sequence[Cell], lines: np.ndarray, times: Times, lenient: bool
) -> Column:
    column, kind = _unread(name, cells), "date" if times.are_dates else "time"
    if times.question:
        column.obstacle = times.question
    elif times.unreadable and not lenient:
        first = times.unreadable[0]
        place = f"Line {lines[first]} has {quoted(_written(cells[first]))} in column {quoted(name)}"
        column.obstacle = _unreadable(place, f"which is not a {kind} like the others")
    else:
        column.values, column.times, column.doubts = times.values, times, times.doubts
        column.notes.append(times.note(name))
        if times.unreadable:
            where = on_lines(lines[times.unreadable].tolist())
            column.notes.append(
                f"Cells of {quoted(name)} that are not {kind}s were taken as missing ({where})."
            )
    return column


def _mostly_text(cells: Sequence[Cell]) -> bool:
    spread = cells[:: max(1, len(cells) // 50)]
    return sum(map(is_text, spread)) > sum(map(is_number, spread))


def _proven_mark(cells: Sequence[Cell], readings: dict[str, Reading]) -> str | None:
    """The mark under which more of the column can be read, if there is one."""
    if len(readings) == 1 or _mostly_text(cells):
        return None
    merit = {
        mark: (-len(reading.unreadable), reading.unreadable[:1] or [len(cells)])
        for mark, reading in readings.items()
    }
    return None if merit["."] == merit[","] else max(merit, key=lambda mark: merit[mark])


def _column(
    name: str,
    cells: Sequence[Cell],
    lines: np.ndarray,
    readings: dict[str, Reading],
    proven: str | None,
    marks_elsewhere: set[str],
    style: NumberStyle,
) -> Column:
    column = _unread(name, cells)
    column.decimal = style.decimal or proven

    def place(index: int) -> str:
        return f"Line {lines[index]} has {quoted(cells[index])} in column {quoted(name)}"

    reading = readings[column.decimal or "."]
    if _mostly_text(cells) and reading.unreadable:
        column.is_text, column.decimal = True, None
        column.obstacle = InputError(
            f"{place(reading.unreadable[0])}, and most of that column is not numbers. "
            "Put units in the header, and write dates as 2024-01-20 and times as 14:30:00."
        )
        return column
    if reading.unreadable and not style.skip_unreadable:
        first = reading.unreadable[0]
        why = "which is not a plain, finite number"
        if column.decimal and is_number(cells[first]):
            why = f"but the decimal mark was set to {quoted(column.decimal)}"
            if not style.decimal:
                other = readings[_OTHER_MARK[column.decimal]].unreadable[0]
                why = f"but line {lines[other]} has {quoted(cells[other])}, with another decimal mark"
        column.obstacle = _unreadable(place(first), why)
        return column
    if reading.unreadable:
        where = on_lines(lines[reading.unreadable].tolist())
        column.notes.append(f"Cells of {quoted(name)} that are not numbers were taken as missing ({where}).")
    if column.decimal is None:
        differing = np.flatnonzero(np.abs(readings["."].values - readings[","].values) > 0)
        if differing.size:
            _settle_mark(column, cells, differing[0], place(differing[0]), marks_elsewhere, style.separator)
    if column.obstacle is None:
        column.values = readings[column.decimal or "."].values
    if column.decimal and not style.decimal:
        thousands = _OTHER_MARK[column.decimal]
        grouped = (i for i, cell in enumerate(cells) if isinstance(cell, str) and thousands in cell)
        if (index := next(grouped, None)) is not None and np.isfinite(column.values[index]):
            column.notes.append(f"{place(index)}, which was read as {column.values[index]:.15g}.")
    return column


def _settle_mark(
    column: Column, cells: Sequence[Cell], index: int, place: str, elsewhere: set[str], separator: str | None
) -> None:
    """Decide a column like 1,234 or 1.234 from the rest of the file, or leave a question on it."""
    cell = str(cells[index])
    written = "," if "," in cell else "."
    if written == "." and separator == "comma" and "," not in elsewhere:
        column.decimal = "."
    elif len(elsewhere) == 1 and not (separator == "semicolon" and written == "," and "." in elsewhere):
        (column.decimal,) = elsewhere
    # Grouped thousands would be likely to stand beside smaller whole numbers, such as 950.
    elif written == "." and not elsewhere and separator != "semicolon" and not _has_whole_numbers(cells):
        column.decimal = "."
        column.notes.append(f"{place}. The point was read as a decimal point; if not, set the decimal mark.")
    else:
        as_point, as_comma = (f"{parse(cell, mark):.15g}" for mark in ".,")
        column.obstacle = Question(
            f"{place}. Is that {as_point} or {as_comma}? Nothing else in the table settles it.",
            "decimal",
            [Choice(f"{as_point} (decimal point)", "point"), Choice(f"{as_comma} (decimal comma)", "comma")],
        )


def _has_whole_numbers(cells: Sequence[Cell]) -> bool:
    return any(isinstance(cell, str) and cell.lstrip("-").isdigit() for cell in cells)
