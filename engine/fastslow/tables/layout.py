"""A table's names and rows of data, apart from all else in its file."""

from dataclasses import dataclass, field

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Question, counted, on_lines, quoted
from fastslow.tables.blocks import Block, find_blocks
from fastslow.tables.choosing import choose_blocks, span
from fastslow.tables.footer import split_footer
from fastslow.tables.grid import Grid, Row
from fastslow.tables.numerals import is_text
from fastslow.tables.row_names import complete_header
from fastslow.tables.timestamps import parse_clock, parse_stamp


@dataclass
class Layout:
    names: list[str]  # empty if there is no header
    header_line: int  # 0 if there is no header
    rows: list[Row]
    notes: list[str] = field(default_factory=list)
    doubts: list[Question] = field(default_factory=list)


@dataclass(frozen=True)
class Wanted:
    """What the user has said about where the table is."""

    header_line: int | None  # 0 for none
    block: str | None
    formula: str | None
    has_names: bool


def find_layout(grid: Grid, wanted: Wanted, progress: Progress) -> Layout:
    blocks = find_blocks(grid, wanted.header_line, wanted.formula, progress)
    if not blocks:
        raise InputError(
            "The table has no rows of numbers. It needs a row of column names, and the numbers below it. "
            + ("If its cells are formulas, open it in a spreadsheet and save it again." if grid.sheet else "")
            + ("If it has them, set the separator." if grid.separator else "")
        )
    chosen, doubts = choose_blocks(grid, blocks, wanted.block, wanted.formula, bool(wanted.header_line))
    first = chosen[0]
    layout = Layout(list(first.header.names), first.header.line, [], list(first.header.notes), doubts)
    if wanted.header_line == 0:
        layout.names, layout.header_line, layout.notes, first.start = [], 0, [], first.shape.first
    opening = layout.header_line or grid.rows[first.start].line
    if above := [row.line for row in grid.rows[: grid.index_after(opening - 1)]]:
        where = span(above[0], above[-1])
        layout.notes.insert(0, f"Skipped {counted(len(above), 'line')} above the table ({where}).")
    if comments := [line for line in grid.comments if line != layout.header_line]:
        layout.notes.append(f"Skipped {counted(len(comments), 'comment')} ({on_lines(comments)}).")
    _gather_rows(layout, grid, chosen)
    _join_dates_and_times(layout, grid)
    layout.names, notes, doubts = complete_header(
        grid, layout.header_line, layout.names, layout.rows, wanted.has_names
    )
    layout.notes += notes
    layout.doubts += doubts
    _check_widths(layout, grid, first.shape.width)
    return layout


def _gather_rows(layout: Layout, grid: Grid, blocks: list[Block]) -> None:
    """Leave out remarks and totals below each block, and repeats of the header."""
    header = row.cells if (row := grid.row_on(layout.header_line)) else ()
    repeats, between, below = list[int](), list[int](), list[int]()
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        rows = grid.rows[block.start : block.end]
        if any(map(is_text, header)) and (found := [row.line for row in rows if row.cells == header]):
            rows = [row for row in rows if row.cells != header]
            repeats += found
        kept, notes = split_footer(rows, block.shape.numeric)
        layout.rows += kept
        layout.notes += notes
        below += [row.line for row in rows[len(kept) :]]
        for row in grid.rows[block.end : following.start if following else None]:
            (repeats if row.cells == header else between if following else below).append(row.line)
    if repeats:
        layout.notes.append(f"Skipped repeats of the header ({on_lines(sorted(repeats))}).")
    if between:
        layout.notes.append(f"Skipped what stands between the blocks ({on_lines(between)}).")
    if below:
        layout.notes.append(f"Skipped {counted(len(below), 'line')} below the table ({on_lines(below)}).")
    if not layout.rows:
        raise InputError("The table has no rows of numbers below its header.")


def _join_dates_and_times(layout: Layout, grid: Grid) -> None:
    """Between spaces, '2024-01-20 14:30:00' falls into two cells under one name."""
    cells = layout.rows[0].cells
    if grid.separator != "space" or len(layout.names) != len(cells) - 1:
        return
    for at in range(len(cells) - 1):
        if parse_stamp(cells[at]) and parse_clock(cells[at + 1]):
            layout.rows = [
                Row(line, (*row[:at], " ".join(map(str, row[at : at + 2])), *row[at + 2 :]))
                for line, row in layout.rows
            ]
            return


def _check_widths(layout: Layout, grid: Grid, width: int) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    if grid.separator not in ("comma", "space"):
        return
    expected = len(layout.names) or width
    if grid.separator == "comma" and layout.header_line:
        header = grid.lines[layout.header_line - 1].rstrip()
        expected += len(header) - len(header.rstrip(","))  # columns without a name
    for row in layout.rows:
        if len(row.cells) > expected or (grid.separator == "space" and len(row.cells) < expected):
            if (
                grid.separator == "comma"
                and not layout.names
                and grid.fields(row) == grid.fields(layout.rows[0])
            ):
                continue
            fix = (
                "If its numbers hold commas, put them in quotes, or save the table with semicolons or tabs. "
                "If a column has no name, give the names of all."
                if grid.separator == "comma"
                else "Between spaces it is unclear which column is which. Write NA for a missing value, "
                "and put text with spaces in quotes."
            )
            raise InputError(
                f"Line {row.line} has {counted(len(row.cells), 'cell')}, but the table has "
                f"{counted(expected, 'column')}: {quoted(grid.lines[row.line - 1].strip())}. {fix}"
            )
