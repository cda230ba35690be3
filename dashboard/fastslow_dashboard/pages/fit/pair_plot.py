"""The posterior's samples in pairs, as tiles of one figure. A tile spans one unit each way."""

import math

import numpy as np
from bokeh.models import FixedTicker, Label, LinearAxis, Quad, Scatter

from fastslow.fitting.pairs import Pairs
from fastslow_dashboard.plots.multiples import round_ticks
from fastslow_dashboard.plots.style import GREY, MAP, RUN, cell, clear, feed, frame, new_plot, plain, source

PITCH = 1.08  # from one tile to the next
DOTS_IN_ALL, DOTS_IN_A_TILE = 6000, 1500
EDGES = ("left", "right", "bottom", "top")


class PairPlot:
    def __init__(self) -> None:
        self.plot = plot = new_plot(" ", "", "", outline_line_width=0)
        self.view = cell(plot)
        self._tiles, self._bars = source(*EDGES), source(*EDGES)
        self._dots, self._best = source("x", "y"), source("x", "y")
        self._dots.name, self._bars.name = "fit-pairs", "fit-marginals"
        edges = {edge: edge for edge in EDGES}
        plot.add_glyph(self._tiles, Quad(**edges, fill_color=None, line_color=GREY, line_alpha=0.4))
        plot.add_glyph(self._bars, Quad(**edges, fill_color=RUN, fill_alpha=0.6, line_color=None))
        plot.add_glyph(self._dots, Scatter(size=2.5, fill_color=RUN, fill_alpha=0.35, line_color=None))
        plot.add_glyph(self._best, Scatter(marker="cross", size=12, line_color=MAP, line_width=2))
        self._note = Label(
            x=0.5, y=0.5, text="", text_align="center", text_color=GREY, text_font_size="1.05em"
        )
        plot.add_layout(self._note)

        plot.grid.visible = False
        self._values = plot.below[0], plot.left[0]
        self._names = LinearAxis(), LinearAxis(major_label_orientation="vertical")
        for axis, side in zip(self._names, ("below", "left"), strict=True):
            axis.update(major_tick_in=0, major_tick_out=0)
            plot.add_layout(axis, side)
        for axis in plot.axis:
            axis.update(ticker=FixedTicker(), axis_line_alpha=0)

    def draw(self, pairs: Pairs | None, note: str) -> None:
        """`note` stands in for samples that there are not."""
        plot, count = self.plot, len(pairs.names) if pairs else 1
        plot.axis.visible = pairs is not None
        self._note.text = "" if pairs else note
        for span in (plot.x_range, plot.y_range):
            frame(span, -0.01, PITCH * (count - 1) + 1.01)
        if pairs is None:
            plot.title.text = " "
            for emptied in (self._tiles, self._bars, self._dots, self._best):
                clear(emptied)
            return
        some = f" of the first {count} parameters" if pairs.left_out else ""
        plot.title.text = f"Posterior samples{some}; + is the best fit"
        lefts = PITCH * np.arange(count)
        bottoms = lefts[::-1]
        rows, columns = np.tril_indices(count)
        x, y = lefts[columns], bottoms[rows]
        feed(self._tiles, left=x, right=x + 1, bottom=y, top=y + 1)

        bins = pairs.heights.shape[1]
        x, y = (lefts[:, None] + np.arange(bins) / bins).ravel(), bottoms.repeat(bins)
        feed(self._bars, left=x, right=x + 1 / bins, bottom=y, top=y + 0.92 * pairs.heights.ravel())

        best = pairs.places(pairs.best)
        feed(
            self._best,
            x=(lefts + best)[columns],
            y=bottoms[rows] + np.where(rows > columns, best[rows], 0.06),
        )
        rows, columns = np.tril_indices(count, -1)
        dots = pairs.places(pairs.thinned(min(DOTS_IN_A_TILE, DOTS_IN_ALL // max(len(rows), 1))))
        x, y = ((dots + offsets).astype(np.float32) for offsets in (lefts, bottoms))
        feed(self._dots, x=x[:, columns].ravel(), y=y[:, rows].ravel())
        self._label(pairs, lefts.tolist())

    def _label(self, pairs: Pairs, lefts: list[float]) -> None:
        count = len(lefts)
        ticks = [round_ticks(low, high, 3 if count <= 3 else 2) for low, high in pairs.ends.tolist()]
        names = [[(0.5, plain(name[: 60 // count]))] for name in pairs.names]
        crowded = count * max((len(text) for tile in ticks for _, text in tile), default=0) > 20
        self._values[0].major_label_orientation = math.pi / 4 if crowded else "horizontal"
        for (across, up), tiles in ((self._values, ticks), (self._names, names)):
            # The top row holds only a histogram, whose height needs no scale.
            for axis, offsets, shown in ((across, lefts, tiles), (up, lefts[::-1][1:], tiles[1:])):
                labels = {
                    round(offset + share, 6): text
                    for offset, tile in zip(offsets, shown, strict=True)
                    for share, text in tile
                }
                axis.ticker.ticks, axis.major_label_overrides = sorted(labels), labels
