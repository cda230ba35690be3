"""Dividing a file into blocks: its settings, its data, and any results or calibration beside them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from fastslow.tables.grid import Grid, Row, tidy
from fastslow.tables.header import Header, find_header, header_on, mentions
from fastslow.tables.numerals import is_missing, is_number, parse
from fastslow.tables.shape import Shape, find_shape
from fastslow.tables.timestamps import as_stamp, in_figures, is_value, is_word

_ASIDE = re.compile(
    r"(?i)\b(?:[ck]alib\w*|[ée]talonnage|results?|ergebnis\w*|résultats?|summary|statistics|standards?|blanks?"
    r"|background|dark|reference|peaks?|fit|analysis)\b"
)
_NAME = re.compile(r"[^\W\d]|[(\[%°]|\d+[^\W\d]|$")
_PLAINLY_MISSING = {"NA", "NaN", "nan", "#N/A"}  # as against Na, which may name a column
_MOST_TITLE_ROWS = 3


@dataclass(eq=False)
class Block:
    start: int  # its rows of data are `grid.rows[start:end]`
    end: int
    shape: Shape
    header: Header
    title: str
    is_aside: bool  # its title calls it results, a calibration or the like
    follows_on: bool = False  # it has the columns of the block before, and nothing says that it is other data

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def is_table(self) -> bool:
        """As against a line or two of numbers, or a list of settings and their values."""
        is_list = self.shape.is_labelled and not (self.header.line and len(self.shape.numeric) > 1)
        return len(self) > 1 and not is_list


def find_blocks(grid: Grid, header_line: int | None, formula: str | None) -> list[Block]:
    """With the line of a header, only what lies below it is looked at."""
    blocks: list[Block] = []
    top = grid.index_after(header_line or 0)
    for start, end in _runs(grid, top):
        if start < end and (shape := find_shape(grid.rows, start, end)):
            _add_run(grid, blocks, shape, end, top, formula)
    if header_line and blocks:
        del blocks[: next((i for i, block in enumerate(blocks) if block.is_table or len(block) > 2), 0)]
        first = blocks[0]
        first.start = min(first.start, first.shape.first)
        given = header_on(grid, header_line, grid.rows[top : first.start], first.shape)
        vars(first.header).update(vars(given))  # which the blocks that follow on share
    return blocks


def _runs(grid: Grid, start: int) -> Iterator[tuple[int, int]]:
    """Stretches of rows that hold values, with no blank line, comment or line of words among them."""
    rows = grid.rows
    steps = [below.line - above.line for above, below in pairwise(rows[start : start + 200])]
    usual = 2 if len(steps) > 2 and 1 not in steps else 1  # some programs leave every other line blank
    for index, (line, cells) in enumerate(rows[start:], start):
        holds_values = any(map(is_value, reversed(cells))) or all(map(is_missing, cells[len(cells) > 1 :]))
        if not holds_values and _PLAINLY_MISSING.isdisjoint(cells):
            yield start, index
            start = index + 1
        # A cell in quotes may span lines.
        elif line - rows[index - 1].line > usual and not (grid.lines and '"' in grid.lines[line - 2]):
            yield start, index
            start = index
    yield start, len(rows)


def _add_run(grid: Grid, blocks: list[Block], shape: Shape, end: int, top: int, formula: str | None) -> None:
    """As more rows of the last block, or as a block of its own."""
    rows, recent = grid.rows, range(len(blocks))[: -_MOST_TITLE_ROWS - 1 : -1]
    at = next((i for i in recent if blocks[i].is_table or blocks[i].header.line or blocks[i].follows_on), -1)
    last = blocks[at] if blocks else None
    # What looked like a row of settings may yet be this run's header, as 'x-axis, 1, 2' is.
    floor = last.end if last and (last.is_table or not last.shape.is_labelled) else top
    header, start = find_header(grid, floor, shape, end, formula)
    if last is None:
        blocks.append(_block(grid, start, end, shape, header, top))
        return
    if start > shape.first and shape.has_words(rows[shape.first]) and _fits(grid, last, rows[shape.first]):
        header, start = Header(), shape.first  # a mistyped row
    sample, own_end = rows[start : min(end, start + 20)], last.end
    while not last.shape.is_labelled and own_end > last.start + 1 and is_word(rows[own_end - 1].cells[0]):
        own_end -= 1  # a row such as 'Run 2' belongs above the next block
    is_narrower = grid.separator == "space" and len(sample) > 1 and shape.width < last.shape.width
    share = sum(_fits(grid, last, row) for row in sample) / len(sample)
    fits = not is_narrower and (share > 0.5 or (share == 0.5 and last.is_table))
    is_adjacent = rows[start].line - rows[last.end - 1].line == start - last.end + 1  # no blank line between
    near = rows[max(last.start, own_end - 3) : own_end] + sample[:2]
    runs_on = fits and len(last) > 1 and goes_one_way(near, last.shape.numeric[0])
    since = own_end if header.line or not fits else last.end
    block = _block(grid, start, end, shape, header, since)
    if header.line and header.names == last.header.names:
        # A logger that starts again writes its title again, perhaps with another date.
        is_same_title = re.sub(r"\d", "", block.title) in ("", re.sub(r"\d", "", last.title))
        block.follows_on = (runs_on and is_same_title) or (is_adjacent and not block.title)
    elif fits and not _has_own_header(grid, block, last, is_adjacent, runs_on, formula):
        block = _block(grid, start, end, shape, Header(), last.end)
        is_slight = block.start == last.end and (len(last) < 3 or not last.is_table)
        # Among labels with one number each, a label alone is no title but a row with no value.
        is_list = last.shape.is_labelled and last.header.line and len(last.shape.numeric) == 1
        if not block.is_aside and (runs_on or is_adjacent or is_slight or is_list):
            last.end, blocks[at:] = end, [last]
            return
        block.header, block.follows_on = last.header, start == last.end and not block.is_aside
    last.end = since
    # Rows of the new header that hold numbers were taken for data above.
    limit = grid.index_after(header.line - 1) if block.header is header and header.line else start
    for earlier in blocks[at:]:
        earlier.end = min(earlier.end, limit)
    blocks[at:] = [*(earlier for earlier in blocks[at:] if earlier.end > earlier.start), block]


def _has_own_header(
    grid: Grid, block: Block, last: Block, is_adjacent: bool, runs_on: bool, formula: str | None
) -> bool:
    """As against a remark, or a row such as 'ERROR, timeout', among the last block's rows."""
    line, names = block.header.line, block.header.names
    if line <= grid.rows[last.end - 1].line:
        return False
    if mentions(formula, names)[0] or (block.is_aside and not runs_on):
        return True
    if line in grid.comments and (grid.separator == "space" or len(names) == 1):
        return False
    if not is_adjacent or block.shape.is_labelled != last.shape.is_labelled or len(last) < 2:
        return True
    looks_named = all(map(_NAME.match, names)) and len(set(names)) == len(names)
    return looks_named and not runs_on and not block.shape.is_labelled


def _block(grid: Grid, start: int, end: int, shape: Shape, header: Header, floor: int) -> Block:
    """With the nearest line of words above it as its title."""
    rows = grid.rows
    if not header.line:  # a count of the rows, or the like, above data that have no header
        leading = range(start, min(start + _MOST_TITLE_ROWS, end - 2))
        start = next((i for i in leading if not 0 < grid.fields(rows[i]) < shape.width), start)
    opening, since = header.line or rows[start].line, rows[floor - 1].line if floor else 0
    above = {line: grid.comments[line] for line in grid.last_comments(since, opening)}
    for row in rows[floor : grid.index_after(opening - 1)][-_MOST_TITLE_ROWS:]:
        above[row.line] = " ".join(map(tidy, row.cells[:5]))
    titles = [tidy(above[line]) for line in sorted(above, reverse=True)][: None if floor else 1]
    aside = next(filter(_ASIDE.search, titles), "")
    return Block(start, end, shape, header, aside or "".join(titles[:1]), bool(aside))


def _fits(grid: Grid, block: Block, row: Row) -> bool:
    """Whether the row could be one of the block's."""
    shape, fields = block.shape, grid.fields(grid.rows[block.start])
    return (
        not is_word(row.at(shape.numeric[0]))
        and (shape.has_values(row) or not shape.has_words(row))
        and (is_word(row.cells[0]) == shape.is_labelled or row.cells[0] == "")
        and (grid.fields(row) >= min(fields, shape.numeric[-1] + 1) or len(row.cells) == 1)
        and len(row.cells) <= max(shape.width, len(block.header.names), fields)
    )


def goes_one_way(rows: list[Row], column: int) -> bool:
    """Whether the values of the column, most often the time, only rise or only fall."""
    cells = list(filter(is_value, (row.at(column) for row in rows)))
    readings = [[[parse(cell, ".") or parse(cell, ",") or 0] for cell in cells]]
    if not all(map(is_number, cells)):  # a date's figures, with its year first or last
        figures = [list(map(float, re.findall(r"\d+", in_figures(str(cell))))) for cell in cells]
        day_first = [each[2::-1] + each[3:] for each in figures]
        readings = [figures, day_first] if as_stamp(cells[0]) else [figures]
    return any((each == sorted(each)) != (each == sorted(each)[::-1]) for each in readings)
