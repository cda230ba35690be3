"""Numbers as people write them: with a decimal point or comma, and with or without thousands separators."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

Cell = str | float  # a workbook's numbers arrive as numbers

_MISSING = {"", "-", "--", "---", "–", "—", ".", "?", "null", "none", "missing"}
_MISSING |= {"na", "n/a", "n.a.", "nan", "-nan", "<na>"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "#nv", "#wert!", "#zahl!"}
_PLAIN_FORMS = str.maketrans(
    "−–‐‑\xa0\u202f\u2009’，．－＋０１２３４５６７８９", "----   ',.-+0123456789", "$€£¥"
)
_FORTRAN = re.compile(r"^([+-]?\d?\.\d{2,})(?=[+-][1-3]\d\d$)")  # 6.664325-109 has no room for its E


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<mark>[{thousands} '])\d{{3}}(?:(?P=mark)\d{{3}})*"
    indian = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(
        rf"(?P<sign>[+-]?) ?(?=[{decimal}]?\d)(?P<whole>\d*|(?:{grouped}{indian})(?![{decimal}\d]*[eEdD]))"
        rf"(?:[{decimal}](?P<fraction>\d*))?(?:(?:[eEdD]| ?[×x*·] ?10\^)(?P<exponent>[+-]?\d+))?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_USUAL = {
    mark: re.compile(rf"-?[0-9]{{1,30}}(?:[{mark}][0-9]{{0,30}})?(?:[eE][-+]?[0-9]{{1,2}})?") for mark in ".,"
}


def parse(cell: Cell, decimal: str) -> float | None:
    """The cell's value, NaN if it is missing, or None if it is not a finite number."""
    if not isinstance(cell, str):
        return cell
    if _USUAL[decimal].fullmatch(cell):
        return float(cell.replace(",", "."))
    if is_missing(cell):
        return math.nan
    text = cell.translate(_PLAIN_FORMS).strip()
    if len(text) > 100 or not (match := _PATTERNS[decimal].fullmatch(_FORTRAN.sub(r"\1e", text))):
        return None
    whole = re.sub(r"\D", "", match["whole"])
    value = float(f"{match['sign']}{whole}.{match['fraction'] or 0}e{match['exponent'] or 0}")
    return value if math.isfinite(value) else None


def written(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def as_one_text(cells: Sequence[Cell]) -> str:
    """As they are written, with NUL between, which the reader lets into no cell."""
    try:
        return "\0".join(cells)  # type: ignore[arg-type]
    except TypeError:
        return "\0".join(map(written, cells))


def is_missing(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.lower() in _MISSING


def is_number(cell: Cell) -> bool:
    return not is_missing(cell) and not is_text(cell)


def is_text(cell: Cell) -> bool:
    return parse(cell, ".") is None and parse(cell, ",") is None


def plain_numbers(cells: Sequence[Cell], decimal: str) -> np.ndarray | None:
    """The usual case, ten times faster. None unless each is missing, or has only digits, signs and this mark."""
    with suppress(TypeError, ValueError):
        text = "\0".join(["" if str.lower(cell) in _MISSING else cell for cell in cells])  # type: ignore[arg-type,misc]
        if not re.search(rf"[^-+0-9eE\0{decimal}]", text):
            return np.array([cell or "nan" for cell in text.replace(",", ".").split("\0")], float)
    return None


def read_cells(cells: Sequence[Cell], decimal: str, to_the_end: bool) -> np.ndarray:
    """NaN where a cell is missing. Infinite where it is unreadable, and from there on unless `to_the_end`."""
    if (plain := plain_numbers(cells, decimal)) is not None:
        return plain
    values = np.full(len(cells), np.inf)
    for index, cell in enumerate(cells):
        if (value := parse(cell, decimal)) is not None:
            values[index] = value
        elif not to_the_end:
            break
    return values
