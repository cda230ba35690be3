"""Numbers as people write them: with a decimal point or comma, and with or without thousands separators."""

import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Cell = str | float  # a workbook's numbers arrive as numbers

MISSING = frozenset(
    {
        "",
        "-",
        "--",
        "---",
        "–",
        "—",
        ".",
        "?",
        "na",
        "n/a",
        "n.a.",
        "nan",
        "-nan",
        "<na>",
        "null",
        "none",
        "missing",
    }
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv", "#wert!", "#zahl!"}
)
_PLAIN_FORMS = str.maketrans(
    "−–‐‑\xa0\u202f\u2009’，．－＋０１２３４５６７８９", "----   ',.-+0123456789", "$€£¥"
)
_CHUNK = 5_000


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{decimal}]?\d)(?P<whole>\d*|(?:{grouped}{indian})(?![{decimal}\d]*[eEdD]))"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:(?:[eEdD]| ?[×x*·] ?10\^)(?P<exponent>[+-]?\d+))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is not a finite number."""
    if not isinstance(cell, str):
        return cell
    if len(cell) > 100:
        return None
    if cell.lower() in MISSING:
        return math.nan
    match = _PATTERNS[decimal].fullmatch(cell.translate(_PLAIN_FORMS).strip())
    if not match:
        return None
    whole = match["whole"] if match["whole"].isdigit() else re.sub(r"\D", "", match["whole"])
    value = float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{match['exponent'] or 0}")
    return value if math.isfinite(value) else None


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in MISSING


def is_number(cell: Cell) -> bool:
    return not is_missing(cell) and (parse(cell, ".") is not None or parse(cell, ",") is not None)


def is_text(cell: Cell) -> bool:
    return parse(cell, ".") is None and parse(cell, ",") is None


@dataclass(frozen=True)
class Reading:
    """A column under one decimal mark. `unreadable` indexes cells that are not numbers under it."""

    values: np.ndarray
    unreadable: list[int]


def read_cells(cells: Sequence[Cell], decimal: str, to_the_end: bool, tick: Callable[[], None]) -> Reading:
    """Read a column, stopping at the first unreadable cell unless `to_the_end`."""
    values = np.full(len(cells), np.nan)
    unreadable = []
    for first in range(0, len(cells), _CHUNK):
        tick()
        chunk = cells[first : first + _CHUNK]
        if (plain := _read_plain(chunk, decimal)) is not None:
            values[first : first + _CHUNK] = plain
            continue
        for index, cell in enumerate(chunk, first):
            if (value := parse(cell, decimal)) is not None:
                values[index] = value
                continue
            unreadable.append(index)
            if not to_the_end:
                return Reading(values, unreadable)
    return Reading(values, unreadable)


def _read_plain(cells: Sequence[Cell], decimal: str) -> np.ndarray | None:
    """The usual case, ten times faster: nothing but digits, signs, exponents, blanks and the decimal mark."""
    try:
        text = "\n".join(cells)  # type: ignore[arg-type]  # a workbook's floats raise TypeError
        if re.search(rf"[^-+0-9eE\n{decimal}]", text):
            return None
        values = np.array([float(cell or "nan") for cell in text.replace(",", ".").split("\n")])
    except (TypeError, ValueError):
        return None
    return values if len(values) == len(cells) and not np.isinf(values).any() else None
