"""A table's names and rows of data, apart from all else in its file."""

import re
from itertools import groupby

from fastslow.core.errors import InputError
from fastslow.core.wording import Question, counted, on_lines, quoted
from fastslow.tables.blocks import find_blocks, goes_one_way
from fastslow.tables.choosing import choose_blocks
from fastslow.tables.columns import SKIP
from fastslow.tables.footer import without_footer
from fastslow.tables.grid import Grid, Row
from fastslow.tables.header import Header
from fastslow.tables.numerals import written
from fastslow.tables.options import ReadOptions
from fastslow.tables.row_names import complete_header
from fastslow.tables.shape import Shape
from fastslow.tables.timestamps import as_clock, as_stamp, is_value, is_word


def find_layout(grid: Grid, options: ReadOptions) -> tuple[Header, list[Row]]:
    """What was skipped or decided goes into the grid's notes and doubts."""
    every, grid.rows = grid.rows, _without_messages(grid.rows)
    blocks = find_blocks(grid, options.header, options.formula)
    if not blocks:
        raise InputError(
            "The table has no rows of numbers. It needs a row of column names, and the numbers below it."
            + (" If it has them, set the separator." if grid.separator else "")
        )
    chosen = choose_blocks(grid, blocks, options)
    header, shape = chosen[0].header, chosen[0].shape
    if options.header == 0:
        header, chosen[0].start = Header(), shape.first
    repeat = top.cells if (top := grid.row_on(header.line)) and any(map(is_word, top.cells)) else ()
    rows = []
    for block in chosen:
        own = [row for row in grid.rows[block.start : block.end] if row.cells != repeat]
        rows += without_footer(own, block.shape, grid.notes)
    rows = [row for row in rows if not _is_prose(row, shape, grid)]
    if not rows:
        raise InputError("The table has no rows of numbers below its header.")
    cells = rows[0].cells
    if grid.separator == "space" and len(header.names) == len(cells) - 1:  # '2024-01-20 14:30' under one name
        for at in [at for at in range(len(cells) - 1) if as_stamp(cells[at]) and as_clock(cells[at + 1])][:1]:
            rows = [
                Row(line, (*row[:at], " ".join(map(str, row[at : at + 2])), *row[at + 2 :]))
                for line, row in rows
            ]
    header.names = complete_header(grid, header, rows[:200], bool(options.names))
    rows = _of_full_width(grid, header, rows, shape.width, options.skip_unreadable)

    used = {header.line, header.units_line, *(row.line for row in rows)}
    skipped: dict[str, list[int]] = {"above the table": [], "among the rows": [], "below the table": []}
    for line in (row.line for row in every if row.line not in used):
        skipped[list(skipped)[(line > rows[0].line) + (line > rows[-1].line)]].append(line)
    for where, lines in [*skipped.items(), ("of comment", sorted(grid.comments.keys() - used))]:
        if lines:
            grid.notes.append(f"Skipped {counted(len(lines), 'line')} {where} ({on_lines(lines)}).")
    grid.notes += header.notes
    return header, rows


def _without_messages(rows: list[Row]) -> list[Row]:
    """Without sentences that interrupt a series, so that they are not taken for the title of another block."""
    groups = [list(group) for _, group in groupby(rows, lambda row: is_value(row.cells[0]))]
    for above, between, below in zip(groups, groups[1:], groups[2:], strict=False):
        if above and len(above[-1].cells) == len(below[0].cells) and is_word(between[0].cells[0]):
            width, is_tight = len(below[0].cells), below[0].line - above[-1].line == len(between) + 1
            are_sentences = all(len(row.cells) != width and _is_wordy(row, 3) for row in between)
            is_logged = re.match(r"(?i)\W*(warning|error|info|note)\b", written(between[0].cells[0]))
            if (is_tight or is_logged) and are_sentences and goes_one_way(above[-2:] + below[:2], 0):
                between.clear()
    return [row for group in groups for row in group]


def _is_wordy(row: Row, fewest: int) -> bool:
    parts = " ".join(map(written, row.cells)).split()
    return len(parts) >= fewest and 2 * sum(map(is_value, parts)) < len(parts)


def _is_prose(row: Row, shape: Shape, grid: Grid) -> bool:
    """Such as a program's warning. A word such as OVER may stand for a reading, and is asked about instead."""
    if not is_word(row.at(shape.numeric[0])) or (shape.is_labelled and is_value(row.cells[-1])):
        return False
    words = set(filter(is_word, " ".join(map(written, row.cells)).split()))
    is_misshapen = grid.separator == "space" and len(row.cells) != shape.width
    return _is_wordy(row, 1) and (len(words) > 2 or is_misshapen)


def _of_full_width(grid: Grid, header: Header, rows: list[Row], width: int, may_skip: bool) -> list[Row]:
    """Without the rows whose cells may have slipped into the wrong columns, if the user agrees."""
    width = len(header.names) or (width if grid.separator == "space" else max(width, grid.fields(rows[0])))
    if grid.separator == "comma" and (names := grid.row_on(header.line)):
        width += grid.fields(names) - len(names.cells)  # columns without a name
    fixes = {
        "comma": "If its numbers hold commas, put them in quotes, or save the table with semicolons or tabs. "
        "If a column has no name, give the names of all.",
        "space": "Write NA for a missing value, and put text with spaces in quotes.",
    }
    fewest = width if grid.separator == "space" else 0
    kept = [row for row in rows if grid.separator not in fixes or fewest <= len(row.cells) <= width]
    if len(kept) == len(rows) or (may_skip and 2 * len(kept) > len(rows)):
        return kept
    odd = next(row for row in rows if not fewest <= len(row.cells) <= width)
    text = f"Line {odd.line} has {counted(len(odd.cells), 'cell')}, but the table has {counted(width, 'column')}: "
    text += f"{quoted(grid.lines[odd.line - 1].strip())}. {fixes[grid.separator or '']}"
    raise Question(text, "skip_unreadable", [SKIP]) if 2 * len(kept) > len(rows) else InputError(text)
