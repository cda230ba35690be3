"""The cells of an .xlsx workbook."""

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from itertools import islice
from typing import Any

from fastslow.core.arrays import Progress
from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, listed, quoted
from fastslow.tables import limits
from fastslow.tables.grid import Grid, Row, trimmed, visible
from fastslow.tables.numerals import Cell, is_number

_LAST_ROW = 1_048_576  # of any worksheet
_MAX_PARTS = 2_000
# A time of 24 hours or more, in a cell formatted as h:mm:ss, comes back as a date in the first weeks of 1900.
_DAY_ZERO, _FIRST_REAL_DAY = datetime(1899, 12, 31), datetime(1900, 3, 1)
# These are parsed in one call, during which no other thread runs.
_PARSED_WHOLE = re.compile(r"(styles|workbook|\[Content_Types\])\.xml$|\.rels$|^docProps/.*xml$")


def read_workbook(content: bytes, sheet: str | None, progress: Progress) -> Grid:
    import openpyxl

    progress(0, "Opening the workbook")
    with _damage_explained():
        _check_package(content)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions, not values
            book = openpyxl.load_workbook(
                io.BytesIO(content), read_only=True, data_only=True, keep_links=False
            )
    sheets = {page.title: page for page in book.worksheets}
    expected = {name: page.max_row for name, page in sheets.items()}
    sheet = _choose(sheets, sheet, progress)
    rows = []
    for row in _rows(sheets[sheet]):
        rows.append(row)
        if len(rows) % 500 == 1 or len(row.cells) > 100:
            progress(min(1, row.line / (expected[sheet] or limits.MAX_ROWS)), "Reading the rows")
    return Grid(rows, sheet=sheet, sheets=tuple(sheets))


@contextmanager
def _damage_explained() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its zip and XML readers' errors through, of many types
        raise InputError(
            f"The workbook is damaged ({type(error).__name__}). Save it again as .xlsx, or as CSV."
        ) from error


def _check_package(content: bytes) -> None:
    """Refuse what is too large before any XML is parsed."""
    with zipfile.ZipFile(io.BytesIO(content)) as package:
        parts = package.infolist()
        # zipfile never yields more than a part's declared size, so the sizes can be trusted.
        if sum(part.file_size for part in parts) > limits.MAX_UNPACKED_BYTES or len(parts) > _MAX_PARTS:
            raise InputError(
                f"The workbook unpacks to more than the limit of {limits.MAX_UNPACKED_BYTES // 10**6} MB or "
                f"{_MAX_PARTS:,} parts. Save only the sheet that the fit needs, as CSV."
            )
        if "xl/workbook.xml" not in package.namelist():
            raise InputError(
                "The file is an archive, but not an .xlsx workbook. Save the table as .xlsx or CSV."
            )
        for part in parts:
            whole = _PARSED_WHOLE.search(part.filename)
            if whole and part.file_size > limits.MAX_SETTINGS_BYTES:
                raise InputError(
                    "The workbook's styles and settings are past the limit of "
                    f"{limits.MAX_SETTINGS_BYTES // 10**6} MB. Save the sheet as CSV."
                )
            rows, cells, holds_cells = 0, 0, "calcChain" not in part.filename
            tags, most_tags = 0, limits.MAX_SETTINGS_TAGS if whole else limits.MAX_TAGS
            with package.open(part) as stream:
                while block := stream.read(1 << 20):
                    if b"<!ENTITY" in block.replace(b"\0", b"") and part.filename.endswith((".xml", ".rels")):
                        raise InputError(
                            "The workbook defines XML entities. Save it again as .xlsx, or as CSV."
                        )
                    rows += block.count(b"</c></row>")
                    cells += sum(map(block.count, (b"<c ", b"<c>", b"<c/", b"<si>"))) * holds_cells
                    limits.check_shape(rows=rows, cells=cells)
                    if (tags := tags + block.count(b"<") - block.count(b"</")) > most_tags:
                        raise InputError(
                            f"The workbook's part {quoted(part.filename)} has more than the limit of "
                            f"{most_tags:,} XML elements. Save the sheet as CSV."
                        )


def _choose(sheets: dict[str, Any], wanted: str | None, progress: Progress) -> str:
    if wanted is not None:
        for name in sorted(sheets, key=lambda name: name != wanted):
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        names = listed([quoted(name) for name in sheets])
        raise InputError(f"The workbook has no sheet called {quoted(wanted)}. Its sheets are {names}.")
    tables = []
    for name, page in sheets.items():
        progress(0, "Looking for the table")
        top = islice(_rows(page), 100)
        if page.sheet_state == "visible" and sum(any(map(is_number, row.cells)) for row in top) >= 2:
            tables.append(name)
    if len(tables) > 1:
        raise Question(
            "Several sheets hold numbers. Which is the table?", "sheet", [Choice(n, n) for n in tables]
        )
    if not sheets:
        raise InputError("The workbook has no worksheets.")
    return tables[0] if tables else next(iter(sheets))


def _rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs declare a wrong size, which would cut the table short
    visited = 0
    with _damage_explained():
        for line, values in enumerate(page.iter_rows(values_only=True), 1):
            cells = trimmed([_cell(value) for value in values])
            visited += len(values)
            if cells or line > _LAST_ROW or len(values) > 100:
                limits.check_shape(rows=line, columns=len(cells), cells=visited)
            if cells:
                yield Row(line, cells)


def _cell(value: object) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    if isinstance(value, datetime) and _DAY_ZERO <= value < _FIRST_REAL_DAY:
        value = value - _DAY_ZERO
    return visible(str(value)[: limits.MAX_LINE_LENGTH]).strip()
