"""The hour that a clock skips or repeats when summer time begins or ends."""

import numpy as np

from fastslow.core.wording import Choice, Question, on_lines, quoted
from fastslow.tables.columns import Column
from fastslow.tables.timestamps import DAY, as_stamp

HOUR = 3600  # seconds
_MONTHS = (3, 4, 9, 10, 11)  # in which clocks are changed, always in the night
_LONGEST_STEP, _MOST_JITTER = 6 * HOUR, HOUR / 3  # beyond these, an hour more or less does not stand out
_UNDO = Choice("The clock was changed: count the time that really passed", "undo")
_KEEP = Choice("The times are right as written", "keep")


def undo_clock_changes(column: Column, dated: np.ndarray | None, answer: str | None) -> None:
    """Look for steps that are an hour off the usual one. `dated` has the seconds since 1970, if they are known."""
    rows = np.flatnonzero(np.isfinite(column.values))
    steps = np.diff(column.values[rows])
    stamp = as_stamp(column.sample[0])
    if answer == "keep" or np.count_nonzero(steps) < 3 or (stamp and (stamp["hours"] or stamp["utc"])):
        return
    usual = np.median(steps[steps != 0])
    jitter = 1 + 6 * np.median(np.abs(steps[steps != 0] - usual))
    hours = np.round((steps - usual) / HOUR)
    found = (np.abs(hours) == 1) & (np.abs(steps - usual - HOUR * hours) <= jitter)
    found &= (steps != 0) | (np.mean(steps == 0) < 0.25)  # or else several rows share each time
    later = (column.values if dated is None else dated)[rows[1:] if usual > 0 else rows[:-1]]
    found &= (dated is not None) | (later >= HOUR)  # or else a stopwatch was reset
    if abs(usual) > _LONGEST_STEP or jitter > _MOST_JITTER or not found.any():
        return
    months = later.astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    in_season = np.isin(months, _MONTHS) if dated is not None else column.values[rows[0]] > abs(usual)
    likely = found & ((steps * usual < 0) | (in_season & ((later + HOUR) % DAY <= 5 * HOUR + abs(usual))))
    found = likely if likely.any() else found
    where = on_lines(column.lines[rows[1:][found]].tolist())
    text = f"The times of {quoted(column.name)} repeat or jump by an hour on {where}"
    if answer == "undo":
        column.values[rows[1:]] -= HOUR * np.cumsum(np.where(found, hours, 0))
        column.notes.append(f"{text}, which was undone as a change of the clock.")
    elif likely.any():
        column.obstacle = Question(f"{text}. Did summer time begin or end?", "clock_change", [_UNDO, _KEEP])
    elif found.sum() == 1:
        column.doubts.append(Question(f"{text}, which was taken as written.", "clock_change", [_UNDO]))
