"""The limits, ticks and labels of an axis."""

import bisect
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array

FLOOR = 1e-16  # zero has no place on a log axis
LARGEST = 1e300  # beyond it a span overflows
FACTORS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))  # round numbers in a decade, ever closer together


class Axis(NamedTuple):
    label: str
    low: float
    high: float
    ticks: dict[float, str] | None = None  # None leaves them to the renderer, and an empty one hides the axis
    log: bool = False


def plain(text: str) -> str:
    """Bokeh would typeset what lies between dollar signs or TeX's brackets; a user's names stay text."""
    return text.replace("$$", "$\u200b$").replace("\\", "\\\u200b")


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"


def linear_axis(label: str, *values: Any, margin: float = 0.06) -> Axis:
    """Holds all the finite values."""
    known = np.concatenate([np.ravel(each) for each in values])
    known = known[np.abs(known) < LARGEST]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = max(margin * (high - low), 1e-12 * abs(high)) if high > low else 0.1 * abs(high) or 1.0
    return Axis(label, low - room, high + room)


def log_axis(label: str, *values: Any) -> Axis:
    """Holds all the finite values, between two ticks."""
    known = np.concatenate([[], *(np.ravel(each) for each in values)])
    known = np.maximum(known[np.isfinite(known)], FLOOR)
    low, high = (known.min(), 1.01 * known.max()) if len(known) else (0.01, 1)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if len(powers) > 4:
        stride = -(-len(powers) // 7)
        ticks = [10.0**power for power in range(powers[0], powers[-1] + stride, stride)]
    else:
        ticks = [factor * 10.0**power for power in powers for factor in (1, 3)]
    ticks = ticks[max(bisect.bisect_right(ticks, low) - 1, 0) : bisect.bisect_left(ticks, high) + 1]
    return Axis(label, ticks[0], ticks[-1], {at: short(at) for at in ticks}, log=True)


def tight_log_axis(label: str, values: Array, most: int = 5) -> Axis:
    """Ends just beyond the values, which are positive."""
    low, high = math.log10(values.min()) - 0.06, math.log10(values.max()) + 0.06
    ticks = {10**at: text for at, text in decade_ticks(low, high, most).items()}
    return Axis(label, 10**low, 10**high, ticks, log=True)


def tiled_axis(
    label: str, starts: Sequence[float], ends: Any, most: int = 3, margin: float = 0.01, roomy: bool = False
) -> Axis:
    """For small plots drawn as tiles of one: tile i spans a unit from `starts[i]`, and stands for `ends[i]`."""
    ticks: dict[float, str] = {}
    for start, (low, high) in zip(starts, ends, strict=False):
        tile = round_ticks(low, high, most)
        if len(tile) < 2 and roomy:  # one tick gives no scale
            tile = round_ticks(low, high, 5)
            tile = tile[:3:2] if len(tile) > 2 else tile
        crowded = len(tile) > 2 and sum(len(text) for _, text in tile) > 5 * most  # characters that fit
        if len(tile) == 2:  # two neighbours may be close as well as long
            crowded = (tile[1][0] - tile[0][0]) * 10 * most < len(tile[0][1] + tile[1][1]) / 2 + 1
        ticks |= {round(float(start) + share, 6): text for share, text in tile[:: 2 if crowded else 1]}
    return Axis(label, min(starts) - margin, max(starts) + 1 + margin, ticks)


def uncrowded(axis: Axis, characters: int) -> Axis:
    """Without the ticks that would run into the one before, or off the end, of an axis as long as so many."""
    kept, taken, size = {}, -math.inf, (axis.high - axis.low) / characters
    for at, text in sorted((axis.ticks or {}).items()):
        half = size * len(text) / 2
        if at - half > taken + size / 2 and at + half < axis.high + size:
            kept[at], taken = text, at + half
    return axis._replace(ticks=kept)


def round_ticks(low: float, high: float, most: int = 3) -> list[tuple[float, str]]:
    """Round values clear of both ends, each as its share of the way along, and its text."""
    inset = 0.08 * (high - low)
    power = 10.0 ** math.floor(math.log10((high - low) / 10))
    for step in (power * factor for factor in (1, 2, 5, 10, 20, 50, 100)):
        values = step * np.arange(math.ceil((low + inset) / step), math.floor((high - inset) / step) + 1)
        if len(values) <= most:
            break
    texts = (f"{at + 0:.10g}".replace("e-0", "e-").replace("-", "−") for at in values)
    return [(float((at - low) / (high - low)), text) for at, text in zip(values, texts, strict=True)]


def decade_ticks(low: float, high: float, most: int = 7) -> dict[float, str]:
    """Round numbers between 10^low and 10^high, by their logarithms."""
    powers = range(math.floor(low), math.floor(high) + 1)
    for factors in FACTORS:
        ticks = [power + math.log10(factor) for power in powers for factor in factors]
        if len(ticks := [at for at in ticks if low <= at <= high]) >= 3:
            break
    if len(ticks) < 2:
        return {round(at, 9): short(10**at, 4) for at in (0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)}
    return {round(at, 9): short(10**at) for at in ticks[:: -(-len(ticks) // most)]}


def short(value: float, digits: int = 2) -> str:
    """0.003, 20,000 or 1.5e-7."""
    mantissa, power = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(power) < 6:
        return f"{float(f'{mantissa}e{power}'):,g}"
    return f"{float(mantissa):g}e{int(power)}"
