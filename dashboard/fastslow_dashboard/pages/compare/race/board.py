"""The plots and the table of the race."""

from collections.abc import Sequence

from fastslow.figures.backends import for_page
from fastslow.figures.palette import GREY, MANY
from fastslow.studies.plots import posteriors_plot, race_plot
from fastslow.studies.race import ENTRANTS, Standing
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, fade
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.plots.finished import FigureCell, Throttle

COLOURS = MANY  # without the grey of the truth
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
        self.plots = {area: FigureCell(f"race-{area}") for area in ("distance", "error", "posterior")}
        self.key, self.table = Text(), Text()
        self.view = Grid(
            {area: each.view for area, each in self.plots.items()} | {"table": self.table}, *LAYOUTS["all"]
        )
        self.throttle = Throttle()

    def arrange(self, show: str) -> None:
        self.view.arrange(*LAYOUTS[show])

    @for_page()
    def draw(self, table: Sequence[Standing], entrants: Sequence[str], names: Sequence[str]) -> None:
        """With no standings, the last race stays, faded, until the next has something to show."""
        colours = dict(zip(entrants, COLOURS, strict=False))
        entries = [(ENTRANTS[key].title, colour, "solid") for key, colour in colours.items()]
        fade(self.view, not table)
        self.table.html = words.results(table, entrants)
        if table:
            trial = table[0].trials[0]
            known = "True posterior" if words.exact(trial) else "Reference"
            with self.throttle:
                self.plots["distance"].show(
                    race_plot(table, colours, "distance", f"Distance to the {known.lower()}")
                )
                self.plots["error"].show(race_plot(table, colours, "error", "Error to the MAP"))
                self.plots["posterior"].show(posteriors_plot(table, colours, names, known))
            entries += [(known, GREY + "77", "■")] if trial.target.density is None else []
        self.key.html = legend(entries)
