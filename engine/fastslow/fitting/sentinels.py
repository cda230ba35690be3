"""Numbers such as -9999 that instruments write in place of a missing value."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastslow.core.wording import Choice, Question, listed, on_lines, quoted
from fastslow.tables.table import Table

# Runs of nines, the ends of integer types, and the codes of well logs, thermometer chips and flux towers.
_CODE = re.compile(
    r"-99(\.9+)?|-?9{3,}(\.9+)?|-9\.99+|99\.9+|-999\.25|-[67]999|-?(7{4,}|8{4,}|3276[78])|65535|-127"
)
_SHORT_CODES = (-1, -9, -9.9, 99)  # these are often real values too
_OVERFLOW = 1e20  # SCPI's 9.9e37, netCDF's 9.97e36, the largest single-precision number
# How far outside the other values a number must lie, in multiples of their range.
_CODE_GAP, _SHORT_CODE_GAP, _REPEAT_GAP, _OVERFLOW_GAP = 1, 3, 5, 1e6
_FEWEST_OTHERS = 5  # distinct values, below which their range says little about a number that is no code


class Sentinel(NamedTuple):
    column: str
    value: float
    lines: list[int]

    @property
    def mark(self) -> str:
        """The value, as it is given for a missing one."""
        return repr(self.value).removesuffix(".0")

    def __str__(self) -> str:
        return f"Column {quoted(self.column)} has {self.mark} on {on_lines(self.lines)}, far from its other values."


def sentinels_among(table: Table, columns: Iterable[str], rows: np.ndarray) -> list[Sentinel]:
    """Those in these rows and columns. Unless the user has said what to do with them, they are a question."""
    found = [
        Sentinel(name, code, lines)
        for name in columns
        if not table[name].unit
        for code in find_sentinels(table[name].values)
        if (lines := table.lines[rows & (table[name].values == code)].tolist())
    ]
    if found and not table.options.sentinels:
        marks = listed(list(dict.fromkeys(each.mark for each in found)))
        choices = [Choice(f"Leave out rows with {marks}", "drop"), Choice(f"Fit {marks} as measured", "keep")]
        said = " ".join(map(str, found))
        raise Question(f"{said} Does that stand for a missing value?", "sentinels", choices)
    return found


def find_sentinels(values: np.ndarray) -> list[float]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    suspect = np.zeros(len(distinct), bool)
    for inwards in (range(len(distinct)), range(len(distinct))[::-1]):
        for index in inwards[:3]:
            if not _is_code(distinct[index]):
                break
            suspect[index] = True
    others = distinct[~suspect]
    if len(others) < 2:
        return []
    found = [float(code) for code in distinct[suspect] if _stands_apart(code, others)]
    # Any number, such as 0 or 85, that recurs far from measurements that do not. Set levels all recur.
    distinct, counts = distinct[kept := ~np.isin(distinct, found)], counts[kept]
    for end, rest in [(0, slice(1, None)), (-1, slice(-1))]:
        recurs = (
            len(distinct) > _FEWEST_OTHERS and np.median(counts[rest]) < counts[end] < counts[rest].sum() / 2
        )
        if recurs and _gap(distinct[end], distinct[rest]) > _REPEAT_GAP:
            found.append(float(distinct[end]))
    return found


def _is_code(value: float) -> bool:
    return value in _SHORT_CODES or abs(value) >= _OVERFLOW or bool(_CODE.fullmatch(f"{value:.7g}"))


def _gap(value: float, others: np.ndarray) -> float:
    with np.errstate(over="ignore", invalid="ignore"):
        return float(max(others[0] - value, value - others[-1]) / (others[-1] - others[0]))


def _stands_apart(code: float, others: np.ndarray) -> bool:
    if abs(code) >= _OVERFLOW:
        return _gap(code, others) > _OVERFLOW_GAP
    if code in _SHORT_CODES:
        return len(others) >= _FEWEST_OTHERS and _gap(code, others) > _SHORT_CODE_GAP
    return _gap(code, others) > _CODE_GAP or (code <= -99 and others[0] >= 0)
