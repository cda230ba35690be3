"""Columns of dates as days and columns of times as seconds, each from an origin that is stated."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, quoted
from fastslow.tables.numerals import Cell, is_missing, is_number
from fastslow.tables.timestamps import DAY, ORDERS, Stamp, parse_clock, parse_compact, parse_stamp

_DATE_NAME = re.compile(
    r"date|datum|fecha|giorno|jour|stamp|ymd|yyyy|日|дата|(?<![a-z])(?:day|tag|time|dt)", re.I
)
_TIME_OF_DAY_NAME = re.compile(r"(?:local |clock )?(?:time|zeit|uhrzeit|heure|hora|ora|tijd|clock)\b", re.I)
_SAMPLE = 50
# Fewer than one number in twenty from 19000000 to 21000000 is a date, so this many in a row are no accident.
_CONVINCING_DATES = 8
# A clock that starts this many steps after 0:00:00, and after the first hour, shows the time of day.
_LATE_START = 10


@dataclass(frozen=True)
class TimeStyle:
    """As the user set it."""

    dates: str | None = None
    clock: str | None = None
    origin: str | None = None

    def __post_init__(self) -> None:
        if self.dates not in (None, *ORDERS, "number"):
            raise InputError(f"Dates are read as dmy, mdy, ymd or number, not {quoted(self.dates)}.")
        if self.clock not in (None, "h:mm", "m:ss"):
            raise InputError(f"A time such as 12:30 is read as h:mm or m:ss, not {quoted(self.clock)}.")
        if self.origin and not parse_clock(self.origin):
            stamp = parse_stamp(self.origin)
            if stamp is None or len(set(stamp.days.values())) > 1:
                raise InputError(
                    f"The origin is {quoted(self.origin)}. Write it as 2024-01-20, 2024-01-20 14:30 or 14:30:00."
                )


@dataclass(eq=False)
class Times:
    """A column of dates or times. `seconds` is NaN where a cell is missing or unreadable."""

    are_dates: bool
    seconds: np.ndarray  # from the calendar's beginning, or from 0:00:00
    unreadable: list[int]
    question: Question | None = None
    doubts: list[Question] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    is_time_of_day: bool = False
    offset: int = 0  # of the first row's time zone, in which the origin is given
    origin: float = 0
    is_from_given: bool = False  # whether the user chose the origin
    order: str = ""  # of day, month and year
    short_form: int = 1  # 60 if 12:30 is minutes and seconds

    @property
    def values(self) -> np.ndarray:
        return (self.seconds - self.origin) / (DAY if self.are_dates else 1)

    @property
    def unit(self) -> str:
        if not self.are_dates:
            minutes, seconds = divmod(round(self.origin, 6), 60)
            fraction = f"{seconds % 1:.6f}".rstrip("0").rstrip(".")[1:]
            return f"seconds since {minutes // 60:.0f}:{minutes % 60:02.0f}:{int(seconds):02}{fraction}"
        since = min(max(self.origin + self.offset - DAY, 0), DAY * date.max.toordinal() - 1)
        moment = datetime.min + timedelta(seconds=since)
        return "days since " + moment.isoformat(" ", "seconds").removesuffix(" 00:00:00")

    def value_of(self, text: str) -> float | None:
        if not self.are_dates:
            clock = parse_clock(text)
            return clock and clock.seconds / (self.short_form if clock.is_short else 1) - self.origin
        stamp = parse_stamp(text) or parse_compact(text)
        if stamp is None or (self.order not in stamp.days and len(set(stamp.days.values())) > 1):
            return None
        day = stamp.days.get(self.order, min(stamp.days.values()))
        return (DAY * day + stamp.seconds - (stamp.offset or self.offset) - self.origin) / DAY

    def note(self, name: str) -> str:
        held = "dates" if self.are_dates else "times"
        return " ".join(
            [f"Column {quoted(name)} holds {held}, which were read as {self.unit}.", *self.remarks]
        )


def read_times(
    cells: dict[str, Sequence[Cell]], lines: np.ndarray, style: TimeStyle, tick: Callable[[], None]
) -> dict[str, Times]:
    """The columns that hold dates or times. Those of a kind share an origin, so that `end - start` is right."""
    found = {}
    for name, column in cells.items():
        if times := _read(name, column, lines, style, tick):
            found[name] = times
    read = {
        name: each for name, each in found.items() if not each.question and np.isfinite(each.seconds).any()
    }
    dates = [each for each in read.values() if each.are_dates]
    clocks = {name: each for name, each in read.items() if not each.are_dates}
    for name, clock in clocks.items():
        _count_days(clock, dates[0] if len(dates) == 1 and _TIME_OF_DAY_NAME.match(name) else None)
    for group in dates, [clock for clock in clocks.values() if clock.is_time_of_day]:
        for times in group:
            times.origin = min(float(np.nanmin(each.seconds)) for each in group)
    if style.origin and (given := parse_clock(style.origin)):
        for clock in clocks.values():
            clock.origin = given.seconds / (clock.short_form if given.is_short else 1)
            clock.is_from_given = True
    elif style.origin and (stamp := parse_stamp(style.origin)):
        for times in dates:
            times.origin = DAY * min(stamp.days.values()) + stamp.seconds - (stamp.offset or times.offset)
            times.is_from_given = True
    return found


def _read(
    name: str, cells: Sequence[Cell], lines: np.ndarray, style: TimeStyle, tick: Callable[[], None]
) -> Times | None:
    sample = [cell for cell in cells[:: max(1, len(cells) // _SAMPLE)] if not is_missing(cell)]

    def share(parse: Callable[[Cell], object]) -> float:
        return sum(parse(cell) is not None for cell in sample) / max(1, len(sample))

    def ticking() -> Iterator[Cell]:
        for index, cell in enumerate(cells):
            if index % 5000 == 0:
                tick()
            yield cell

    def place(index: int) -> str:
        cell = cells[index]
        written = cell if isinstance(cell, str) else f"{cell:.15g}"
        return f"Line {lines[index]} has {quoted(written)} in column {quoted(name)}"

    if share(parse_clock) > 0.5:
        return _clocks(name, ticking(), style, place)
    if share(parse_stamp) > 0.5 and not all(map(is_number, sample)):
        return _dates(name, cells, list(map(parse_stamp, ticking())), style, place)
    is_named = bool(_DATE_NAME.search(name))
    if style.dates == "number" or share(parse_compact) < (0.6 if is_named else 0.9):
        return None
    stamps = list(map(parse_compact, ticking()))
    times = _dates(name, cells, stamps, style, place)
    if style.dates:
        return times
    first = next(index for index, stamp in enumerate(stamps) if stamp)
    order = _orders(stamps)[0]
    days = {stamp.days[order] for stamp in stamps if stamp and order in stamp.days}
    as_number = Choice("Plain numbers", "number")
    convincing = len(days) >= _CONVINCING_DATES and max(days) - min(days) > 31 and not times.unreadable
    if times.question:
        choices = [*times.question.choices, as_number]
        times.question = Question(times.question.text, "dates", choices)
    elif is_named or (convincing and order == "ymd"):
        times.doubts.append(Question(f"{place(first)}, which was taken for a date.", "dates", [as_number]))
    else:
        as_date = Choice(f"Dates, such as {_spelled(min(days))}", order)
        times.question = Question(
            f"{place(first)}. Is that a date or a number?", "dates", [as_date, as_number]
        )
    return times


def _orders(stamps: list[Stamp | None]) -> list[str]:
    """Those under which the most cells are dates."""
    counts = {order: sum(order in stamp.days for stamp in stamps if stamp) for order in ORDERS}
    return [order for order in ORDERS if counts[order] == max(counts.values())]


def _dates(
    name: str,
    cells: Sequence[Cell],
    stamps: list[Stamp | None],
    style: TimeStyle,
    place: Callable[[int], str],
) -> Times:
    orders = _orders(stamps)
    in_name = "".join(letters[0] for letters in re.findall("dd|mm|yy+", name.lower()))[:3]
    if style.dates in ORDERS and any(stamp and style.dates in stamp.days for stamp in stamps):
        orders = [style.dates]
    elif in_name in orders:
        orders = [in_name]
    seconds = np.array(
        [
            DAY * stamp.days.get(orders[0], np.nan) + stamp.seconds - stamp.offset if stamp else np.nan
            for stamp in stamps
        ]
    )
    times = Times(
        True, seconds, [i for i in np.flatnonzero(np.isnan(seconds)).tolist() if not is_missing(cells[i])]
    )
    times.order = orders[0]
    times.offset = next((stamp.offset for stamp in stamps if stamp), 0)
    for index, stamp in enumerate(stamps if len(orders) > 1 else []):
        days = {order: stamp.days[order] for order in orders if stamp and order in stamp.days}
        if len(set(days.values())) > 1:
            choices = [Choice(_spelled(day), order) for order, day in days.items()]
            text = f"{place(index)}. Which date is that? Nothing else in the column settles it."
            times.question = Question(text, "dates", choices)
            break
    return times


def _spelled(ordinal: int) -> str:
    day = date.fromordinal(ordinal)
    return f"{day.day} {day:%B} {day.year}"


def _clocks(name: str, cells: Iterator[Cell], style: TimeStyle, place: Callable[[int], str]) -> Times:
    read = [(parse_clock(cell), is_missing(cell)) for cell in cells]
    seconds = np.array([clock.seconds if clock else np.nan for clock, _ in read])
    times = Times(False, seconds, [i for i, (clock, missing) in enumerate(read) if not (clock or missing)])
    times.is_time_of_day = any(clock and clock.has_half for clock, _ in read)
    if short := [index for index, (clock, _) in enumerate(read) if clock and clock.is_short]:
        in_name = "m:ss" if re.search(r"m(in)?:s", name, re.I) else None
        form = style.clock or ("h:mm" if re.search(r"h(ou)?r?:m", name, re.I) else in_name)
        if form == "m:ss":
            times.short_form = 60
            seconds[short] /= 60
        elif form is None:
            choices = [Choice("Hours and minutes", "h:mm"), Choice("Minutes and seconds", "m:ss")]
            text = f"{place(short[-1])}. Is that hours and minutes, or minutes and seconds?"
            times.question = Question(text, "clock", choices)
    return times


def _count_days(clock: Times, dates: Times | None) -> None:
    """Carry a time of day past midnight, by the dates beside it or by its falling back."""
    known = np.flatnonzero(np.isfinite(clock.seconds))
    seconds = clock.seconds[known]
    if len(seconds) < 3 or seconds.min() < 0 or seconds.max() > DAY:
        return
    days = dates.seconds[known] if dates else np.full(len(known), np.nan)
    # One time on each date may as well be a duration.
    if np.all(days % DAY == 0) and 1 < len(set(days)) < len(days) and _is_sorted(days + seconds):
        clock.seconds[known] += days - days.min()
        clock.remarks.append("They run on from day to day, by the column of dates.")
        clock.is_time_of_day = True
        return
    steps = np.diff(seconds)
    midnights = steps < 0
    if midnights.any() and not midnights.all():
        # Across midnight the step is like the others. A stopwatch that was reset jumps by most of a day.
        if np.all(steps[midnights] + DAY <= min(3 * steps.max(), DAY / 2)):
            clock.seconds[known[1:]] += DAY * np.cumsum(midnights)
            clock.remarks.append("They run on past midnight.")
            clock.is_time_of_day = True
    elif not midnights.any() and seconds[0] > max(3600, _LATE_START * np.median(steps)):
        clock.is_time_of_day = True


def _is_sorted(values: np.ndarray) -> bool:
    return bool(np.all(np.diff(values) >= 0) or np.all(np.diff(values) <= 0))
