"""Adding rows to a table in the form in which it was saved, so that its notes and columns stay as they are."""

import codecs
from collections.abc import Mapping

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import silent
from fastslow.tables.decoding import decode
from fastslow.tables.delimited import split_text
from fastslow.tables.grid import SEPARATORS
from fastslow.tables.table import ReadOptions, read_table

_WIDE = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}


def with_rows(content: bytes, columns: Mapping[str, np.ndarray], options: ReadOptions) -> bytes | None:
    """The file with more rows, blank but for these columns. None if they would not read back as they should."""
    if content.startswith(b"PK\x03\x04"):
        return None
    table, text = read_table(content, options=options), decode(content, options.encoding)[0]
    separator = SEPARATORS[split_text(text, options.separator, silent).separator or "none"]
    if separator in " \0":  # a blank cell could not be written
        return None
    mark = "," if any(column.decimal == "," for column in table.columns) else "."
    quote = '"' * (mark == separator)
    rows = [
        separator.join(
            quote + repr(float(columns[name][row])).replace(".", mark) + quote if name in columns else ""
            for name in table.names
        )
        for row in range(len(next(iter(columns.values()))))
    ]
    ending = "\r\n" if "\r\n" in text else "\r" if "\r" in text and "\n" not in text else "\n"
    added = ending * (not text.endswith(("\n", "\r"))) + ending.join(rows) + ending
    content += added.encode(next((name for bom, name in _WIDE.items() if content.startswith(bom)), "ascii"))
    try:
        longer = read_table(content, options=options)
        whole = longer.names == table.names and all(
            np.array_equal(longer[name].numbers(), np.append(table[name].values, more), equal_nan=True)
            for name, more in columns.items()
        )
    except InputError:
        return None
    return content if whole else None
