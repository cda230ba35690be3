"""Telling a table's title, header, units, data and footer apart."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

from fastslow.core.errors import InputError
from fastslow.core.wording import counted, on_lines, quoted
from fastslow.tables import limits
from fastslow.tables.delimited import split_line
from fastslow.tables.footer import split_footer
from fastslow.tables.grid import Grid, Row, tidy
from fastslow.tables.numerals import Cell, is_number, is_text

_ONE_UNIT = (
    r"(?:[pnµμumcdhkMG]?(?:mol|Hz|Pa|eV|Wh|bar|ohm|rad|[smglLAVWJNKMΩ])|°[CF]?|deg ?[CF]?|[CF%‰1-]"
    r"|secs?|seconds?|min|minutes?|h|hrs?|hours?|d|days?|yr|years?"
    r"|ppm|ppb|psi|atm|[Tt]orr|rpm|dB|ft|in|lb|a\.?u\.?|counts?"
    r"|units?|EUR|USD|[$€£])(?:\^?-?\d|[²³])?"
)
_UNIT = re.compile(rf"\(.*\)|\[.*\]|{_ONE_UNIT}(?:[/*· ]{_ONE_UNIT}){{0,4}}")
_SAMPLE_CELLS = 10_000


@dataclass
class Layout:
    names: list[str]  # empty if there is no header
    header_line: int  # 0 if there is no header
    rows: list[Row]
    notes: list[str] = field(default_factory=list)


def find_layout(grid: Grid, header_line: int | None) -> Layout:
    """Lay out the grid under the header on the given line, under none (0), or under the one found (None)."""
    rows = [row for row in grid.rows if row.line > (header_line or 0)]
    sample = _sample(rows)
    numeric = _numeric_columns(sample)
    if not numeric:
        raise InputError(
            "The table has no rows of numbers. It needs a row of column names, and the numbers below it. "
            + ("If its cells are formulas, open it in a spreadsheet and save it again." if grid.sheet else "")
            + ("If it has them, set the separator." if grid.separator else "")
        )
    first = _first_data_row(sample, numeric)
    width = Counter(len(row.cells) for row in sample[first:]).most_common(1)[0][0]
    if header_line is None:
        layout = _under_detected_header(grid, first, numeric, width)
    elif header_line == 0:
        layout = Layout([], 0, rows[first:])
    else:
        layout = Layout(_names_on(grid, header_line, width), header_line, rows)
        if len(rows) > 1 and first == 1 and _is_units(rows[0]):
            _add_units(layout, layout.rows.pop(0))
    start = layout.header_line or layout.rows[0].line
    if above := [row.line for row in grid.rows[: len(sample) + 1000] if row.line < start]:
        layout.notes.insert(0, f"Skipped {counted(len(above), 'line')} above the table ({on_lines(above)}).")
    if comments := [line for line in grid.comments if line != layout.header_line]:
        layout.notes.append(f"Skipped {counted(len(comments), 'comment')} ({on_lines(comments)}).")
    _drop_other_rows(layout, grid, numeric)
    _check_widths(layout, grid, width)
    return layout


def _sample(rows: list[Row]) -> list[Row]:
    cells = 0
    for count, row in enumerate(rows, 1):
        cells += len(row.cells)
        if cells > _SAMPLE_CELLS:
            return rows[:count]
    return rows


def _numeric_columns(sample: list[Row]) -> list[int]:
    """The columns with numbers in the commonest kind of row. Of kinds as common, the later is the data."""
    kinds: dict[tuple[int, ...], list[Row]] = defaultdict(list)
    for row in reversed(sample):
        if any(map(is_number, row.cells)):
            kinds[tuple(column for column, cell in enumerate(row.cells) if is_text(cell))].append(row)
    rows = max(kinds.values(), key=len, default=[])
    return sorted({column for row in rows for column, cell in enumerate(row.cells) if is_number(cell)})


def _first_data_row(sample: list[Row], numeric: list[int]) -> int:
    def is_clean(row: Row) -> bool:
        return not row.has_text(numeric) and 2 * sum(is_number(row.at(c)) for c in numeric) > len(numeric)

    with_number = next(index for index, row in enumerate(sample) if row.has_number(numeric))
    first = next((index for index, row in enumerate(sample) if is_clean(row)), with_number)
    # Rows with gaps or typing mistakes just above it are data too, and must be accounted for.
    while first and (sample[first - 1].has_number(numeric) or sample[first - 1].is_gap(numeric)):
        first -= 1
    return first


def _under_detected_header(grid: Grid, first: int, numeric: list[int], width: int) -> Layout:
    rows = grid.rows

    def covers(names: list[str]) -> bool:
        if grid.separator == "space":
            return len(names) >= width - 1 and len(names) > (width > 1) and len(names) <= width
        return sum(column < len(names) and names[column] != "" for column in numeric) >= min(2, len(numeric))

    if first >= 2 and rows[first - 2].line + 1 == rows[first - 1].line and _is_units(rows[first - 1]):
        names = _names_on(grid, rows[first - 2].line, width)
        if covers(names) and len(names) >= len(rows[first - 1].cells) and not any(map(is_number, names)):
            layout = Layout(names, rows[first - 2].line, rows[first:])
            _add_units(layout, rows[first - 1])
            return layout
    if first and covers(names := _names_on(grid, rows[first - 1].line, width)):
        return Layout(names, rows[first - 1].line, rows[first:])
    for line in [line for line in grid.comments if line < rows[first].line][:-4:-1]:
        names = _names_on(grid, line, width)
        if len(names) == width and not any(map(is_number, names)):
            return Layout(names, line, rows[first:])
    # Names such as 'time, 400, 500' are partly numbers.
    for index in range(min(first + 20, len(rows) - 1) - 1, first - 1, -1):
        if rows[index].has_text(numeric) and all(row.has_text(numeric) for row in rows[first:index]):
            note = f"Line {rows[index].line} holds both text and numbers, and was taken as the header."
            return Layout(
                _names_on(grid, rows[index].line, width), rows[index].line, rows[index + 1 :], [note]
            )
    return Layout([], 0, rows[first:])


def _names_on(grid: Grid, line: int, width: int) -> list[str]:
    cells: tuple[Cell, ...] | None
    if line in grid.comments and grid.separator:
        text = grid.comments[line]
        cells = split_line(text, grid.separator)
        if len(cells) == width + 1 and cells[0] == "":
            cells = cells[1:]
    elif cells := next((row.cells for row in grid.rows if row.line == line), None):
        text = grid.lines[line - 1] if grid.lines else ""
    else:
        raise InputError(f"Line {line} is empty, so it is not the header. Give the line of the column names.")
    if grid.separator == "space" and len(cells) != width:
        cells = _spaced_names(text, width) or cells
    return [tidy(cell[: limits.MAX_NAME_LENGTH] if isinstance(cell, str) else cell) for cell in cells]


def _spaced_names(text: str, width: int) -> tuple[str, ...] | None:
    """Names that hold spaces, above columns that are separated by spaces."""
    text = re.sub(r"^\s*\w+:\s", "", text[:5000]).strip()
    attempts = [re.split(r"\s{2,}|\t", text), re.findall(r"\S+(?: \([^()]*\)| \[[^\[\]]*\])?", text)]
    return next((tuple(names) for names in attempts if len(names) == width), None)


def _is_units(row: Row) -> bool:
    return all(isinstance(c, str) and (c == "" or (len(c) < 40 and _UNIT.fullmatch(c))) for c in row.cells)


def _add_units(layout: Layout, units: Row) -> None:
    for column, name in enumerate(layout.names):
        unit = tidy(units.at(column)).strip("()[]")
        if name and unit not in ("", "-") and not name.endswith((f"({unit})", f"[{unit}]")):
            layout.names[column] = f"{name} ({unit})"
    layout.notes.append(f"Line {units.line} was read as the columns' units.")


def _drop_other_rows(layout: Layout, grid: Grid, numeric: list[int]) -> None:
    """Leave out remarks and totals below the table, and repeats of the header within it."""
    header = next((row.cells for row in grid.rows[:_SAMPLE_CELLS] if row.line == layout.header_line), ())
    if any(map(is_text, header)) and (repeats := [row.line for row in layout.rows if row.cells == header]):
        layout.rows = [row for row in layout.rows if row.cells != header]
        layout.notes.append(f"Skipped repeats of the header ({on_lines(repeats)}).")
    layout.rows, notes = split_footer(layout.rows, numeric)
    layout.notes += notes


def _check_widths(layout: Layout, grid: Grid, width: int) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    if grid.separator not in ("comma", "space"):
        return
    if grid.separator == "space" and len(layout.names) == width - 1 and _has_row_names(layout.rows):
        layout.names.insert(0, "")
        layout.notes.append("The header is one name short, so the first column was taken to be row names.")
    expected = len(layout.names) or width
    if grid.separator == "comma" and layout.header_line:
        header = grid.lines[layout.header_line - 1].rstrip()
        expected += len(header) - len(header.rstrip(","))  # columns without a name
    for row in layout.rows:
        if len(row.cells) > expected or (grid.separator == "space" and len(row.cells) < expected):
            if (
                grid.separator == "comma"
                and not layout.names
                and _fields(grid, row) == _fields(grid, layout.rows[0])
            ):
                continue
            fix = (
                "If its numbers hold commas, put them in quotes, or save the table with semicolons or tabs."
                if grid.separator == "comma"
                else "Between spaces it is unclear which column is which. Write NA for a missing value, "
                "and put text with spaces in quotes."
            )
            raise InputError(
                f"Line {row.line} has {counted(len(row.cells), 'cell')}, but the table has "
                f"{counted(expected, 'column')}: {quoted(grid.lines[row.line - 1].strip())}. {fix}"
            )


def _fields(grid: Grid, row: Row) -> int:
    return grid.lines[row.line - 1].count(",") + 1


def _has_row_names(rows: list[Row]) -> bool:
    """R and pandas print a first column of row names or numbers, with nothing above it."""
    labels = [str(row.cells[0]) for row in rows[:20]]
    counts = [[str(number) for number in range(first, first + len(labels))] for first in (0, 1)]
    return labels in counts or all(map(is_text, labels))
