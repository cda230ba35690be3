"""Which of a file's blocks is the table: by the user's word, by the formula, by their looks, or by asking."""

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, counted, listed, quoted
from fastslow.tables.blocks import Block
from fastslow.tables.grid import Grid
from fastslow.tables.header import mentions

ALL = "all"
_MOST_OFFERED = 8
_FAR_LONGER = 2  # times the rows of any other block


def choose_blocks(
    grid: Grid, blocks: list[Block], wanted: str | None, formula: str | None, is_first: bool
) -> tuple[list[Block], list[Question]]:
    """The blocks to read as one table, and a word on any others. `is_first` if the header's line was given."""
    blocks = _worth_offering(blocks, formula)
    if wanted not in (None, ALL, *map(str, range(1, len(blocks) + 1))):
        seen = "; ".join(_described(grid, blocks, block) for block in blocks[:_MOST_OFFERED])
        raise InputError(f"There is no block {quoted(wanted)}. Give 'all' or the number of one: {seen}.")
    if wanted not in (None, ALL):
        chosen = [blocks[int(wanted or 0) - 1]]
    else:
        tables = _joined(blocks)
        likely = tables[:1] if is_first else _likeliest(tables, formula)
        if wanted == ALL and all(_are_alike(table[0], likely[0][0]) for table in likely):
            chosen = [block for block in blocks if _are_alike(block, likely[0][0])]
        elif len(likely) == 1:
            chosen = likely[0]
        else:
            text = f"The file holds {len(blocks)} blocks of numbers. Which is the table?"
            raise Question(text, "block", _choices(grid, blocks, [], likely[0][0]))
    if len(blocks) == 1:
        return chosen, []
    numbers = [number for number, block in enumerate(blocks, 1) if any(block is each for each in chosen)]
    used = (
        f"Block {numbers[0]} was read" if len(chosen) == 1 else f"Blocks {listed(numbers)} were read as one"
    )
    text = f"The file holds {len(blocks)} blocks of numbers. {used}."
    others = [block for number, block in enumerate(blocks, 1) if number not in numbers]
    if others:
        text += f" Left out: {'; '.join(_described(grid, blocks, block) for block in others[:3])}"
        text += f"; and {len(others) - 3:,} more." if len(others) > 3 else "."
    return chosen, [Question(text, "block", _choices(grid, blocks, chosen, chosen[0]))]


def _worth_offering(blocks: list[Block], formula: str | None) -> list[Block]:
    """Tables, and what has a header below the first of them. The rest are settings and remarks."""
    offered: list[Block] = []
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        is_part = block.follows_on or bool(following and following.follows_on)
        is_settings = block.shape.is_labelled and len(block) < 3 and block is not blocks[-1]
        is_named = mentions(formula, block.header.names) > (True, 1)
        if (block.is_table and not is_settings) or is_named or is_part or (offered and block.header.line):
            offered.append(block)
    longest = max(reversed(blocks), key=len)
    if not offered or (
        longest.header.line and len(longest) > max(map(len, offered)) and longest is blocks[-1]
    ):
        offered = [block for block in blocks if block is longest or any(block is each for each in offered)]
    return offered


def _joined(blocks: list[Block]) -> list[list[Block]]:
    tables: list[list[Block]] = []
    for block in blocks:
        if tables and block.follows_on and _are_alike(block, tables[-1][-1]):
            tables[-1].append(block)
        else:
            tables.append([block])
    return tables


def _likeliest(tables: list[list[Block]], formula: str | None) -> list[list[Block]]:
    named = [mentions(formula, table[0].header.names) for table in tables]
    if max(named)[0]:
        tables = [table for table, score in zip(tables, named, strict=True) if score == max(named)]
    tables = [table for table in tables if table[0].is_table] or tables
    longest = max(tables, key=_rows)
    main = [table for table in tables if not table[0].is_aside]
    if len(main) == 1 and (main[0] is tables[0] or main[0] is longest):
        return main
    return [
        table
        for table in tables
        if _FAR_LONGER * _rows(table) > _rows(longest)
        or (table[0].header.line and _are_alike(table[0], longest[0]))
    ]


def _rows(table: list[Block]) -> int:
    return sum(map(len, table))


def _are_alike(one: Block, other: Block) -> bool:
    return one.header.names == other.header.names and (
        bool(one.header.names) or one.shape.numeric == other.shape.numeric
    )


def _choices(grid: Grid, blocks: list[Block], chosen: list[Block], likely: Block) -> list[Choice]:
    choices = [
        Choice("Read " + _described(grid, blocks, block), str(number))
        for number, block in enumerate(blocks[:_MOST_OFFERED], 1)
        if len(chosen) != 1 or block is not chosen[0]
    ]
    if (alike := sum(_are_alike(block, likely) for block in blocks)) > max(1, len(chosen)):
        choices.append(Choice(f"Read the {alike} blocks with the same columns as one", ALL))
    return choices


def _described(grid: Grid, blocks: list[Block], block: Block) -> str:
    number = next(number for number, each in enumerate(blocks, 1) if each is block)
    title = f", {quoted(block.title)}" if block.title else ""
    names = listed([name[:20] for name in block.header.names if name], 4)
    size = counted(len(block), "row") + (f" of {names}" if names else "")
    return (
        f"block {number}{title} ({span(grid.rows[block.start].line, grid.rows[block.end - 1].line)}: {size})"
    )


def span(first: int, last: int) -> str:
    return f"line {first}" if first == last else f"lines {first}-{last}"
