"""Dividing a file into blocks: its settings, its data, and any results or calibration beside them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

from fastslow.core.arrays import Progress
from fastslow.tables.grid import Grid, Row, tidy
from fastslow.tables.header import Header, find_header, header_on, mentions
from fastslow.tables.numerals import Cell, is_missing, parse
from fastslow.tables.shape import Shape, find_shape, is_word
from fastslow.tables.timestamps import is_value, parse_clock, parse_stamp

_ASIDE = re.compile(
    r"\b(?:[ck]alib\w*|[ée]talonnage|results?|ergebnis\w*|résultats?|summary|statistics|standards?|blanks?"
    r"|background|dark|reference|peaks?|fit|analysis)\b",
    re.IGNORECASE,
)
_PLAIN_NUMBER = re.compile(r"-?\d+[.,]?\d*(?:[eE][-+]?\d+)?")
_NAME = re.compile(r"[^\W\d]|[(\[%°]|\d+[^\W\d]|$")
_PLAINLY_MISSING = frozenset({"NA", "NaN", "nan", "#N/A"})  # as against Na, which may name a column
_SAMPLE_ROWS = 20
_MOST_TITLE_ROWS = 3
# Each run of rows costs a look at its columns. Past this many looks, blank lines and remarks divide nothing.
_MOST_LOOKS = 20_000


@dataclass
class Block:
    start: int  # its rows of data are `grid.rows[start:end]`
    end: int
    shape: Shape
    header: Header
    title: str = ""
    follows_on: bool = False  # it has the columns of the block before, and nothing says that it is other data

    def __len__(self) -> int:
        return self.end - self.start

    @property
    def is_aside(self) -> bool:
        """Whether its title calls it results, a calibration or the like."""
        return bool(_ASIDE.search(self.title))

    @property
    def is_table(self) -> bool:
        """As against a line or two of numbers, or a list of settings and their values."""
        if self.shape.is_labelled:
            return bool(self.header.line) and len(self) > 1 and len(self.shape.numeric) > 1
        return len(self) > 1


def find_blocks(grid: Grid, header_line: int | None, formula: str | None, progress: Progress) -> list[Block]:
    """With the line of a header, only what lies below it is looked at."""
    blocks: list[Block] = []
    top = grid.index_after(header_line or 0)
    looks = 0
    for start, end in _runs(grid, top, progress):
        looks += len(grid.rows[start].cells) + 5
        if looks > _MOST_LOOKS and blocks:
            blocks[-1].end = end
        elif shape := find_shape(grid.rows, start, end):
            _add_run(grid, blocks, shape, end, top, formula)
    if header_line and blocks:
        first = next((index for index, block in enumerate(blocks) if block.is_table), 0)
        if len(blocks[0]) > 2:
            first = 0
        blocks = blocks[first:]
        given, found = blocks[0], blocks[0].header
        given.start = given.shape.first
        given.header = header_on(grid, header_line, grid.rows[top : given.start], given.shape)
        for block in blocks:
            if block.header is found:
                block.header = given.header
    return blocks


def _runs(grid: Grid, top: int, progress: Progress) -> Iterator[tuple[int, int]]:
    """Stretches of rows that hold values, with no blank line, comment or line of words among them."""
    rows, start = grid.rows, None
    steps = [below.line - above.line for above, below in pairwise(rows[top : top + 200])]
    usual = 2 if len(steps) > 2 and 1 not in steps else 1  # some programs leave every other line blank
    for index in range(top, len(rows)):
        if index % 20_000 == 0:
            progress(index / len(rows), "Looking for the table")
        holds_values = _holds_values(rows[index].cells)
        if start is not None and (not holds_values or _follows_gap(grid, index, usual)):
            yield start, index
            start = None
        if start is None and holds_values:
            start = index
    if start is not None:
        yield start, len(rows)


def _follows_gap(grid: Grid, index: int, usual: int) -> bool:
    line = grid.rows[index].line
    # A cell in quotes may span lines.
    return line - grid.rows[index - 1].line > usual and not (grid.lines and '"' in grid.lines[line - 2])


def _holds_values(cells: tuple[Cell, ...]) -> bool:
    if any(not isinstance(cell, str) or _PLAIN_NUMBER.fullmatch(cell) for cell in reversed(cells)):
        return True
    is_gap = all(map(is_missing, cells[len(cells) > 1 :])) or not _PLAINLY_MISSING.isdisjoint(cells)
    return is_gap or any(map(is_value, cells))


class _Join(NamedTuple):
    """How a run of rows stands to the block before it."""

    fits: bool  # its rows have that block's form
    is_adjacent: bool  # no blank line or comment lies between
    runs_on: bool


def _add_run(grid: Grid, blocks: list[Block], shape: Shape, end: int, top: int, formula: str | None) -> None:
    """As more rows of the last block, or as a block of its own."""
    recent = range(len(blocks))[: -_MOST_TITLE_ROWS - 1 : -1]
    at = next(
        (i for i in recent if blocks[i].is_table or blocks[i].header.line or blocks[i].follows_on),
        len(blocks) - 1,
    )
    last = blocks[at] if blocks else None
    # What looked like a row of settings may yet be this run's header, as 'x-axis, 1, 2' is.
    floor = last.end if last and (last.is_table or not last.shape.is_labelled) else top
    header, start = find_header(grid, floor, shape, end, formula)
    if last is None:
        blocks.append(_block(grid, start, end, shape, header, top))
        return
    opening = grid.rows[shape.first]
    if start > shape.first and shape.has_words(opening) and _fits(grid, last, opening):
        header, start = Header(), shape.first  # a mistyped row
    join = _join(grid, last, shape, start, end)
    since = _own_end(grid, last) if header.line or not join.fits else last.end
    block = _block(grid, start, end, shape, header, since)
    if header.line and header.names == last.header.names:
        # A logger that starts again writes its title again, perhaps with another date.
        is_same_title = re.sub(r"\d", "", block.title) in ("", re.sub(r"\d", "", last.title))
        block.follows_on = (join.runs_on and is_same_title) or (join.is_adjacent and not block.title)
    elif join.fits and not _has_own_header(grid, block, last, join, formula):
        block = _block(grid, start, end, shape, Header(), last.end)
        if _is_more_of(last, block, join):
            del blocks[at + 1 :]
            last.end = end  # what lies between stays in, to be asked about if the formula uses its columns
            return
        block.header, block.follows_on = last.header, start == last.end and not block.is_aside
    last.end = since
    # Rows of the new header that hold numbers were taken for data above.
    limit = grid.index_after(header.line - 1) if block.header is header and header.line else start
    for earlier in blocks[at:]:
        earlier.end = min(earlier.end, limit)
    blocks[at:] = [*(earlier for earlier in blocks[at:] if earlier.end > earlier.start), block]


def _join(grid: Grid, last: Block, shape: Shape, start: int, end: int) -> _Join:
    rows = grid.rows
    sample = rows[start : min(end, start + _SAMPLE_ROWS)]
    is_narrower = grid.separator == "space" and len(sample) > 1 and shape.width < last.shape.width
    fits = not is_narrower and 2 * sum(_fits(grid, last, row) for row in sample) > len(sample)
    is_adjacent = rows[start].line - rows[last.end - 1].line == start - last.end + 1
    return _Join(fits, is_adjacent, fits and _runs_on(grid, last, start, end))


def _has_own_header(grid: Grid, block: Block, last: Block, join: _Join, formula: str | None) -> bool:
    """As against a remark, or a row such as 'ERROR, timeout', among the last block's rows."""
    line, names = block.header.line, block.header.names
    if line <= grid.rows[last.end - 1].line:
        return False
    if mentions(formula, names)[0] or block.is_aside:
        return True
    if line in grid.comments and (grid.separator == "space" or len(names) == 1):
        return False
    if not join.is_adjacent or block.shape.is_labelled != last.shape.is_labelled or len(last) < 2:
        return True
    looks_named = all(map(_NAME.match, names)) and len(set(names)) == len(names)
    return looks_named and not join.runs_on and not block.shape.is_labelled


def _is_more_of(last: Block, block: Block, join: _Join) -> bool:
    is_slight = block.start == last.end and (len(last) < 3 or not last.is_table)  # too little to stand alone
    # Among labels with one number each, a label alone is no title but a row with no value.
    is_list = last.shape.is_labelled and bool(last.header.line) and len(last.shape.numeric) == 1
    return not block.is_aside and (join.runs_on or join.is_adjacent or is_slight or is_list)


def _block(grid: Grid, start: int, end: int, shape: Shape, header: Header, floor: int) -> Block:
    """With the nearest line of words above it as its title."""
    rows = grid.rows
    if not header.line:  # a count of the rows, or the like, above data that have no header
        leading = range(start, min(start + _MOST_TITLE_ROWS, end - 2))
        start = next((i for i in leading if not 0 < grid.fields(rows[i]) < shape.width), start)
    opening, since = header.line or rows[start].line, rows[floor - 1].line if floor else 0
    above = {line: grid.comments[line] for line in grid.comments_between(since, opening)[-_MOST_TITLE_ROWS:]}
    for row in rows[floor : grid.index_after(opening - 1)][-_MOST_TITLE_ROWS:]:
        above[row.line] = " ".join(tidy(cell) for cell in row.cells[:5])
    titles = [tidy(above[line][:200]) for line in sorted(above, reverse=True)]
    title = next(filter(_ASIDE.search, titles[: None if floor else 1]), titles[0] if titles else "")
    return Block(
        start, end, replace(shape, first=min(shape.first, start) if header.line else start), header, title
    )


def _own_end(grid: Grid, block: Block) -> int:
    """Without any last rows, such as 'Run 2', that belong above the next block."""
    end = block.end
    while not block.shape.is_labelled and end > block.start + 1 and is_word(grid.rows[end - 1].cells[0]):
        end -= 1
    return end


def _fits(grid: Grid, block: Block, row: Row) -> bool:
    """Whether the row could be one of the block's."""
    shape, model = block.shape, grid.rows[block.start]
    is_gap = all(is_missing(row.at(column)) for column in shape.numeric)
    if is_word(row.at(shape.numeric[0])) or not (is_gap or shape.has_values(row)):
        return False
    if is_word(row.cells[0]) != shape.is_labelled and row.cells[0] != "":
        return False
    if grid.fields(row) < min(grid.fields(model), shape.numeric[-1] + 1) and len(row.cells) > 1:
        return False
    return len(row.cells) <= max(shape.width, len(block.header.names), grid.fields(model))


def _runs_on(grid: Grid, block: Block, start: int, end: int) -> bool:
    """Whether the first column of values, most often the time, goes on the way it went."""
    column, last = block.shape.numeric[0], _own_end(grid, block)
    rows = grid.rows[max(block.start, last - 3) : last] + grid.rows[start : min(end, start + 2)]
    values = [value for row in rows if (value := _rough_value(row.at(column))) is not None]
    steps = [after - before for before, after in pairwise(values)]
    return len(block) > 1 and any(steps) and (min(steps) >= 0 or max(steps) <= 0)


def _rough_value(cell: Cell) -> float | None:
    if is_missing(cell):
        return None
    if stamp := parse_stamp(cell):
        return min(stamp.days.values()) + stamp.seconds / 86_400
    if clock := parse_clock(cell):
        return clock.seconds
    return value if (value := parse(cell, ".")) is not None else parse(cell, ",")
