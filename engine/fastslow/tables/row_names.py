"""Which column a header that is one name short has left out. R and pandas leave out the first."""

import re

from fastslow.core.wording import Choice, Question
from fastslow.tables.grid import Grid, Row
from fastslow.tables.header import Header
from fastslow.tables.timestamps import as_stamp, is_word

_LABEL_NAME = re.compile(r"sample|name|id|label|well|group|subject|index|no\.?|n", re.IGNORECASE)
# R quotes its row names, even where they are numbers, and no other number.
_QUOTED_THEN_BARE = re.compile(r'"[^"]*"(?:[^"]"[^"]*")*[^"][-\dN]')


def complete_header(grid: Grid, header: Header, rows: list[Row], are_replaced: bool) -> list[str]:
    """The names, with an empty one added if one is short."""
    names, written = header.names, grid.row_on(header.line)
    if not (names and names[0] and all(len(row.cells) - 1 <= len(names) < grid.fields(row) for row in rows)):
        return names
    if written and grid.separator != "space" and grid.fields(written) >= grid.fields(rows[0]):
        return names  # a separator at its end stands for the last name
    labels = [str(row.cells[0]).removesuffix(".0") for row in rows]
    are_distinct = len(set(labels)) == len(labels)
    are_words, are_whole = all(map(is_word, labels)), all(map(str.isdigit, labels))
    are_quoted = are_distinct and all(_QUOTED_THEN_BARE.match(grid.lines[row.line - 1]) for row in rows)
    if not are_quoted and all(len(row.cells) <= len(names) for row in rows):
        return names  # each row ends with a separator
    if are_replaced:
        return [*names, ""]
    for column in range(len(names) if grid.separator == "comma" and not (are_quoted and are_whole) else 0):
        if all(re.fullmatch(r"-?\d+,\d+", f"{row.at(column)},{row.at(column + 1)}") for row in rows):
            return names  # perhaps the halves of one number, which is refused later

    spelled = [name.replace(",", " ") for name in names]
    as_first = Choice("The first column holds row names", ",".join(["row", *spelled]))
    as_last = Choice("The last column has no name", ",".join([*spelled, f"col{len(names) + 1}"]))
    said = f"The header on line {header.line} is one name short"
    firsts = (
        (0, 1)
        if grid.separator == "space"
        else ()
        if any(is_word(row.at(len(names))) for row in rows)
        else (1,)
    )
    are_counts = any(labels == [str(first + step) for step in range(len(labels))] for first in firsts)
    if are_quoted or are_counts or (are_distinct and are_words and not _LABEL_NAME.fullmatch(names[0])):
        grid.doubts.append(
            Question(f"{said}, so the first column was taken to be row names.", "names", [as_last])
        )
        return ["", *names]
    if are_distinct and (are_words or are_whole or as_stamp(labels[0])):
        raise Question(f"{said}. Which column has no name?", "names", [as_first, as_last])
    grid.doubts.append(Question(f"{said}, so the last column was left without a name.", "names", [as_first]))
    return names
