"""Many small plots in one figure, which appears as quickly as a single plot does.

Tile i spans one unit each way in the figure's own coordinates, and its data are mapped into that square.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bokeh.core.properties import value
from bokeh.models import MultiLine, Patches, Scatter, Text

from fastslow.core.arrays import Array
from fastslow.figures.axes import round_ticks
from fastslow.figures.palette import GREY, INNER_BAND_ALPHA
from fastslow_dashboard.plots.style import (
    FAINT_INK,
    INK,
    cell,
    feed,
    frame,
    new_plot,
    plain,
    source,
)
from fastslow_dashboard.plots.themes import FONT

Marginals = tuple[Array, str]  # one row a tile, and the colour of the lines


def lettering(colour: str, size: float, **options: Any) -> Text:
    return Text(text_color=colour, text_font=value(FONT), text_font_size=f"{size}em", **options)


class MarginalGrid:
    """Marginal densities over a shaded reference. `marks` are crosses, and `points` dots, on each axis."""

    ACROSS, DOWN = 1.1, 1.36  # from one tile to the next

    def __init__(self, title: str, name: str) -> None:
        self.plot = plot = new_plot(
            title, "", "", outline_line_width=0, min_border_right=2, min_border_left=2
        )
        plot.axis.visible = plot.grid.visible = False
        self.view = cell(plot, name)
        self._reference, self._lines = source("xs", "ys"), source("xs", "ys", "colour")
        self._titles, self._ticks = source("x", "y", "text"), source("x", "y", "text")
        self._marks, self._points = source("x", "y"), source("x", "y", "colour")
        self._lines.name, self._marks.name, self._points.name = name, f"{name}-marks", f"{name}-points"
        self._axes = self._peaks = self._corners = np.empty((0, 2))
        self._shown: Any = None
        plot.add_glyph(
            self._reference, Patches(fill_color=GREY, fill_alpha=INNER_BAND_ALPHA, line_color=None)
        )
        plot.add_glyph(self._lines, MultiLine(line_color="colour", line_width=1.6))
        plot.add_glyph(self._points, Scatter(size=8, fill_color="colour", line_color=None))
        plot.add_glyph(self._marks, Scatter(marker="x", size=8, line_color=INK, line_width=1.8))
        plot.add_glyph(self._titles, lettering(INK, 0.95, text_baseline="top"))
        plot.add_glyph(
            self._ticks,
            lettering(FAINT_INK, 0.85, anchor="top_center", y_offset=4),
        )

    def background(
        self, axes: Array, reference: Array, names: Sequence[str], columns: int, marks: Array | None = None
    ) -> None:
        """A `reference` that is the same object as last time is not sent again."""
        if reference is self._shown:
            return
        self._shown, self._axes, self._peaks = reference, axes, 1.45 * reference.max(axis=1)
        rows, places = np.divmod(np.arange(len(axes)), columns)
        self._corners = corners = np.column_stack([self.ACROSS * places, -self.DOWN * rows])
        frame(self.plot.x_range, -0.02, corners[:, 0].max() + 1.02)
        frame(self.plot.y_range, corners[:, 1].min() - (self.DOWN - 1), 1.02)
        closed = np.clip(np.arange(-1, axes.shape[1] + 1), 0, axes.shape[1] - 1)
        xs, ys = self._placed(reference)
        feed(
            self._reference,
            xs=[x[closed] for x in xs],
            ys=[np.concatenate([[base], y, [base]]) for y, base in zip(ys, corners[:, 1], strict=True)],
        )
        titles = [plain(name[:16]) for name in names[: len(axes)]]
        feed(self._titles, x=corners[:, 0].copy(), y=corners[:, 1] + 1, text=titles)
        ticks = [
            (x + share, y, text)
            for (x, y), axis in zip(corners.tolist(), axes, strict=True)
            for share, text in round_ticks(axis[0], axis[-1])
        ]
        feed(self._ticks, **{key: [tick[i] for tick in ticks] for i, key in enumerate(("x", "y", "text"))})
        feed(self._marks, **self._on_axes(marks))

    def draw(self, marginals: Sequence[Marginals], points: tuple[Array, str] | None = None) -> None:
        placed = [(*self._placed(densities), colour) for densities, colour in marginals]
        feed(
            self._lines,
            xs=[x for xs, _, _ in placed for x in xs],
            ys=[y for _, ys, _ in placed for y in ys],
            colour=[colour for xs, _, colour in placed for _ in xs],
        )
        dots = self._on_axes(points[0] if points else None)
        feed(self._points, **dots, colour=[points[1]] * len(dots["x"]) if points else [])

    def _placed(self, densities: Array) -> tuple[Array, Array]:
        """A density that rises above its tile is cut off there."""
        heights = np.minimum(np.nan_to_num(densities) / self._peaks[:, None], 1)
        xs = self._corners[:, :1] + np.linspace(0, 1, densities.shape[1])
        return xs.astype(np.float32), (self._corners[:, 1:] + heights).astype(np.float32)

    def _on_axes(self, values: Array | None) -> dict[str, Any]:
        if values is None:
            return {"x": [], "y": []}
        low, high = self._axes[:, 0], self._axes[:, -1]
        shares = (values[: len(low)] - low) / (high - low)
        inside = (shares >= 0) & (shares <= 1)
        return {"x": (self._corners[:, 0] + shares)[inside], "y": self._corners[inside, 1] + 0.04}
