"""Adding rows to a table in the form in which it was saved, so that its notes and columns stay as they are."""

from collections.abc import Mapping

import numpy as np

from fastslow.core.errors import InputError
from fastslow.tables.decoding import decode
from fastslow.tables.delimited import split_text
from fastslow.tables.grid import SEPARATORS
from fastslow.tables.table import ReadOptions, read_table


def with_rows(content: bytes, columns: Mapping[str, np.ndarray], options: ReadOptions) -> bytes | None:
    """The file with more rows, blank but for these columns. None if they would not read back as they should."""
    if content.startswith(b"PK\x03\x04"):
        return None
    table, (text, encoding, _) = read_table(content, options=options), decode(content, options.encoding)
    separator = SEPARATORS[split_text(text, options.separator, options.widest).separator or "none"]
    if separator in " \0" or "\ufffd" in text:  # a blank cell, or a damaged letter, could not be written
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
    content = (text + added).encode(encoding)
    try:
        longer = read_table(content, options=options)
        whole = longer.names == table.names and all(
            np.array_equal(longer[name].numbers(), np.append(table[name].values, more), equal_nan=True)
            for name, more in columns.items()
        )
    except InputError:
        return None
    return content if whole else None
