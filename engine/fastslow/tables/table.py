"""Reading a table as people save it, and saying how it was read."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Question, counted, listed, quoted, silent, stage
from fastslow.tables import limits
from fastslow.tables.choosing import span
from fastslow.tables.columns import Column, NumberStyle, read_columns
from fastslow.tables.decoding import decode
from fastslow.tables.delimited import split_text
from fastslow.tables.grid import tidy
from fastslow.tables.header import mentions
from fastslow.tables.layout import Layout, Wanted, find_layout
from fastslow.tables.numerals import Cell, parse
from fastslow.tables.sentinels import sentinel_doubts
from fastslow.tables.times import TimeStyle
from fastslow.tables.workbook import read_workbook

_DECIMAL_MARKS = {"point": ".", "comma": ",", ".": ".", ",": ","}


@dataclass(frozen=True)
class ReadOptions:
    """What the reader finds out for itself unless it is told. Each answers a `Question` of the same name."""

    encoding: str | None = None
    separator: str | None = None  # comma, semicolon, tab, bar, space or none
    decimal: str | None = None  # point or comma
    header: int | None = None  # the line of the column names; 0 if there is none
    sheet: str | None = None
    names: str | None = None  # column names, separated by commas, in place of the header's
    missing: str | None = None  # more marks for a missing value, separated by spaces: "-999 n.d."
    skip_unreadable: bool = False
    block: str | None = None  # its number, or "all" for those with the same columns
    dates: str | None = None  # dmy, mdy or ymd; or number, for eight digits that are no date
    clock: str | None = None  # h:mm or m:ss
    origin: str | None = None  # the date or time that others are counted from
    formula: str | None = None  # the block and the row of names that hold its columns are preferred


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: tuple[Column, ...]
    lines: np.ndarray  # the line of the file that each row came from
    has_header: bool
    description: str
    notes: tuple[str, ...]
    sheets: tuple[str, ...]  # all of a workbook's sheets
    doubts: tuple[Question, ...] = ()  # what was decided, and how to decide otherwise

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        for column in self.columns:
            if column.name == name:
                return column
        raise KeyError(name)

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def doubts_about(self, formula: str) -> list[Question]:
        """Its own and those of the columns that the formula seems to use, for a formula that cannot be fitted."""
        used = [column for column in self.columns if column.doubts and mentions(formula, [column.name])[1]]
        return [*self.doubts, *(doubt for column in used for doubt in column.doubts)]

    def preview(self, rows: int = 10, columns: int | None = None) -> list[list[str]]:
        """The first rows (up to 100): numbers as they were understood, anything else as written."""

        def shown(column: Column, row: int) -> str:
            value, written = column.values[row], column.head[row]
            if not np.isfinite(value):
                return written
            return f"{written} = {value:.6g}" if column.times else f"{value:.12g}"

        return [
            [shown(column, row) for column in self.columns[:columns]]
            for row in range(min(rows, len(self), 100))
        ]


def read_file(path: Path, options: ReadOptions | None = None, progress: Progress | None = None) -> Table:
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return read_table(content, path.name, options, progress)


def read_table(
    content: bytes | str,
    name: str = "table",
    options: ReadOptions | None = None,
    progress: Progress | None = None,
) -> Table:
    """Read a file's bytes, or pasted text. The content decides the format; `name` is only shown."""
    options, progress = options or ReadOptions(), progress or silent
    limits.check_file_size(len(content))
    if options.decimal and options.decimal not in _DECIMAL_MARKS:
        raise InputError(f"The decimal mark is point or comma, not {quoted(options.decimal)}.")
    if options.header is not None and options.header < 0:
        raise InputError("The header's line is counted from 1. Give 0 if the table has no header.")
    times = TimeStyle(options.dates, options.clock, options.origin)
    notes: list[str] = []
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        grid = read_workbook(content, options.sheet, stage(progress, 0, 0.6))
        form = f"workbook sheet {quoted(grid.sheet)}"
    else:
        form = "text"
        if isinstance(content, bytes):
            content, encoding, notes = decode(content, options.encoding)
            form = f"{encoding} text"
        grid = split_text(content, options.separator, stage(progress, 0, 0.6))
        form += " in one column" if grid.separator == "none" else f" separated by {grid.separator}s"

    wanted = Wanted(options.header, options.block, options.formula, bool(options.names))
    layout = find_layout(grid, wanted, stage(progress, 0.6, 0.7))
    notes += grid.notes + layout.notes
    cells = _named_cells(layout, options, notes, stage(progress, 0.7, 0.8))
    lines = np.array([row.line for row in layout.rows])
    decimal = _DECIMAL_MARKS.get(options.decimal or "")
    style = NumberStyle(grid.separator, decimal, options.skip_unreadable, times)
    columns = read_columns(cells, lines, style, stage(progress, 0.8, 1))
    _blank_missing_codes(columns, options.missing)
    for column in columns:
        if not column.times:
            column.doubts += sentinel_doubts(column.name, column.values, lines, options.missing)
    if options.origin and not any(column.times and column.times.is_from_given for column in columns):
        notes.append(f"The origin {quoted(options.origin)} was not used: no column holds its like.")

    marks = {column.decimal for column in columns}
    facts = [form, *(f"decimal {word}s" for word in ("point", "comma") if _DECIMAL_MARKS[word] in marks)]
    facts.append(f"header on line {layout.header_line}" if layout.header_line else "no header")
    facts.append(f"data on {span(lines[0], lines[-1])}")
    description = f"{counted(len(lines), 'row')} and {counted(len(columns), 'column')}: {', '.join(facts)}."
    named = bool(layout.header_line or options.names)
    doubts = tuple(layout.doubts)
    return Table(tidy(name), tuple(columns), lines, named, description, tuple(notes), grid.sheets, doubts)


def _named_cells(
    layout: Layout, options: ReadOptions, notes: list[str], progress: Progress
) -> dict[str, Sequence[Cell]]:
    width = max(len(layout.names), *{len(row.cells) for row in layout.rows})
    limits.check_shape(columns=width, cells=width * len(layout.rows))
    missing: set[Cell] = {*(options.missing or "").split(), *_missing_codes(options.missing)}
    names: list[str] = []
    columns = []
    for index in range(width):
        progress(index / width, "Sorting the columns")
        cells = [row[index] if index < len(row) else "" for _, row in layout.rows]
        if missing:
            cells = ["NA" if cell in missing else cell for cell in cells]
        name = layout.names[index] if index < len(layout.names) else ""
        if name or cells.count("") < len(cells):
            names.append(name or f"col{len(names) + 1}")
            columns.append(cells)
    if options.names:
        names = [tidy(name)[: limits.MAX_NAME_LENGTH] for name in options.names.split(",")]
        if len(names) != len(columns) or not all(names):
            raise InputError(f"The table has {counted(len(columns), 'column')}. Give one name for each.")
    elif not layout.header_line:
        notes.append(f"No header was found, so the columns are called {listed(names)}.")
    return dict(zip(_distinct(names, notes), columns, strict=True))


def _distinct(names: list[str], notes: list[str]) -> list[str]:
    """Number every holder of a repeated name, so that a formula cannot pick one of them by accident."""
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        shown = listed([quoted(name) for name in repeated])
        notes.append(f"Columns that share a name were numbered: {shown}.")
    taken, distinct = set(names), []
    for name in names:
        if name in repeated:
            name = next(
                new for number in range(1, len(taken) + 2) if (new := f"{name} ({number})") not in taken
            )
            taken.add(name)
        distinct.append(name)
    return distinct


def _blank_missing_codes(columns: list[Column], missing: str | None) -> None:
    """A code such as -999 also marks a cell written -999.0, or stored as a number."""
    for column in columns:
        if not column.times:
            column.values[np.isin(column.values, _missing_codes(missing))] = np.nan


def _missing_codes(missing: str | None) -> list[float]:
    return [value for mark in (missing or "").split() if (value := parse(mark, ".")) is not None]
