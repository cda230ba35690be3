"""Logarithmic axes with plain, round ticks."""

from typing import Any

from bokeh.models import CustomJSTickFormatter, FixedTicker

from fastslow.core.arrays import Array
from fastslow.figures.axes import log_axis
from fastslow_dashboard.plots.style import count_ticks, frame
from fastslow_dashboard.runtime.frames import replace_values

_SHORT = """
if (tick >= 1e-3 && tick < 1e4) return String(+tick.toPrecision(3))
return tick.toExponential(0).replace("+", "")
"""


def power_ticks(plot: Any) -> None:
    """Counts across, and 0.01 or 1e-5 up."""
    count_ticks(plot.xaxis[0])
    plot.yaxis[0].ticker = FixedTicker(ticks=[1, 10])
    plot.yaxis[0].formatter = CustomJSTickFormatter(code=_SHORT)


def frame_heights(plot: Any, values: Array) -> float:
    """Hold the values between two ticks, and return the top. Bokeh's own are evenly spaced under three decades."""
    axis = log_axis("", values)
    frame(plot.y_range, axis.low, axis.high)
    replace_values(plot.left[0].ticker, ticks=[float(tick) for tick in axis.ticks or ()])
    return float(axis.high)
