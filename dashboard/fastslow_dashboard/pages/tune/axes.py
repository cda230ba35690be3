"""Logarithmic quantities on linear axes, so that one plot serves every setting, ν included."""

import math
from typing import Any

import numpy as np
from bokeh.models import FixedTicker

from fastslow.core.arrays import Array
from fastslow_dashboard.components.wording import brief
from fastslow_dashboard.pages.tune.sweep.state import TITLES
from fastslow_dashboard.plots.multiples import round_ticks
from fastslow_dashboard.plots.style import frame

NAMES = {name: title for title, name in TITLES.items()}
LADDERS = ((1,), (1, 3), (1, 2, 5), (1, 1.5, 2, 3, 5, 7))


def decade_ticks(low: float, high: float, most: int = 7) -> dict[float, str]:
    """Round numbers between 10^low and 10^high, by their logarithms."""
    powers = range(math.floor(low), math.floor(high) + 1)
    for factors in LADDERS:
        ticks = [power + math.log10(factor) for power in powers for factor in factors]
        if len(ticks := [at for at in ticks if low <= at <= high]) >= 3:
            break
    if len(ticks) < 2:
        return {round(at, 9): brief(10**at, 4) for at in (0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high)}
    return {round(at, 9): _short(10**at) for at in ticks[:: -(-len(ticks) // most)]}


def _short(value: float) -> str:
    return brief(value) if value > 9e-4 else f"{value:.1e}".replace(".0e", "e").replace("e-0", "e-")


def set_ticks(axis: Any, ticks: dict[float, str]) -> None:
    # The browser looks a whole number's label up as an integer.
    labels = {int(at) if at == int(at) else at: text for at, text in ticks.items()}
    if not isinstance(axis.ticker, FixedTicker):
        axis.ticker = FixedTicker()
    if labels != axis.major_label_overrides:
        axis.ticker.ticks, axis.major_label_overrides = list(labels), labels


class Ruler:
    """Where the values of one swept setting lie. Each owns the stretch up to halfway to its neighbours."""

    def __init__(self, name: str, values: Array) -> None:
        self.name, self.values = name, values
        self.places = places = self.place(values)
        first, last = np.diff(places)[[0, -1]] if len(places) > 1 else (0.2, 0.2)
        padded = np.concatenate([[places[0] - first], places, [places[-1] + last]])
        self.edges = (padded[:-1] + padded[1:]) / 2

    def place(self, values: Any) -> Array:
        values = np.asarray(values, dtype=float)
        return values if self.name == "nu" else np.log10(np.maximum(values, 1e-300))

    def index(self, place: float) -> int | None:
        inside = self.edges[0] <= place < self.edges[-1]
        return int(np.searchsorted(self.edges, place, side="right")) - 1 if inside else None

    def extended(self, heights: Array) -> tuple[Array, Array]:
        """A line with one height at each value, carried on level to both edges."""
        return np.concatenate([self.edges[:1], self.places, self.edges[-1:]]), np.pad(heights, 1, mode="edge")

    def rule(self, axis: Any, span: Any, most: int = 7) -> None:
        low, high = self.edges[[0, -1]].tolist()
        frame(span, low, high)
        axis.axis_label = NAMES[self.name]
        if self.name == "J":
            stride = -(-len(self.values) // (2 * most))
            pairs = zip(self.places.tolist()[::stride], self.values.tolist()[::stride], strict=True)
            set_ticks(axis, {round(at, 9): str(value) for at, value in pairs})
        elif self.name == "nu":
            margin = 0.1 * (high - low)  # `round_ticks` keeps clear of the ends, where 0 and 1 lie
            texts = [text for _, text in round_ticks(low - margin, high + margin, most)]
            set_ticks(axis, {float(text): text for text in texts if not text.startswith("−")})
        else:
            set_ticks(axis, decade_ticks(low, high, most))
