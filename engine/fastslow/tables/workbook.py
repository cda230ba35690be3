"""The cells of an .xlsx workbook. A formula with no stored value is NaN."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import timedelta
from itertools import islice
from typing import Any

from openpyxl.reader.excel import ExcelReader, load_workbook
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.utils.datetime import from_excel

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, listed, quoted
from fastslow.tables import limits
from fastslow.tables.grid import Grid, Row, trimmed, visible
from fastslow.tables.numerals import Cell, is_number
from fastslow.tables.timestamps import DAY

_LONGEST_ELAPSED = 10_000  # days: a cell that shows no year but holds more is a date


def read_workbook(content: bytes, sheet: str | None) -> Grid:
    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(content)) as package:
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not values
            limits.check_package(package)
            book = _Book(content, package.read("xl/workbook.xml"))
            sheet = _choose(book, sheet)
            return Grid(list(book.rows(sheet)), sheet=sheet, sheets=tuple(book.pages))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML readers' errors through, of many types
        raise InputError("The file is damaged, or is no workbook. Save it as .xlsx or CSV.") from error


class _Book:
    """Opened twice: with formulas and formats, and with the stored numbers, which openpyxl then leaves unrounded."""

    def __init__(self, content: bytes, settings: bytes) -> None:
        book = load_workbook(io.BytesIO(content), read_only=True, keep_links=False)
        bare = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        for read in (bare.read_manifest, bare.read_strings, bare.read_workbook, bare.read_worksheets):
            read()
        self.pages, self.bare = {page.title: page for page in book.worksheets}, bare.wb
        # Some programs that cannot calculate store 0 for each formula, and ask the spreadsheet to do so.
        self.no_value = (None, 0) if re.search(rb'fullCalcOnLoad="(1|true)"', settings) else (None,)

    def rows(self, sheet: str) -> Iterator[Row]:
        for page in self.pages[sheet], self.bare[sheet]:
            page.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
        bare_rows, visited, elapsed = enumerate(self.bare[sheet].iter_rows(), 1), 0, set[int]()
        for line, shown in enumerate(self.pages[sheet].iter_rows(), 1):
            stored = shown
            if any(cell.data_type in ("f", "d") for cell in shown):
                stored = next(row for number, row in bare_rows if number == line)
            cells = trimmed([self._cell(*pair, elapsed) for pair in zip(shown, stored, strict=True)])
            visited += len(shown)
            limits.check_shape(rows=line if cells else line // 2, columns=len(cells), cells=visited)
            if cells:
                yield Row(line, cells)

    def _cell(self, shown: Any, stored: Any, elapsed: set[int]) -> Cell:
        """`elapsed` collects the columns that hold durations."""
        value = stored.value
        if shown.data_type == "f" and stored.data_type == "n" and value in self.no_value:
            return math.nan
        if type(value) not in (int, float) or not math.isfinite(value):
            return "" if value is None else visible(str(value)[: limits.MAX_LINE_LENGTH]).strip()
        if shown.data_type == "n" or not is_date_format(form := shown.number_format):
            return float(value)
        may_be_elapsed = "y" not in form.lower() or shown.column in elapsed or 0 <= value < 1
        if is_timedelta_format(form) or (may_be_elapsed and abs(value) < _LONGEST_ELAPSED):
            elapsed.add(shown.column)
            minutes, nanoseconds = divmod(round(float(f"{abs(value) * DAY * 1e9:.14g}")), 60 * 10**9)
            time = f"{'-' if value < 0 else ''}{minutes // 60}:{minutes % 60:02}:{nanoseconds / 1e9:012.9f}"
            return time.rstrip("0").rstrip(".")
        day = from_excel(value // 1, self.bare.epoch)
        return str(day + timedelta(seconds=round(value % 1 * DAY, 5)))  # as fine as a date's 15 digits go


def _choose(book: _Book, wanted: str | None) -> str:
    if wanted is not None:
        for name in sorted(book.pages, key=lambda name: name != wanted):
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        names = listed([quoted(name) for name in book.pages])
        raise InputError(f"The workbook has no sheet called {quoted(wanted)}. Its sheets are {names}.")
    tables = []
    for name, page in book.pages.items():
        top = islice(book.rows(name), 100)
        if page.sheet_state == "visible" and sum(any(map(is_number, row.cells)) for row in top) >= 2:
            tables.append(Choice(name, name))
    if len(tables) > 1:
        raise Question("Several sheets hold numbers. Which is the table?", "sheet", tables)
    return tables[0].label if tables else next(iter(book.pages))
