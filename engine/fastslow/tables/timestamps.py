"""One cell's date or time of day, in the forms that spreadsheets and loggers write."""

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from fastslow.tables.numerals import Cell, is_number

DAY = 86_400  # seconds
ORDERS = ("dmy", "mdy", "ymd")
_LONGEST = 60
_CENTURY_TURNS = 69  # as in POSIX: 68 is 2068, and 69 is 1969

# The beginnings of the months' names in English, German, French, Spanish, Italian and Dutch.
_MONTHS = [
    re.compile(beginnings)
    for beginnings in (
        "jan|jän|ene|gen",
        "feb|f[eé]v",
        "mar|mär|mrz|maa|mrt",
        "apr|avr|abr",
        "ma[yi]|mag|mei",
        "jun|juin|giu",
        "jul|juil|lug",
        "aug|ao[uû]|ago",
        "se[pt]",
        "o[ck]t|ott",
        "nov",
        "d[eé][cz]|dic",
    )
]
_MONTH, _NTH = r"(?P<month>[^\W\d_]{3,10})\.?", r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_NAMED = [
    re.compile(rf"{_NTH}[-/ ]?{_MONTH}[-/, ]{{0,2}}(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_MONTH}[-/ ]{{1,2}}{_NTH}[-/, ]{{1,2}}(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/ ]{_MONTH}(?:[-/ ]{_NTH})?"),
    re.compile(rf"{_MONTH}[-/, ]{{1,2}}(?P<year>\d{{4}})"),
]
_FIGURES = re.compile(r"(\d{4}|\d\d?)([-/.年]) ?(\d\d?)(?:\2|月) ?(\d{4}|\d\d?)[.日]?")
_YEAR_AND_MONTH = re.compile(r"((?:19|20)\d\d)[-/](\d\d)|(\d\d?)[-/]((?:19|20)\d\d)")
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{0,6},? +")
_TIME = (
    r"(?P<first>\d{1,6}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d|60))?(?:[.,](?P<fraction>\d+)|:(?P<ms>\d{3}))?"
    r"(?:\s?(?P<half>[ap])\.?m\.?)?"
)
_CLOCK = re.compile(rf"(?P<minus>-)?(?:(?P<days>\d{{1,5}})(?: days?,? |d ?|\.(?=\d\d:\d\d:)))?{_TIME}")
_STAMP = re.compile(
    rf"(?P<date>.*?[\d日.])(?:t|_|,? +){_TIME}"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?(?P<year> \d{4})?"
)
_COMPACT = re.compile(r"(\d{8}|\d{7}$)(?:[t_ -]?([01]\d|2[0-3]):?([0-5]\d):?([0-5]\d)?z?)?")
_COMPACT_YEARS = range(1800, 2101)


class Stamp(NamedTuple):
    days: dict[str, int]  # the day's ordinal, under each order of day, month and year that gives a date
    seconds: float = 0  # after that day's midnight
    offset: int = 0  # seconds ahead of UTC


class Clock(NamedTuple):
    seconds: float
    is_short: bool  # like 12:30, which was taken as h:mm and may be m:ss
    has_half: bool  # AM or PM


def is_value(cell: Cell) -> bool:
    """Whether the cell is a number, a date or a time."""
    return is_number(cell) or is_moment(cell)


def is_moment(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(parse_clock(cell) or parse_stamp(cell))


def parse_clock(cell: Cell) -> Clock | None:
    if not isinstance(cell, str) or len(cell) > _LONGEST or not (match := _CLOCK.fullmatch(cell.lower())):
        return None
    seconds = _seconds(match) + DAY * int(match["days"] or 0)
    is_short = not any(match[part] for part in ("third", "fraction", "half", "days"))
    return Clock(-seconds if match["minus"] else seconds, is_short, bool(match["half"]))


def parse_stamp(cell: Cell) -> Stamp | None:
    """A date, with or without a time. Digits alone are left to `parse_compact`."""
    if not isinstance(cell, str) or not 6 <= len(cell) <= _LONGEST:
        return None
    text = cell.lower()
    if ":" in text and (match := _STAMP.fullmatch(text)):
        ahead = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
        if days := _days(match["date"] + (match["year"] or "")):
            return Stamp(days, _seconds(match), -ahead if match["sign"] == "-" else ahead)
    if days := _days(text):
        return Stamp(days)
    return None if text.isdigit() else parse_compact(text)


def parse_compact(cell: Cell) -> Stamp | None:
    """Such as 20240120 or 20240120103000. A spreadsheet drops the zero that 05012024 begins with."""
    text = cell.lower().removesuffix(".0") if isinstance(cell, str) else f"{cell:.15g}"
    if not (match := _COMPACT.fullmatch(text)):
        return None
    digits = match[1].zfill(8)
    first, second, year = int(digits[:2]), int(digits[2:4]), int(digits[4:])
    readings = {
        "dmy": (year, second, first),
        "mdy": (year, first, second),
        "ymd": (int(digits[:4]), int(digits[4:6]), int(digits[6:])),
    }
    days = _valid({order: parts for order, parts in readings.items() if parts[0] in _COMPACT_YEARS})
    hours, minutes, seconds = (int(part or 0) for part in match.groups()[1:])
    return Stamp(days, 3600 * hours + 60 * minutes + seconds) if days else None


def _seconds(match: re.Match[str]) -> float:
    first, second = int(match["first"]), int(match["second"])
    fraction = float("0." + (match["fraction"] or match["ms"] or "0"))
    if match["fraction"] and not match["third"]:  # only seconds have a fraction
        return 60 * first + second + fraction
    if match["half"]:
        first = first % 12 + 12 * (match["half"] == "p")
    return 3600 * first + 60 * second + int(match["third"] or 0) + fraction


@lru_cache(1024)  # a logger writes the same date on many lines
def _days(text: str) -> dict[str, int]:
    if weekday := _WEEKDAY.match(text):
        text = text[weekday.end() :]
    if match := _FIGURES.fullmatch(text):
        first, mark, second, third = match.groups()
        if len(first) == 4:
            return _in_any_order(int(first), int(second), int(third)) if len(third) <= 2 else {}
        if len(third) == 1:
            return {}
        readings = {"dmy": (_year(third), int(second), int(first))}
        if mark != "." or int(second) > 12:  # where points are used, the day comes first
            readings["mdy"] = _year(third), int(first), int(second)
        if mark != "." and len(first) == len(second) == len(third) == 2:
            readings["ymd"] = _year(first), int(second), int(third)
        return _valid(readings)
    if match := _YEAR_AND_MONTH.fullmatch(text):
        return _in_any_order(int(match[1] or match[4]), int(match[2] or match[3]), 1)
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            month = next((n for n, name in enumerate(_MONTHS, 1) if name.match(match["month"])), 0)
            return _in_any_order(_year(match["year"]), month, int(match.groupdict().get("day") or 1))
    return {}


def _year(digits: str) -> int:
    year = int(digits)
    return year if len(digits) == 4 else year + (2000 if year < _CENTURY_TURNS else 1900)


def _in_any_order(year: int, month: int, day: int) -> dict[str, int]:
    return _valid(dict.fromkeys(ORDERS, (year, month, day)))


def _valid(readings: dict[str, tuple[int, int, int]]) -> dict[str, int]:
    days = {}
    for order, parts in readings.items():
        try:
            days[order] = date(*parts).toordinal()
        except ValueError:
            continue
    return days
