"""Which column a header that is one name short has left out. R and pandas leave out the first."""

import re

from fastslow.core.wording import Choice, Question
from fastslow.tables.grid import Grid, Row
from fastslow.tables.shape import is_word
from fastslow.tables.timestamps import parse_stamp

_LABEL_NAME = re.compile(r"sample|name|id|label|well|group|subject|index|no\.?|n", re.IGNORECASE)
# R quotes its row names, even where they are numbers, and no other number.
_QUOTED_THEN_BARE = re.compile(r'"[^"]*"(?:[^"]"[^"]*")*[^"][-\dN]')
_WHOLE = re.compile(r"-?\d+")
_SAMPLE_ROWS = 200


def complete_header(
    grid: Grid, line: int, names: list[str], rows: list[Row], are_replaced: bool
) -> tuple[list[str], list[str], list[Question]]:
    """The names, with an empty one added if one is short; and the notes and doubts about that."""
    rows = rows[:_SAMPLE_ROWS]
    if not _is_short(grid, line, names, rows):
        return names, [], []
    labels = [str(row.cells[0]).removesuffix(".0") for row in rows]
    are_distinct = len(set(labels)) == len(labels)
    are_words, are_whole = all(map(is_word, labels)), all(map(str.isdigit, labels))
    are_quoted = are_distinct and all(_QUOTED_THEN_BARE.match(grid.lines[row.line - 1]) for row in rows)
    if not are_quoted and all(len(row.cells) <= len(names) for row in rows):
        return names, [], []  # each row ends with a separator
    if are_replaced:
        return [*names, ""], [], []
    if grid.separator == "comma" and not (are_quoted and are_whole) and _may_hold_decimal_commas(rows):
        return names, [], []  # which is refused later

    spelled = [name.replace(",", " ") for name in names]
    as_first = Choice("The first column holds row names", ",".join(["row", *spelled]))
    as_last = Choice("The last column has no name", ",".join([*spelled, f"col{len(names) + 1}"]))
    said = f"The header on line {line} is one name short"
    if are_quoted or (are_distinct and are_words and not _LABEL_NAME.fullmatch(names[0])):
        return ["", *names], [f"{said}, so the first column was taken to be row names."], []
    ends_in_words = any(is_word(row.at(len(names))) for row in rows)
    firsts = (0, 1) if grid.separator == "space" else () if ends_in_words else (1,)
    if any(labels == [str(first + step) for step in range(len(labels))] for first in firsts):
        text = f"{said}, so the first column, which counts the rows, was taken to be row names."
        return ["", *names], [], [Question(text, "names", [as_last])]
    if are_distinct and (are_words or are_whole or parse_stamp(labels[0])):
        raise Question(f"{said}. Which column has no name?", "names", [as_first, as_last])
    text = f"{said}. The first column does not look like row names, so the last was left without a name."
    return names, [], [Question(text, "names", [as_first])]


def _is_short(grid: Grid, line: int, names: list[str], rows: list[Row]) -> bool:
    if not grid.separator or not names or names[0] == "":
        return False
    if any(grid.fields(row) <= len(names) or len(row.cells) > len(names) + 1 for row in rows):
        return False
    header = grid.row_on(line)  # a separator at its end may stand for the last name
    return header is None or grid.separator == "space" or grid.fields(header) < grid.fields(rows[0])


def _may_hold_decimal_commas(rows: list[Row]) -> bool:
    """Whether two neighbouring columns could be the halves of one number."""
    return any(
        all(_WHOLE.fullmatch(str(row.at(column - 1))) and str(row.at(column)).isdigit() for row in rows)
        for column in range(1, len(rows[0].cells))
    )
