"""Columns of numbers, with the decimal mark settled by evidence or by asking."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.wording import Choice
from fastslow.tables.columns import Column
from fastslow.tables.numerals import is_number, is_text, read_cells, written
from fastslow.tables.options import DECIMAL_MARKS, ReadOptions


def read_numbers(columns: list[Column], separator: str | None, options: ReadOptions) -> None:
    given, lenient, readings = DECIMAL_MARKS.get(options.decimal or ""), options.skip_unreadable, {}
    for column in columns:
        column.is_text = column.is_mostly(is_text)
        if column.is_text:
            place = column.place(column.cells.index(next(filter(is_text, column.sample))))
            advice = "Put units in the header, and write dates as 2024-01-20 and times as 14:30:00."
            column.obstacle = InputError(f"{place}, and most of that column is not numbers. {advice}")
            continue
        readings[column] = {mark: read_cells(column.cells, mark, lenient) for mark in given or ".,"}
        faults = {mark: np.isinf(values).sum() for mark, values in readings[column].items()}
        if given or faults["."] != faults[","]:
            column.decimal = min(faults, key=faults.__getitem__)
    proven = {column.decimal for column in readings if column.decimal}
    for column, by_mark in readings.items():
        rows = np.flatnonzero(np.isinf(by_mark[column.decimal or "."])).tolist()
        why = "which is not a plain, finite number"
        if rows and is_number(column.cells[rows[0]]):
            why = "with another decimal mark than was set"
            if not given:
                other = np.isinf(by_mark["." if column.decimal == "," else ","]).argmax()
                why = f"but line {column.lines[other]} has another decimal mark"
        column.unreadable(rows, why, lenient)
        if not column.decimal and not column.obstacle:
            _settle_mark(column, by_mark, proven, separator)
        if column.obstacle:
            continue
        column.values = by_mark[column.decimal or "."]
        column.values[np.isinf(column.values)] = np.nan
        if column.decimal and not given:
            thousands = "." if column.decimal == "," else ","
            rows = [i for i, cell in enumerate(column.cells) if isinstance(cell, str) and thousands in cell]
            for row in [row for row in rows if np.isfinite(column.values[row])][:1]:
                column.notes.append(f"{column.place(row)}, which was read as {column.values[row]:.15g}.")


def _settle_mark(column: Column, by_mark: dict[str, Array], proven: set[str], separator: str | None) -> None:
    """Decide a column like 1,234 or 1.234 from the marks that other columns prove, or leave a question on it."""
    differing = np.isfinite(by_mark["."] + by_mark[","]) & (by_mark["."] != by_mark[","])
    if not differing.any():
        return
    cell = written(column.cells[row := int(differing.argmax())])
    # Grouped thousands would be likely to stand beside smaller whole numbers, such as 950.
    has_whole = any(isinstance(each, str) and each.lstrip("-").isdigit() for each in column.cells)
    if "," not in cell and separator == "comma" and "," not in proven:
        column.decimal = "."
    elif len(proven) == 1 and not (separator == "semicolon" and "," in cell and "." in proven):
        (column.decimal,) = proven
    elif "," not in cell and not proven and separator != "semicolon" and not has_whole:
        column.decimal = "."
        column.notes.append(f"{column.place(row)}, read with a decimal point. If not, set the decimal mark.")
    else:
        point, comma = written(by_mark["."][row]), written(by_mark[","][row])
        choices = [Choice(f"{point} (decimal point)", "point"), Choice(f"{comma} (decimal comma)", "comma")]
        column.ask(row, f"Is that {point} or {comma}? Nothing else settles it.", "decimal", choices)
