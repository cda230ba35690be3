"""Columns of dates as days and columns of times as seconds, each from an origin that is stated."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from fastslow.core.errors import InputError
from fastslow.core.wording import Choice, Question, quoted
from fastslow.tables.clock_changes import HOUR, undo_clock_changes
from fastslow.tables.columns import Column
from fastslow.tables.numerals import is_missing, is_number
from fastslow.tables.options import ReadOptions
from fastslow.tables.timestamps import DAY, as_clock, as_stamp, is_short, read_clocks, read_stamps

_DATE_NAME = re.compile(r"date|datum|fecha|giorno|jour|stamp|ymd|yyyy|日|дата|(?<![a-z])(?:day|tag|time|dt)")
_TIME_OF_DAY_NAME = re.compile(r"(?:local |clock )?(?:time|zeit|uhrzeit|heure|hora|ora|tijd|clock)\b", re.I)
_CONVINCING_DATES = 8  # few numbers of eight digits are dates, so this many are no accident
_LATE_START = 10  # steps after 0:00:00: a clock that starts later shows the time of day


@dataclass
class _Scale:
    """How a column's dates or times are written. Called with one, it counts that from the origin."""

    unit: int  # in seconds: a day for dates, and 1 for times
    form: str  # the order of day, month and year; or what 12:30 means
    offset: float = 0  # of the first row's time zone, in which the origin is given
    origin: float = 0

    def __call__(self, text: str) -> float:
        if self.unit != DAY:
            return read_clocks([text], self.form)[0] - self.origin
        readings, offsets = read_stamps([text])
        return (readings[self.form][0] - (offsets[0] or self.offset) - self.origin) / DAY


def read_times(columns: list[Column], options: ReadOptions, notes: list[str]) -> None:
    """Those of a kind share an origin, so that `end - start` is right."""
    origin = options.origin or ""
    if origin and not as_clock(origin) and len({each[0] for each in read_stamps([origin])[0].values()}) > 1:
        raise InputError(f"The origin is {quoted(origin)}. Write it as 2024-01-20 14:30, or as 14:30:00.")
    scales = {column: scale for column in columns if (scale := _read(column, options))}
    dates = [column for column in scales if scales[column].unit == DAY]
    for column in dates:
        undo_clock_changes(column, column.values + scales[column].offset, options.clock_change)
    clocks = [each for each in scales if each not in dates and _is_time_of_day(each, dates, options)]
    given = {column: scale(origin) * scale.unit for column, scale in scales.items() if origin}
    if origin and not np.isfinite(list(given.values())).any():
        notes.append(f"The origin {quoted(origin)} was not used: no column holds its like.")
    earliest = {each: min(np.nanmin(c.values) for c in group) for group in (dates, clocks) for each in group}
    for column, scale in scales.items():
        scale.origin = given[column] if origin and np.isfinite(given[column]) else earliest.get(column, 0)
        column.values, column.counter = (column.values - scale.origin) / scale.unit, scale
        if column in dates:
            column.unit = f"days since {_moment(scale.origin + scale.offset)}".removesuffix(" 00:00:00")
        else:
            column.unit = f"seconds since {timedelta(seconds=scale.origin)}"
        column.notes.insert(0, f"Column {quoted(column.name)} was read as {column.unit}.")


def _read(column: Column, options: ReadOptions) -> _Scale | None:
    """Sets the column's values to seconds, unless it holds something else or there is a question."""
    scale = None
    if column.is_mostly(as_clock):
        scale = _read_clocks(column, options.clock or "")
    elif column.is_mostly(as_stamp):
        scale = _read_dates(column, options.dates or "")
    if scale and not column.obstacle:
        gaps = np.flatnonzero(np.isnan(column.values)).tolist()
        rows = [row for row in gaps if not is_missing(column.cells[row])]
        column.unreadable(rows, "which is not a date or time like the others", options.skip_unreadable)
    if column.obstacle:
        column.values[:] = np.nan
    return scale if np.isfinite(column.values).any() else None


def _read_clocks(column: Column, form: str) -> _Scale:
    if not form and (named := re.search(r"(h(?:ou)?r?:m)|m(?:in)?:s", column.name, re.I)):
        form = "h:mm" if named[1] else "m:ss"
    if not form and (
        short := [
            row for row, cell in enumerate(column.cells) if str(cell).count(":") == 1 and is_short(cell)
        ]
    ):
        choices = [Choice("Hours and minutes", "h:mm"), Choice("Minutes and seconds", "m:ss")]
        column.ask(short[-1], "Is that hours and minutes, or minutes and seconds?", "clock", choices)
    column.values = read_clocks(column.cells, form)
    return _Scale(1, form)


def _read_dates(column: Column, given: str) -> _Scale | None:
    readings, offsets = read_stamps(column.cells)
    counts = {order: np.isfinite(seconds).sum() for order, seconds in readings.items()}
    unread = np.flatnonzero(np.isnan(readings[max(counts, key=counts.__getitem__)])).tolist()
    share = max(counts.values()) / (len(column.cells) - sum(is_missing(column.cells[row]) for row in unread))
    as_number = [Choice("Plain numbers", "number")] if all(map(is_number, column.sample)) else []
    is_named = _DATE_NAME.search(column.name.lower())
    if share <= (0.9 if as_number and not is_named else 0.5) or (as_number and given == "number"):
        return None
    orders = [order for order in counts if counts[order] == max(counts.values())]
    in_name = "".join(letters[0] for letters in re.findall("dd|mm|yy+", column.name.lower()))[:3]
    if counts.get(given) or in_name in orders:
        orders = [given if counts.get(given) else in_name]
    elif re.match(r"\D*\d\d?\.", str(column.sample[0])):
        orders = orders[:1]  # between points, the day comes first if it can
    column.values = readings[orders[0]] - offsets
    known, differing = np.isfinite(column.values), np.ptp([readings[order] for order in orders], axis=0) > 0
    row, days = (
        int(np.argmax(differing if differing.any() else known)),
        np.unique(np.floor(column.values[known] / DAY)),
    )
    choices = [Choice(f"{_moment(readings[order][row]):%d %B %Y}".lstrip("0"), order) for order in orders]
    is_convincing = orders == ["ymd"] and len(days) >= _CONVINCING_DATES and np.ptp(days) > 31
    if differing.any() or (as_number and not (given or is_named or (is_convincing and share == 1))):
        column.ask(row, "What is that? Nothing else in the column settles it.", "dates", choices + as_number)
    elif as_number and not given:
        column.doubts.append(Question(f"{column.place(row)}, taken for a date.", "dates", as_number))
    return _Scale(DAY, orders[0], offsets[known][0])


def _moment(seconds: float) -> datetime:
    return datetime(1970, 1, 1) + timedelta(seconds=seconds)


def _is_time_of_day(column: Column, dates: list[Column], options: ReadOptions) -> bool:
    """If it is, it is carried past midnight, by the dates beside it or by its falling back."""
    known = np.isfinite(column.values)
    seconds, has_half = column.values[known], column.is_mostly(lambda cell: "m" in str(cell).lower())
    if len(seconds) < 3 or seconds.min() < 0 or seconds.max() > DAY:
        return has_half
    has_dates = len(dates) == 1 and _TIME_OF_DAY_NAME.match(column.name)
    days = dates[0].values[known] if has_dates else np.array([np.nan])
    steps = np.diff(days + seconds)
    # One time on each date may as well be a duration.
    is_dated = (
        np.all(days % DAY == 0)
        and len(np.unique(days)) < len(days)
        and min(-steps.min(), steps.max()) <= HOUR
    )
    if not is_dated:
        # Across midnight the step is like the others. A stopwatch that was reset jumps by most of a day.
        steps = np.diff(seconds, prepend=seconds[0])
        runs_on = np.all(steps[steps < -HOUR] + DAY <= min(3 * steps.max(), DAY / 2))
        days = DAY * np.cumsum((steps < -HOUR) & runs_on)
    column.values[known] += days - days.min()
    undo_clock_changes(column, column.values + days.min() if is_dated else None, options.clock_change)
    if np.ptp(days):
        column.notes.append(f"The times of {quoted(column.name)} run on past midnight.")
        return True
    steps = np.diff(column.values[known])
    return has_half or (steps.min() >= 0 and seconds[0] > max(HOUR, _LATE_START * np.median(steps)))
