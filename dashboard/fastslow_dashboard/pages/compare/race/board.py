"""The plots and the table of the race."""

from collections.abc import Sequence
from typing import Any

from fastslow.studies.race import ENTRANTS, Standing
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, fade
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.pages.compare.race.bands import Bands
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
        cells = {
            "distance": self.distance.view,
            "error": self.error.view,
            "posterior": self.densities.view,
            "marginals": self.marginals.view,
            "table": self.table,
        }
        self.view = Grid(cells, *LAYOUTS["all"])
        self._show, self._planar = "all", True
        self._pictures: Any = None

    def arrange(self, show: str) -> None:
        self._show, area = show, "posterior" if self._planar else "marginals"
        self.view.arrange(*(each.replace("posterior", area) for each in LAYOUTS[show] if each))

    def draw(self, table: Sequence[Standing], entrants: Sequence[str], names: Sequence[str]) -> None:
        """With no standings, the last race stays, faded, until the next has something to show."""
        colours = dict(zip(entrants, COLOURS, strict=False))
        entries = [(ENTRANTS[key].title, colour, "solid") for key, colour in colours.items()]
        fade(self.view, not table)
        self.table.html = words.results(table, entrants)
        if table:
            lap = table[0].laps[0]
            known = "True posterior" if words.exact(lap) else "Reference"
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
        self.arrange(self._show)
        if self._planar:
            tiles = [
                (ENTRANTS[key].title, pictures[key].density if key in pictures else None) for key in colours
            ]
            self.densities.draw(target.axes, names, [(known, target.density), *tiles])
        else:
            self.marginals.background(target.axes, target.marginals, names, 8)
            self.marginals.draw([(picture.marginals, colours[key]) for key, picture in pictures.items()])
