"""The remarks and summary rows that people put below a table."""

import re

from fastslow.core.wording import listed, on_lines, quoted
from fastslow.tables.grid import Row
from fastslow.tables.numerals import Cell
from fastslow.tables.shape import Shape
from fastslow.tables.timestamps import is_word

_SUMMARY = re.compile(
    r"(?:grand |sub-?)?totals?|sum|summe|gesamt|mean|average|avg|median|mittelwert|moyenne|promedio"
    r"|(?:standard|std?) ?(?:dev|deviation|err|error)(?: of the mean)?|variance|uncertainty"
)
# On their own these may be a country, a person or a treatment.
_DOUBTFUL = re.compile(
    r"sd|std|se|sem|cv|rsd|var|range|count|n|min|max|minimum|maximum|error"
    r"|slope|intercept|r[2²]|r\^2|r.squared"
)
MOST_ROWS = 100


def without_footer(rows: list[Row], shape: Shape, notes: list[str]) -> list[Row]:
    """The rows of data. Any that are in doubt are noted."""
    column = _label_column(rows, shape.numeric)
    usual = {_word(row.at(column)) for row in rows[: max(1, len(rows) // 3)][:MOST_ROWS]}
    numbered = usual == {""}  # so that any word there stands out

    def label(row: Row) -> str:
        return "" if (word := _word(row.at(column))) in usual else word

    end = len(rows)
    for index in range(len(rows) - 1, max(len(rows) - MOST_ROWS, 1) - 1, -1):
        word = label(rows[index])
        if _SUMMARY.fullmatch(word) or (numbered and _DOUBTFUL.fullmatch(word)):
            end = index  # and with it any doubtful rows below
        elif not shape.is_data(rows[index]) and (word or is_word(rows[index].cells[0])):  # a remark
            end -= end == index + 1
        elif not (_DOUBTFUL.fullmatch(word) or (numbered and word)):
            break
    near_end = rows[max(end - MOST_ROWS, 0) : end]
    odd = [row for row in near_end if _SUMMARY.fullmatch(label(row)) or (numbered and label(row))]
    if odd:
        words = listed([quoted(str(row.at(column))) for row in odd], 3)
        where = on_lines([row.line for row in odd])
        notes.append(f"Rows that begin with {words} were kept as data ({where}). Leave out any summaries.")
    return rows[:end]


def _word(cell: Cell) -> str:
    return re.sub(r"\(.*\)|[.:]", "", str(cell)[:100]).strip().casefold() if is_word(cell) else ""


def _label_column(rows: list[Row], numeric: list[int]) -> int:
    """Where the last rows name a summary, or else the first column that is in use."""
    for row in reversed(rows[-10:]):
        for column, cell in enumerate(row.cells):
            if _SUMMARY.fullmatch(_word(cell)):
                return column
    return next((c for c in range(numeric[0]) if any(row.at(c) != "" for row in rows[:20])), numeric[0])
