"""The remarks and summary rows that people put below a table."""

import re

from fastslow.core.wording import listed, on_lines, quoted
from fastslow.tables.grid import Row
from fastslow.tables.numerals import Cell
from fastslow.tables.shape import is_word

_SUMMARY = re.compile(
    r"(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne|promedio"
    r"|(?:standard|std?) ?(?:dev|deviation|err|error)(?: of the mean)?|variance|uncertainty"
)
# On their own these may be a country, a person or a treatment.
_DOUBTFUL = re.compile(
    r"sd|std|se|sem|cv|rsd|var|range|count|n|min|max|minimum|maximum|error"
    r"|slope|intercept|r[2²]|r\^2|r.squared"
)
_MOST_ROWS = 100


def split_footer(rows: list[Row], numeric: list[int]) -> tuple[list[Row], list[str]]:
    """The rows of data, and notes on any that are in doubt."""
    column = _label_column(rows, numeric)
    usual = {_word(row.at(column)) for row in rows[: max(1, len(rows) // 3)][:_MOST_ROWS]}
    numbered = usual == {""}  # so that any word there stands out

    def label(row: Row) -> str:
        return "" if (word := _word(row.at(column))) in usual else word

    def is_remark(row: Row) -> bool:
        is_data = row.has_values(numeric) or row.is_gap(numeric)
        return not is_data and bool(label(row) or is_word(row.cells[0]))

    end = len(rows)
    for index in range(len(rows) - 1, max(len(rows) - _MOST_ROWS, 1) - 1, -1):
        word = label(rows[index])
        if _SUMMARY.fullmatch(word) or (numbered and _DOUBTFUL.fullmatch(word)):
            end = index  # and with it any doubtful rows below
        elif is_remark(rows[index]):
            end -= end == index + 1
        elif not (_DOUBTFUL.fullmatch(word) or (numbered and word)):
            break
    notes = []
    near_end = rows[max(end - _MOST_ROWS, 0) : end]
    odd = [row for row in near_end if _SUMMARY.fullmatch(label(row)) or (numbered and label(row))]
    if odd:
        words = listed([quoted(str(row.at(column))) for row in odd], 3)
        notes.append(
            f"Rows that begin with {words} were kept as data ({on_lines([row.line for row in odd])}). "
            "If they sum up other rows, delete them."
        )
    return rows[:end], notes


def _word(cell: Cell) -> str:
    return re.sub(r"\(.*\)|[.:]", "", str(cell)[:100]).strip().casefold() if is_word(cell) else ""


def _label_column(rows: list[Row], numeric: list[int]) -> int:
    """Where the last rows name a summary, or else the first column that is in use."""
    for row in reversed(rows[-10:]):
        for column, cell in enumerate(row.cells):
            if _SUMMARY.fullmatch(_word(cell)):
                return column
    return next((c for c in range(numeric[0]) if any(row.at(c) != "" for row in rows[:20])), numeric[0])
