"""Which of a table's rows a user asks for."""

import re
from collections.abc import Collection, Iterable

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.wording import counted, on_lines, quoted
from fastslow.formula.condition import rows_where
from fastslow.tables import limits
from fastslow.tables.table import Table


class TableRows:
    """A table, as a condition reads it."""

    def __init__(self, table: Table) -> None:
        self.table, self.names = table, table.names
        self.compared: list[str] = []  # the columns whose numbers were asked for

    def numbers(self, column: str) -> Array:
        self.compared.append(column)
        return self.table[column].numbers()

    def labels(self, column: str) -> Array:
        """Empty where a cell is missing. Numbers are labelled by their values, so 1.0 and 1 are one group."""
        return np.array(self.table[column].labels(), object)

    def is_text(self, column: str) -> bool:
        return self.table[column].obstacle is not None

    def moment(self, column: str, text: str) -> float | None:
        return self.table[column].value_of(text)


def parse_lines(text: str) -> list[int]:
    """Line numbers and ranges of them, as in 10, 14-17."""
    lines: set[int] = set()
    for item in filter(None, re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text))):
        ends = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", item)
        span = range(int(ends[1]), int(ends[2] or ends[1]) + 1) if ends else range(0)
        if not 0 < len(span) <= limits.MAX_ROWS - len(lines):
            raise InputError(f"Lines to leave out are written as 10 or 10,14-17, not {quoted(item)}.")
        lines.update(span)
    return sorted(lines)


def lines_as_text(lines: Iterable[int]) -> str:
    """What `parse_lines` reads."""
    ordered = np.unique(list(lines))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if len(ordered) else []
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 2 else ",".join(map(str, run)) for run in runs)


def meeting(rows: TableRows, where: str) -> tuple[Array, list[str]]:
    """The rows that meet a condition, and a note of them."""
    table = rows.table
    if not where.strip():
        return np.full(len(table), True), []
    kept = rows_where(where, rows)
    if not kept.any():
        raise InputError(f"No row meets the condition {quoted(where.strip())}.")
    return kept, [f"Kept {counted(int(kept.sum()), 'row')} of {len(table):,}, where {where.strip()}."]


def struck_out(table: Table, lines: Collection[int]) -> tuple[Array, list[str]]:
    """The rows on these lines, and a note of them."""
    if not len(lines):
        return np.full(len(table), False), []
    asked, struck = np.unique(list(lines)), np.isin(table.lines, list(lines))
    # A range may run over a blank line or a comment, but a line on its own must be a row.
    strays = asked[~np.isin(asked, table.lines) & ~(np.isin(asked - 1, asked) & np.isin(asked + 1, asked))]
    if len(strays):
        raise InputError(
            f"There is no row of data to leave out on {on_lines(strays.tolist())}. The rows are on lines "
            f"{table.lines[0]} to {table.lines[-1]} of the file."
        )
    return struck, [f"Left out {on_lines(table.lines[struck].tolist())}, as asked."]
