"""Dates and times in the forms that spreadsheets and loggers write, put into forms that pandas reads."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import count

import numpy as np

from fastslow.tables.numerals import Cell, as_one_text, is_missing, is_number, written

DAY = 86_400  # seconds
_SECOND = np.timedelta64(1, "s")
_AT_ONCE = 30_000  # cells

# A group for each month, with how its name begins in English, German, French, Spanish, Italian and Dutch.
_MONTHS = re.compile(
    r"(jan|jän|ene|gen)|(feb|f[eé]v)|(mar|mär|mrz|maa|mrt)|(apr|avr|abr)|(ma[yi]|mag|mei)|(jun|juin|giu)"
    r"|(jul|juil|lug)|(aug|ao[uû]|ago)|(se[pt])|(o[ck]t|ott)|(nov)|(d[eé][cz]|dic)"
)
_MONTH, _NTH = rf"(?:{_MONTHS.pattern})[^\W\d_]{{0,7}}\.?", r"\d\d?(?:st|nd|rd|th|\.)?"
_DATE = (
    r"\d{4}[-/.年] ?\d\d?[-/.月] ?\d\d?[.日]?|\d\d?(?P<mark>[-/.]) ?\d\d?(?P=mark) ?\d\d(?:\d\d)?\.?"
    r"|(?:19|20)\d\d[-/]\d\d|\d\d?[-/](?:19|20)\d\d|\d{8}"
    rf"|(?:{_NTH}[-/ ]?{_MONTH}[-/, ]{{0,2}}|{_MONTH}[-/ ]+{_NTH}[-/, ]+)\d\d(?:\d\d)?"
    rf"|\d{{4}}[-/ ]{_MONTH}(?:[-/ ]{_NTH})?|{_MONTH}[-/, ]+(?:\d{{4}}|\d\d?(?= .* \d{{4}}$))"
)
_TIME = (
    r"(?P<first>\d{1,6})(?P<rest>:[0-5]\d(?::[0-6]\d)?)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
)
_CLOCK = re.compile(rf"(?P<sign>-?)(?:(?P<days>\d{{1,5}})(?: days?,? \+?|d ?|\.(?=\d\d:\d\d:)))?{_TIME}")
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? +)?(?P<date>{_DATE})(?:(?:[-t_]|,? +)(?P<time>{_TIME})"
    r" ?(?P<utc>z|utc|gmt)?(?:(?P<hours>[+-]\d\d):?(?P<minutes>\d\d)?)?(?P<year> \d{4})?)?"
)
_PLAIN = re.compile(r"-?\d+[.,]?\d*(?:[eE][-+]?\d\d?)?")  # the usual value, which is quickly told
# Such as 20240120103000. A spreadsheet drops the zero that 05012024 begins with.
_COMPACT = re.compile(r"(\d{7,8})(?:\.0|(?<=\d{8})[t_ -]?([01]\d|2[0-3])([0-5]\d)([0-5]\d)?z?)?")
# Of a date's parts, where M marks a month that was given by name.
_ANY_ORDER = ["%Y %m %d", "%Y %m", "%m %Y", "%Y M%m %d", "%Y M%m", "M%m %Y"]
_ANY_ORDER += ["%d M%m %Y", "%d M%m %y", "M%m %d %Y", "M%m %d %y"]
_ORDERS = {
    "dmy": ["%d %m %Y", "%d %m %y", "%d%m%Y"],
    "mdy": ["%m %d %Y", "%m %d %y", "%m%d%Y"],
    "ymd": ["%y %m %d", "%Y%m%d"],
}


def as_clock(cell: Cell) -> re.Match[str] | None:
    return _CLOCK.fullmatch(written(cell)[:80].lower())


def as_stamp(cell: Cell) -> re.Match[str] | None:
    text = written(cell)[:80].lower()
    if compact := _COMPACT.fullmatch(text):
        text = "{:0>8} {}:{}:{}".format(*compact.groups("00"))
    return _STAMP.fullmatch(text)


def is_value(cell: Cell) -> bool:
    """Whether the cell is a number, or has the form of a date or a time."""
    return bool(_PLAIN.fullmatch(str(cell)) or as_clock(cell) or as_stamp(cell) or is_number(cell))


def is_word(cell: Cell) -> bool:
    return not is_missing(cell) and not is_value(cell)


def is_short(cell: Cell) -> bool:
    """Like 12:30, which may be h:mm or m:ss."""
    return bool(re.fullmatch(r"-?\d+:\d\d", str(cell)))


def in_figures(date: str) -> str:
    """Its parts, with spaces between, and with M3 for March."""
    parts = re.findall(r"\d+|[^\W\d_]{3,}", date.lower())
    return " ".join(f"M{month.lastindex}" if (month := _MONTHS.match(part)) else part for part in parts)


def read_clocks(cells: Sequence[Cell], form: str = "") -> np.ndarray:
    """Seconds, or NaN. `form` is that of short times."""
    import pandas as pd

    def in_full(clock: re.Match[str]) -> str:
        first = int(clock["first"]) % 12 + 12 * (clock["half"] == "p") if clock["half"] else clock["first"]
        time, days = f"{first}{clock['rest']}", f"{clock['days']} days " if clock["days"] else ""
        if time.count(":") == 1:  # only seconds have a fraction
            are_minutes = clock["fraction"] or (form == "m:ss" and is_short(clock[0]))
            time = f"0:{time}" if are_minutes else f"{time}:00"
        return f"{clock['sign']}{days}{time}.{(clock['fraction'] or '0')[:9]}"

    places, distinct, past = _by_the_hour(cells, form == "h:mm")
    texts = [clock and in_full(clock) for clock in map(as_clock, distinct)]
    return (pd.to_timedelta(texts, errors="coerce").to_numpy()[places] + past) / _SECOND


def read_stamps(cells: Sequence[Cell]) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Seconds since 1970 as written, or NaN, under each order of day, month and year; and those ahead of UTC."""
    import pandas as pd

    (rows, hours, past), dates, times, zones = _by_the_hour(cells, True), [], [], []
    for stamp in (match.groupdict("") if match else defaultdict(str) for match in map(as_stamp, hours)):
        dates.append(stamp["date"] + stamp["year"])
        times.append(stamp["time"] or "0:00")
        zones.append(f"{stamp['hours'].lstrip('+') or 0}:{stamp['minutes'] or '00'}")
    places, distinct = pd.factorize(np.array(dates, object))
    parts = list(map(in_figures, distinct))

    @cache
    def midnights(form: str) -> np.ndarray:
        days = pd.to_datetime(parts, format=form, errors="coerce").to_numpy("datetime64[s]")
        seconds = (days - np.datetime64(0, "s")) / _SECOND
        if form == "%y %m %d":  # as in 24/01/05, but not in 24/1/5
            seconds[np.char.str_len(parts) < 8] = np.nan
        if " " not in form:  # eight digits are a date only from 1800 to 2100
            seconds[(days < np.datetime64("1800")) | (days > np.datetime64("2101"))] = np.nan
        return seconds

    days = {order: np.fmin.reduce(list(map(midnights, _ANY_ORDER + own))) for order, own in _ORDERS.items()}
    seconds = read_clocks(times)[rows] + past / _SECOND
    return {order: each[places][rows] + seconds for order, each in days.items()}, read_clocks(zones)[rows]


def _by_the_hour(cells: Sequence[Cell], has_minutes: bool) -> tuple[np.ndarray, list[str], np.ndarray]:
    """A long log has few hours, and each need be read only once.

    For each cell its place among the distinct texts; those, with zeros for the minutes and seconds; and for each
    cell the time that was so taken off. `has_minutes` says that 12:30 is hours and minutes.
    """
    known: dict[str, int] = defaultdict(count().__next__)
    places, past = np.zeros(len(cells), int), np.zeros(len(cells), "timedelta64[ns]")
    for first in range(0, len(cells), _AT_ONCE):
        rows = slice(first, first + _AT_ONCE)
        texts, past[rows] = _without_minutes(cells[rows], has_minutes)
        places[rows] = list(map(known.__getitem__, texts))
    return places, list(known), past


def _without_minutes(cells: Sequence[Cell], has_minutes: bool) -> tuple[list[str], np.ndarray]:
    """The texts, and nanoseconds. Whatever is not plainly :mm, :mm:ss or :mm:ss.fff is left as it is."""
    joined, nanoseconds = as_one_text(cells), np.zeros(len(cells), np.int64)
    letters = np.frombuffer(bytearray(f"\0{joined}".encode(errors="replace") + bytes(20)), np.uint8)
    starts, colons = np.flatnonzero(letters[:-20] == 0), np.flatnonzero(letters == ord(":"))
    if len(starts) != len(cells):  # a time that the user typed may hold anything
        return list(map(written, cells)), nanoseconds
    rows = np.searchsorted(starts, colons) - 1
    is_first = np.diff(rows, prepend=-1) > 0
    rows, at = rows[is_first], colons[is_first]

    def digit(offset: int) -> np.ndarray:
        return letters[at + offset] - np.uint8(ord("0"))  # anything else comes to more than 9

    def is_among(offset: int, marks: bytes) -> np.ndarray:
        return (letters[at + offset] == np.frombuffer(marks, np.uint8)[:, None]).any(axis=0)

    seconds = is_among(3, b":") & (digit(4) < 6) & (digit(5) < 10)
    minutes = (digit(1) < 6) & (digit(2) < 10) & (letters[starts[rows] + 1] != ord("-"))
    minutes &= seconds | (has_minutes & ~is_among(3, b":.,"))
    seconds &= minutes
    fields = [(1, minutes, 600e9), (2, minutes, 60e9), (4, seconds, 10e9), (5, seconds, 1e9)]
    fraction = seconds & is_among(6, b".,")
    for place in range(1, 10):
        if (fraction := fraction & (digit(6 + place) < 10)).any():
            fields.append((6 + place, fraction, 10 ** (9 - place)))
    for offset, present, worth in fields:
        nanoseconds[rows[present]] += digit(offset)[present].astype(np.int64) * int(worth)
        letters[at[present] + offset] = ord("0")
    return letters[1:-20].tobytes().decode().split("\0"), nanoseconds
