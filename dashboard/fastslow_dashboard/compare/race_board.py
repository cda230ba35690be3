"""The plots and the table of the race."""

from collections.abc import Sequence
from typing import Any

from fastslow.studies.race import ENTRANTS, Standing
from fastslow_dashboard.compare import race_words
from fastslow_dashboard.compare.bands import Bands
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.page import grid, grid_css
from fastslow_dashboard.plots import style
from fastslow_dashboard.plots.multiples import DensityStrip, MarginalGrid

COLOURS = style.SERIES[:6]
# Each arrangement, wide and then narrow. "posterior" is the joint densities, or the marginals.
LAYOUTS = {
    "all": (
        '"distance error" minmax(185px, 1fr) "posterior posterior" minmax(175px, 1fr) '
        '"table table" auto / 1fr 1fr',
        '"distance error" 260px "posterior posterior" 230px "table table" auto / 1fr 1fr',
    ),
    "curves": ('"distance error" minmax(240px, 1fr) "table table" auto / 1fr 1fr', None),
    "densities": ('"distance" minmax(190px, 1fr) "posterior" minmax(200px, 1fr) / 1fr', None),
}


class RaceBoard:
    def __init__(self) -> None:
        self.distance = Bands("Distance to the posterior", "total variation", "race-distance")
        self.error = Bands("Error to the MAP", "distance", "race-error")
        self.densities = DensityStrip("Densities, of the middle seed", "race-densities")
        self.marginals = MarginalGrid("Marginals, of the middle seed", "race-marginals")
        self.key, self.table = Text(), Text()
        self._cells = {
            "distance": self.distance.view,
            "error": self.error.view,
            "posterior": self.densities.view,
            "marginals": self.marginals.view,
            "table": self.table,
        }
        self.view = grid(self._cells, *LAYOUTS["all"])
        self.marginals.view.styles = dict(self.densities.view.styles)
        self._show, self._planar = "", True
        self._pictures: Any = None
        self.arrange("all")

    def arrange(self, show: str) -> None:
        if show != self._show:
            self._show = show
            self.view.stylesheets = [grid_css(*LAYOUTS[show])]
            self._reveal()

    def draw(self, table: Sequence[Standing], entrants: Sequence[str], names: Sequence[str]) -> None:
        """With no standings, the last race stays, faded, until the next has something to show."""
        colours = dict(zip(entrants, COLOURS, strict=False))
        entries = [(ENTRANTS[key].title, colour, "solid") for key, colour in colours.items()]
        self.view.styles = {**self.view.styles, "opacity": "1" if table else "0.3"}
        self.table.html = race_words.results(table, entrants)
        if table:
            lap = table[0].laps[0]
            known = "True posterior" if race_words.exact(lap) else "Reference"
            self.distance.plot.title.text = f"Distance to the {known.lower()}"
            self.distance.draw(lap.calls, [(row.distance, colours[row.entrant.key]) for row in table])
            self.error.draw(lap.calls, [(row.error, colours[row.entrant.key]) for row in table])
            self._draw_posteriors(table, colours, names, known)
            entries += [] if self._planar else [(known, style.GREY + "77", "■")]
        self.key.html = legend(entries)

    def _draw_posteriors(
        self, table: Sequence[Standing], colours: dict[str, str], names: Sequence[str], known: str
    ) -> None:
        target = table[0].laps[0].target
        pictures = {row.entrant.key: row.picture for row in table if row.picture}
        held = [target, *pictures.values()]
        if self._pictures is not None and list(map(id, held)) == list(map(id, self._pictures)):
            return
        self._pictures, self._planar = held, target.density is not None
        self._reveal()
        if self._planar:
            tiles = [
                (ENTRANTS[key].title, pictures[key].density if key in pictures else None) for key in colours
            ]
            self.densities.draw(target.axes, names, [(known, target.density), *tiles])
        else:
            self.marginals.background(target.axes, target.marginals, names, 8)
            self.marginals.draw([(picture.marginals, colours[key]) for key, picture in pictures.items()])

    def _reveal(self) -> None:
        areas = set(LAYOUTS[self._show][0].replace('"', " ").split())
        if "posterior" in areas and not self._planar:
            areas ^= {"posterior", "marginals"}
        for area, part in self._cells.items():
            part.visible = area in areas
