"""Logarithmic axes with plain, round ticks."""

import bisect
import math
from typing import Any

import numpy as np
from bokeh.models import CustomJSTickFormatter, FixedTicker

from fastslow.core.arrays import Array
from fastslow_dashboard.plots.style import count_ticks, frame

FLOOR = 1e-16  # zero has no place on a log axis
_SHORT = """
if (tick >= 1e-3 && tick < 1e4) return String(+tick.toPrecision(3))
return tick.toExponential(0).replace("+", "")
"""


def power_ticks(plot: Any) -> None:
    """Counts across, and 0.01 or 1e-5 up."""
    count_ticks(plot.xaxis[0])
    plot.yaxis[0].ticker = FixedTicker(ticks=[1, 10])
    plot.yaxis[0].formatter = CustomJSTickFormatter(code=_SHORT)


def frame_heights(plot: Any, values: Array) -> None:
    """Hold the values, between two ticks. Bokeh's own would be evenly spaced over less than three decades."""
    values = np.maximum(values[np.isfinite(values)], FLOOR)
    low, high = (values.min(), 1.01 * values.max()) if len(values) else (0.01, 1)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    if len(powers) > 4:
        stride = -(-len(powers) // 7)
        ticks = [10.0**power for power in range(powers[0], powers[-1] + stride, stride)]
    else:
        ticks = [factor * 10.0**power for power in powers for factor in (1, 3)]
    ticks = ticks[max(bisect.bisect_right(ticks, low) - 1, 0) : bisect.bisect_left(ticks, high) + 1]
    frame(plot.y_range, ticks[0], ticks[-1])
    if (ticker := plot.left[0].ticker).ticks != ticks:  # setting costs ten times as much as asking
        ticker.ticks = ticks
