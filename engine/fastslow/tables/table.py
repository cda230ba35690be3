"""Reading a table as people save it, and saying how it was read."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Question, counted, listed, on_lines, quoted, silent
from fastslow.tables import footer, limits, long_tail
from fastslow.tables.columns import Column
from fastslow.tables.decimals import read_numbers
from fastslow.tables.decoding import decode
from fastslow.tables.delimited import split_line, split_text
from fastslow.tables.grid import Grid, Row, span, tidy
from fastslow.tables.header import Header
from fastslow.tables.layout import find_layout
from fastslow.tables.numerals import Cell, parse
from fastslow.tables.options import DECIMAL_MARKS, ReadOptions
from fastslow.tables.shape import find_shape
from fastslow.tables.times import read_times


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    columns: list[Column]
    lines: np.ndarray  # the line of the file that each row came from
    has_header: bool
    description: str
    notes: tuple[str, ...]
    sheets: tuple[str, ...]  # all of a workbook's sheets
    doubts: list[Question]  # what was decided, and how to decide otherwise
    options: ReadOptions
    part: tuple[str, str]  # the sheet and the block that were read, where the file has several

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, name: str) -> Column:
        return {column.name: column for column in self.columns}[name]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def preview(self, rows: int = 10, columns: int | None = None) -> list[list[str]]:
        """The first rows (up to 100): numbers as they were understood, anything else as written."""

        def shown(column: Column, row: int) -> str:
            if not np.isfinite(value := column.values[row]):
                return column.head[row]
            return f"{column.head[row]} = {value:.6g}" if column.unit else f"{value:.12g}"

        return [
            [shown(each, row) for each in self.columns[:columns]] for row in range(min(rows, len(self), 100))
        ]


def read_file(path: Path, options: ReadOptions | None = None, progress: Progress = silent) -> Table:
    try:
        with path.open("rb") as file:
            content = file.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return read_table(content, path.name, options, progress)


def read_table(
    content: bytes | str, name: str = "table", options: ReadOptions | None = None, progress: Progress = silent
) -> Table:
    """Read a file's bytes, or pasted text. The content decides the format; `name` is only shown."""
    options = options or ReadOptions()
    options.check()
    limits.check(len(content) / 10**6, limits.MAX_FILE_BYTES // 10**6, "MB")
    text, encoding, notes = content, "", list[str]()
    if isinstance(content, bytes) and not content.startswith(b"PK\x03\x04"):
        text, encoding, notes = decode(content, options.encoding)
    if isinstance(text, bytes):
        from fastslow.tables.workbook import read_workbook  # openpyxl is slow to import

        progress(0, "Opening the workbook")
        grid = read_workbook(text, options.sheet)
        form = f"workbook sheet {quoted(grid.sheet)}"
        header, columns = _read_grid(grid, options, progress)
    else:
        progress(0, "Reading the rows")
        if found := _read_long(text, options):
            grid, header, columns = found
        else:
            grid = split_text(text, options.separator, options.widest)
            header, columns = _read_grid(grid, options, progress)
        form = f"{encoding.removesuffix('-SIG')} text ".lstrip()
        form += "in one column" if grid.separator == "none" else f"separated by {grid.separator}s"

    lines = columns[0].lines
    grid.notes += notes
    marks = {column.decimal for column in columns}
    facts = [form, *(f"decimal {word}s" for word in ("point", "comma") if DECIMAL_MARKS[word] in marks)]
    facts.append(f"header on line {header.line}" if header.line else "no header")
    facts.append(f"data on {span(lines[0], lines[-1])}")
    description = f"{counted(len(lines), 'row')} and {counted(len(columns), 'column')}: {', '.join(facts)}."
    named, part = bool(header.line or options.names), (grid.sheet or "", grid.block)
    return Table(
        tidy(name),
        columns,
        lines,
        named,
        description,
        tuple(grid.notes),
        grid.sheets,
        grid.doubts,
        options,
        part,
    )


def _read_grid(grid: Grid, options: ReadOptions, progress: Progress) -> tuple[Header, list[Column]]:
    progress(0.6, "Reading the numbers")
    header, _, columns = _unread_columns(grid, options)
    _read_values(columns, grid, options)
    return header, columns


def _unread_columns(grid: Grid, options: ReadOptions) -> tuple[Header, list[Row], list[Column]]:
    header, rows = find_layout(grid, options)
    lines, named = np.array([row.line for row in rows]), _named_cells(header, rows, options, grid)
    return header, rows, [Column(name, cells, lines) for name, cells in named.items()]


def _read_long(text: str, options: ReadOptions) -> tuple[Grid, Header, list[Column]] | None:
    """None unless its top is one plain table that leaves nothing in doubt, and the rest goes on in the same way."""
    if not (start := long_tail.end_of_top(text)):
        return None
    limits.check_shape(rows=(count := text.count("\n")) // 2)
    try:
        grid = split_text(text[:start], options.separator, options.widest)
        header, rows, columns = _unread_columns(grid, options)
        top = [column.cells for column in columns]
        _read_values(columns, replace(grid, notes=[]), options)
    except InputError:
        return None
    numeric = [i for i, column in enumerate(columns) if _is_plain(column)]
    marks, separator = {columns[i].decimal for i in numeric} - {None}, grid.separator or "none"
    has_all = len(columns) == max(len(header.names), *{len(row.cells) for row in rows})
    if grid.doubts or grid.block or len(marks) > 1 or rows[-1].line != long_tail.TOP or not has_all:
        return None
    if count * len(columns) > limits.MAX_CELLS:  # the whole reader counts them exactly
        return None
    width, missing = max(len(columns), grid.fields(rows[-1])), set((options.missing or "").split())
    try:
        rest = long_tail.Form(separator, next(iter(marks), None), width, numeric, missing).read(text, start)
    except long_tail.Irregular:
        return None
    lines = np.append(columns[0].lines, long_tail.TOP + 1 + np.arange(rest.rows))
    limits.check_shape(rows=len(lines))
    unnamed = [rest.cells.pop(i) for i in range(len(columns), width)]
    if any(map(any, unnamed)) or _may_have_footer(text, start, rows, separator):
        return None
    for i in numeric:
        column, values = columns[i], rest.values[i]
        column.values = np.append(column.values, np.where(np.isin(values, _codes(options)), np.nan, values))
        column.lines, column.blank = lines, np.append(column.blank, rest.blank[i])
    written = []
    for i in list(rest.cells):
        columns[i] = Column(columns[i].name, [*top[i], *rest.cells.pop(i)], lines)
        written.append(columns[i])
    _read_values(written, grid, options)
    # A column of numbers would have a say in the others' decimal mark, and a word among times may be a remark.
    sure = all(each.is_text or np.array_equal(np.isnan(each.values), each.blank) for each in written)
    sure = sure and all(each.is_text or each.unit or each.blank.all() for each in written)
    return (grid, header, columns) if sure else None


def _is_plain(column: Column) -> bool:
    return not (column.obstacle or column.unit or column.notes or column.doubts or column.blank.all())


def _may_have_footer(text: str, end_of_top: int, top: list[Row], separator: str) -> bool:
    """At the end of the file, or where the top was cut off."""
    start = len(text)
    for _ in range(2 * footer.MOST_ROWS):
        start = max(text.rfind("\n", 0, start), 0)
    last = text[max(start, end_of_top) :].splitlines()
    rows = top + [Row(0, cells) for line in last if (cells := split_line(line, separator))]
    shape, notes = find_shape(top, 0, len(top)), list[str]()
    return not shape or any(
        footer.without_footer(each, shape, notes) != each or notes for each in (top, rows)
    )


def _codes(options: ReadOptions) -> list[float]:
    """A code such as -999 also marks a cell written -999.0, or stored as a number."""
    return [code for mark in (options.missing or "").split() if (code := parse(mark, ".")) is not None]


def _named_cells(header: Header, rows: list[Row], options: ReadOptions, grid: Grid) -> dict[str, list[Cell]]:
    width = max(len(header.names), *{len(row.cells) for row in rows})
    limits.check_shape(columns=width, cells=width * len(rows), widest=options.widest)
    missing, names, columns = set((options.missing or "").split()), list[str](), []
    for index in range(width):
        cells = ["NA" if (cell := row.at(index)) in missing else cell for row in rows]
        name = header.names[index] if index < len(header.names) else ""
        if name or cells.count("") < len(cells):
            names.append(name or f"col{len(names) + 1}")
            columns.append(cells)
    if options.names:
        names = [tidy(name) for name in options.names.split(",")]
        if len(names) != len(columns) or not all(names):
            raise InputError(f"The table has {counted(len(columns), 'column')}. Give one name for each.")
    elif not header.line:
        grid.notes.append(f"No header was found, so the columns are called {listed(names)}.")
    # Every holder of a repeated name is numbered, so that a formula cannot pick one of them by accident.
    for name in [name for name, count in Counter(names).items() if count > 1]:
        grid.notes.append(f"The columns called {quoted(name)} were numbered.")
        free = (new for number in range(1, 2 * width) if (new := f"{name} ({number})") not in names)
        names = [next(free) if each == name else each for each in names]
    return dict(zip(names, columns, strict=True))


def _read_values(columns: list[Column], grid: Grid, options: ReadOptions) -> None:
    for column in columns if grid.separator is None else ():
        if rows := [row for row, cell in enumerate(column.cells) if cell != cell]:  # NaN, from a workbook
            advice = "Open the workbook in a spreadsheet, have it recalculated, and save it again."
            said = f"Column {quoted(column.name)} has formulas with no stored value"
            column.obstacle = InputError(f"{said} ({on_lines(column.lines[rows].tolist())}). {advice}")
    read_times([column for column in columns if not column.obstacle], options, grid.notes)
    numeric = [column for column in columns if not (column.obstacle or column.unit)]
    read_numbers(numeric, grid.separator, options)
    codes = _codes(options)
    for column in numeric:
        column.values[np.isin(column.values, codes)] = np.nan
    for column in columns:
        column.close(bool(column.unit or column.obstacle or (options.skip_unreadable and column.notes)))
