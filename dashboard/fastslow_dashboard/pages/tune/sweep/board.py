"""The plots of the sweep view: a heat map beside two slices through its best cell, or a single curve."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from bokeh.events import Tap

from fastslow.studies.measures import MEASURES
from fastslow.studies.sweeping import Index, Sweep
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.tune.axes import Ruler
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.pages.tune.sweep.plots import BEST, LIMIT, MARKS, SUGGESTED, HeatMap, Picture, Slice
from fastslow_dashboard.plots import style

FILL_SECONDS, SLICE_SECONDS = 0.6, 4.0  # between pictures of the main plot, and of the slices
LAYOUTS = {
    "all": (
        '"map across" minmax(135px, 1fr) "map up" minmax(135px, 1fr) / 8fr 5fr',
        '"map map" minmax(340px, 42vh) "across up" 210px / 1fr 1fr',
    ),
    "map": ('"map" minmax(270px, 1fr) / 1fr', None),
    "curve": ('"across" minmax(240px, 1fr) / 1fr', '"across" minmax(300px, 50vh) / 1fr'),
}


class SweepBoard:
    """Calls `clicked(index)` for a click on a cell."""

    def __init__(self, clicked: Callable[[Index], None]) -> None:
        self.map, self.slices = HeatMap("sweep"), (Slice("sweep-across"), Slice("sweep-up"))
        self.key = Text()
        cells = {"map": self.map.view, "across": self.slices[0].view, "up": self.slices[1].view}
        self.view = Grid(cells, *LAYOUTS["all"])
        self._clicked = clicked
        self._rulers: list[Ruler] = []
        self._drawn_at = self._sliced_at = 0.0
        self._filled = 0
        self.map.plot.on_event(Tap, self._tap_map)
        for side, each in enumerate(self.slices):
            each.plot.on_event(Tap, partial(self._tap_slice, side))

    def draw(
        self, sweep: Sweep, measure: str, suggested: dict[str, Any] | None, presenting: bool, filling: bool
    ) -> None:
        """A call that is only `filling` in more cells may be skipped: a picture takes time from the sweep."""
        now = time.monotonic()
        if filling and (now - self._drawn_at < FILL_SECONDS or len(sweep.cells) == self._filled):
            return
        self._drawn_at, self._filled = now, len(sweep.cells)
        self._rulers = [Ruler(name, values) for name, values in sweep.axes.items()]
        picture, limit = self._picture(sweep, measure), sweep.stability_boundary()
        title = words.title(sweep, measure)
        layout = "curve" if len(sweep.axes) == 1 else "map" if presenting else "all"
        self.view.arrange(*LAYOUTS[layout])
        if layout == "curve":
            self.slices[0].draw(picture, 0, title, limit, suggested)
        else:
            self.map.draw(picture, title, limit, suggested)
        if layout == "all" and not (filling and now - self._sliced_at < SLICE_SECONDS):
            self._sliced_at = now
            for side, each in enumerate(self.slices):
                each.draw(picture, side, words.slice_title(sweep, picture.best, side), limit, suggested)

        entries = [("Best", BEST, "★")]
        if suggested:
            label = words.suggested(sweep, suggested)
            entries.append((label, SUGGESTED, "solid" if layout == "curve" else "◆"))
        for kind, (_, character, colour) in MARKS.items():
            if kind in picture.kinds:
                entries.append((words.mark(kind, measure), colour, character))
        entries += [("Predicted stability limit", LIMIT, "dashed")] if limit else []
        entries += [("Range of the seeds", f"{style.RUN}55", "■")] if layout != "map" else []
        self.key.html = legend(entries)

    def _picture(self, sweep: Sweep, measure: str) -> Picture:
        statuses = sweep.statuses  # read first: cells go on arriving, and each of these must have its scores
        band = sweep.band(measure)
        scored = np.isfinite(band.median) & (band.median != MEASURES[measure].worst)
        kinds = np.where(statuses == "done", np.where(scored, "scored", "unscored"), statuses)
        return Picture(
            self._rulers,
            measure,
            band,
            kinds,
            words.tips(sweep, measure, band, kinds),
            sweep.best(measure),
        )

    def _tap_map(self, event: Tap) -> None:
        if len(self._rulers) == 2 and event.x is not None and event.y is not None:
            i, j = self._rulers[0].index(event.x), self._rulers[1].index(event.y)
            if i is not None and j is not None:
                self._clicked((i, j))

    def _tap_slice(self, side: int, event: Tap) -> None:
        through, heights = self.slices[side].through, self.slices[side].plot.y_range
        if len(through) != len(self._rulers) or side >= len(through) or None in (event.x, event.y):
            return
        at = self._rulers[side].index(event.x)
        if at is not None and heights.start <= event.y <= heights.end:
            self._clicked((*through[:side], at, *through[side + 1 :]))
