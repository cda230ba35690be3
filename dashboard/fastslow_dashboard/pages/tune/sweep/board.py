"""The plots of the sweep view: a heat map beside two slices through its best cell, or a single curve."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bokeh.events import Tap

from fastslow.figures.backends import for_page
from fastslow.figures.palette import BLUE
from fastslow.figures.sweep import LIMIT, MARKS, Scores, heat_map, slice_plot
from fastslow.studies.plots import sweep_scores
from fastslow.studies.sweeping import Index, Sweep
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, fade
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.tune.grid import titles_of
from fastslow_dashboard.pages.tune.sweep import words
from fastslow_dashboard.plots.finished import FigureCell, Throttle

SLICE_SECONDS = 4.0  # between pictures of the slices while a sweep runs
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
        self.map = FigureCell("sweep", self._tap_map)
        self.slices = [
            FigureCell(f"sweep-{area}", partial(self._tap_slice, side), "sweep-slice")
            for side, area in enumerate(("across", "up"))
        ]
        self.key = Text()
        cells = {"map": self.map.view, "across": self.slices[0].view, "up": self.slices[1].view}
        self.view = Grid(cells, *LAYOUTS["all"])
        self._clicked, self._filled = clicked, 0
        self._main, self._sides = Throttle(), Throttle(SLICE_SECONDS)
        self._mapped: Scores | None = None
        self._sliced: Scores | None = None

    def fade(self, faded: bool) -> None:
        fade(self.view, faded)

    @for_page()
    def draw(
        self, sweep: Sweep, measure: str, suggested: dict[str, Any] | None, presenting: bool, filling: bool
    ) -> None:
        """A call that is only `filling` in more cells may be skipped: a picture takes time from the sweep."""
        if filling and (not self._main.ready or len(sweep.cells) == self._filled):
            return
        layout = "curve" if len(sweep.axes) == 1 else "map" if presenting else "all"
        self.view.arrange(*LAYOUTS[layout])
        with self._main:
            self._filled, scores = len(sweep.cells), _scores(sweep, measure, suggested)
            if layout == "curve":
                self._sliced = scores
                self.slices[0].show(slice_plot(scores, 0, words.title(sweep, measure)))
            else:
                self._mapped = scores
                self.map.show(heat_map(scores, words.title(sweep, measure)))
        if layout == "all" and (self._sides.ready or not filling):
            with self._sides:
                self._sliced = scores
                for side, each in enumerate(self.slices):
                    each.show(slice_plot(scores, side, words.slice_title(sweep, scores.best, side)))

        entries = [("Best", "inherit", "★")]
        if suggested:
            label = words.suggested(sweep, suggested)
            entries.append((label, "currentColor", "solid" if layout == "curve" else "◆"))
        for kind, (_, character, colour) in MARKS.items():
            if kind in scores.kinds:
                entries.append((words.mark(kind, measure), colour, character))
        entries += [("Predicted stability limit", LIMIT, "dashed")] if scores.limit else []
        entries += [("Range of the seeds", f"{BLUE}55", "■")] if layout != "map" else []
        self.key.html = legend(entries)

    def _tap_map(self, event: Tap) -> None:
        if self._mapped is not None and event.x is not None and event.y is not None:
            i, j = self._mapped.axes[0].index(event.x), self._mapped.axes[1].index(event.y)
            if i is not None and j is not None:
                self._clicked((i, j))

    def _tap_slice(self, side: int, event: Tap) -> None:
        if self._sliced is None or side >= len(through := self._sliced.through) or None in (event.x, event.y):
            return
        at, heights = self._sliced.axes[side].index(event.x), self.slices[side].view.object.y_range
        if at is not None and heights.start <= event.y <= heights.end:
            self._clicked((*through[:side], at, *through[side + 1 :]))


def _scores(sweep: Sweep, measure: str, suggested: dict[str, Any] | None) -> Scores:
    """In the page's own words."""
    scores = sweep_scores(sweep, measure, suggested)
    for axis, name in zip(scores.axes, sweep.axes, strict=True):
        axis.label = titles_of(sweep.method)[name]
    return replace(scores, tips=words.tips(sweep, measure, sweep.band(measure), scores.kinds))
