"""Numbers such as -9999 that instruments write in place of a missing value. They are named, never dropped."""

import re

import numpy as np

from fastslow.core.wording import Choice, Question, on_lines, quoted

# Runs of nines, the ends of integer types, and the codes of well logs, thermometer chips and flux towers.
_CODE = re.compile(
    r"-99\.9+|-?9{3,}(\.9+)?|-9\.99+|99\.9+|-999\.25|-[67]999|-?(7{4,}|8{4,})|-?3276[78]|65535|-127"
)
_SHORT_CODES = (-1, -9, -9.9, -99, 99)  # these are often real values too
_OVERFLOW = 1e20  # SCPI's 9.9e37, netCDF's 9.97e36, the largest single-precision number

# How far outside the other values a number must lie, in multiples of their range.
_CODE_GAP, _SHORT_CODE_GAP, _REPEAT_GAP, _OVERFLOW_GAP = 1, 3, 5, 1e6
_FEWEST_OTHERS = 5  # distinct values, below which their range says little about a number that is no code
_MOST_CODES = 3  # at each end of a column


class Sentinel(Question):
    """Its one choice adds `value` to the marks for a missing value."""

    value: float
    lines: list[int]


def sentinel_doubts(name: str, values: np.ndarray, lines: np.ndarray, missing: str | None) -> list[Question]:
    doubts: list[Question] = []
    for code in find_sentinels(values):
        mark, where = f"{code:.15g}", lines[values == code].tolist()
        mark = mark if float(mark) == code else repr(code)
        text = (
            f"Column {quoted(name)} has {mark} on {on_lines(where)}, far from its other values. "
            "It may stand for a missing value, but was kept as a number."
        )
        choice = Choice(f"Leave out rows with {mark}", f"{missing or ''} {mark}".strip())
        doubt = Sentinel(text, "missing", [choice])
        doubt.value, doubt.lines = code, where
        doubts.append(doubt)
    return doubts


def find_sentinels(values: np.ndarray) -> list[float]:
    distinct, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    suspect = np.zeros(len(distinct), bool)
    for inwards in (range(len(distinct)), range(len(distinct))[::-1]):
        for index in inwards[:_MOST_CODES]:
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
    if code in _SHORT_CODES and code != -99:
        return len(others) >= _FEWEST_OTHERS and _gap(code, others) > _SHORT_CODE_GAP
    return _gap(code, others) > _CODE_GAP or (code <= -99 and others[0] >= 0)
