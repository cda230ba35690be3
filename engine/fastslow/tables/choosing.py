"""Which of a file's blocks is the table: by the user's word, by the formula, by their looks, or by asking."""

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, counted, listed, quoted
from fastslow.tables.blocks import Block
from fastslow.tables.grid import Grid, span
from fastslow.tables.header import mentions
from fastslow.tables.options import ReadOptions

_MOST_OFFERED = 8


def choose_blocks(grid: Grid, blocks: list[Block], options: ReadOptions) -> list[Block]:
    """The blocks to read as one table. Any others are named in the grid's doubts."""
    blocks = _worth_offering(blocks, options.formula)
    numbers = {block: str(number) for number, block in enumerate(blocks, 1)}
    described = {block: f"block {numbers[block]}{_described(grid, block)}" for block in blocks}
    tables: list[list[Block]] = []
    for block in blocks:
        if not (tables and block.follows_on and _are_alike(block, tables[-1][-1])):
            tables.append([])
        tables[-1].append(block)
    likely = tables[:1] if options.header else _likeliest(tables, options.formula)
    chosen = [block for block in blocks if numbers[block] == options.block]
    if options.block and options.block != "all" and not chosen:
        seen = "; ".join(map(described.__getitem__, blocks[:_MOST_OFFERED]))
        raise InputError(
            f"There is no block {quoted(options.block)}. Give 'all' or the number of one: {seen}."
        )
    alike = [block for block in blocks if _are_alike(block, (chosen or likely[0])[0])]
    if options.block == "all" and all(_are_alike(table[0], alike[0]) for table in likely):
        chosen = alike
    chosen = chosen or (likely[0] if len(likely) == 1 else [])
    if len(blocks) == 1:
        return chosen
    choices = [
        Choice(f"Read {described[each]}", numbers[each])
        for each in blocks[:_MOST_OFFERED]
        if [each] != chosen
    ]
    if len(alike) > max(1, len(chosen)):
        choices.append(Choice(f"Read the {len(alike)} blocks with the same columns as one", "all"))
    text = f"The file holds {len(blocks)} blocks of numbers."
    if not chosen:
        raise Question(f"{text} Which is the table?", "block", choices)
    used = grid.block = listed([numbers[block] for block in chosen])
    text += f" Block {used} was read." if len(chosen) == 1 else f" Blocks {used} were read as one."
    if others := [
        described[block] for block in sorted(set(blocks) - set(chosen), key=lambda each: each.start)
    ]:
        text += f" Left out: {listed(others, 3)}."
    grid.doubts.append(Question(text, "block", choices))
    return chosen


def _worth_offering(blocks: list[Block], formula: str | None) -> list[Block]:
    """Tables, and what has a header below the first of them. The rest are settings and remarks."""
    offered: list[Block] = []
    for block, following in zip(blocks, [*blocks[1:], None], strict=True):
        is_part = block.follows_on or bool(following and following.follows_on)
        is_settings = block.shape.is_labelled and len(block) < 3 and following is not None
        is_named = mentions(formula, block.header.names) > (True, 1)
        if (block.is_table and not is_settings) or is_named or is_part or (offered and block.header.line):
            offered.append(block)
    return offered or [max(reversed(blocks), key=len)]


def _likeliest(tables: list[list[Block]], formula: str | None) -> list[list[Block]]:
    if (best := max(mentions(formula, table[0].header.names) for table in tables))[0]:
        tables = [table for table in tables if mentions(formula, table[0].header.names) == best]
    tables = [table for table in tables if table[0].is_table] or tables
    rows = {table[0]: sum(map(len, table)) for table in tables}
    longest, main = max(rows, key=rows.__getitem__), [table for table in tables if not table[0].is_aside]
    if len(main) == 1 and main[0][0] in (tables[0][0], longest):
        return main
    alike = {each for each in rows if each.header.line and _are_alike(each, longest)}
    return [table for table in tables if 2 * rows[table[0]] > rows[longest] or table[0] in alike]


def _are_alike(one: Block, other: Block) -> bool:
    return (one.header.names or one.shape.numeric) == (other.header.names or other.shape.numeric)


def _described(grid: Grid, block: Block) -> str:
    title = f", {quoted(block.title)}" if block.title else ""
    names = listed([name[:20] for name in block.header.names if name], 4)
    size = counted(len(block), "row") + (f" of {names}" if names else "")
    return f"{title} ({span(grid.rows[block.start].line, grid.rows[block.end - 1].line)}: {size})"
