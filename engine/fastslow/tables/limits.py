"""Sizes past which input is refused. Each is far above real use, and is listed in docs/fitting.md."""

import re
from zipfile import ZipFile

from fastslow.core.errors import InputError

MAX_FILE_BYTES, MAX_UNPACKED_BYTES = 50_000_000, 200_000_000
MAX_SETTINGS_BYTES, MAX_SETTINGS_TAGS = 10_000_000, 500_000  # of a workbook's styles and the like
MAX_PARTS, MAX_TAGS = 2_000, 20_000_000  # the most cells, each with a formula and a value
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 1_000_000, 1_000, 5_000_000
MAX_LINE_LENGTH, MAX_NAME_LENGTH = 100_000, 200
_SETTINGS = re.compile(r"(styles|workbook|\[Content_Types\])\.xml$|\.rels$|^docProps/.*xml$")


def check(count: float, limit: int, what: str, has: str = "has") -> None:
    if count > limit:
        raise InputError(f"The file {has} more than the limit of {limit:,} {what}. Save only what is needed.")


def check_shape(rows: int = 0, columns: int = 0, cells: int = 0, widest: int = MAX_COLUMNS) -> None:
    """A title and a header are not held against a table that is just at the limit."""
    check(rows - 100, MAX_ROWS, "rows")
    check(columns, widest, "columns")
    check(cells - 10_000, MAX_CELLS, "cells")


def check_package(package: ZipFile) -> None:
    """Of a workbook, before any XML is parsed. zipfile never yields more than a part's declared size."""
    parts = package.infolist()
    check(sum(part.file_size for part in parts) / 10**6, MAX_UNPACKED_BYTES // 10**6, "MB", "unpacks to")
    check(len(parts), MAX_PARTS, "parts")
    for part in parts:
        xml, is_settings = package.read(part).replace(b"\0", b""), _SETTINGS.search(part.filename)
        check(len(xml) if is_settings else 0, MAX_SETTINGS_BYTES, "bytes of styles and settings")
        tags = xml.count(b"<") - xml.count(b"</")
        check(tags, MAX_SETTINGS_TAGS if is_settings else MAX_TAGS, "XML elements")
        if part.filename.endswith((".xml", ".rels")) and "calcChain" not in part.filename:
            check(xml.count(b"<!ENTITY"), 0, "XML entities")
            check_shape(xml.count(b"</c></row>"), 0, sum(map(xml.count, (b"<c ", b"<c>", b"<c/", b"<si>"))))
