"""The plots and the table of the race."""

from collections.abc import Mapping, Sequence

from fastslow.figures.backends import for_page
from fastslow.studies.plots import race_plot
from fastslow.studies.race import ENTRANTS, Entrant, Standing
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, fade
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.compare.race import tiles, words
from fastslow_dashboard.plots.finished import FigureCell, Throttle
from fastslow_dashboard.plots.style import RUN, SERIES, TRUTH

# Colours and dashes. The other colours have meanings, so a large race takes some of these twice.
LOOKS = (*((colour, "solid") for colour in SERIES), *((colour, "dashed") for colour in SERIES[1:4]))
# Each arrangement, wide and then narrow. "posterior" is the joint densities, or the marginals.
LAYOUTS = {
    "all": (
        '"distance error" minmax(185px, 1fr) "posterior posterior" auto "table table" auto / 1fr 1fr',
        '"distance error" 260px "posterior posterior" auto "table table" auto / 1fr 1fr',
    ),
    "curves": ('"distance error" minmax(240px, 1fr) "table table" auto / 1fr 1fr', None),
    "densities": ('"distance" minmax(190px, 1fr) "posterior" auto / 1fr', None),
}
# On a phone each entrant's figures stand under its name.
TABLE_ON_A_PHONE = """@container main (max-width: 500px) {
  tr { display: grid; grid-template-columns: 2fr 2fr 4fr 3fr 4fr; }
  tr > :first-child { grid-column: 1 / -1; font-weight: 700; border: 0; }
  th, td { padding-left: .3em; font-size: .92em; }
}"""


def looks_of(entrants: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Blue is the multiscale method's, as on every page, so it goes to a rival only when all else is taken."""
    ours = next((key for key in entrants if key in ENTRANTS and ENTRANTS[key].method == "multiscale"), None)
    others = iter((*LOOKS[1:], (RUN, "dashed")))
    return {key: LOOKS[0] if key == ours else next(others) for key in entrants}


class RaceBoard:
    def __init__(self) -> None:
        self.plots = {area: FigureCell(f"race-{area}") for area in ("distance", "error")}
        self.key, self.table = Text(), Text(stylesheets=[TABLE_ON_A_PHONE])
        self.answers = Text(stylesheets=[tiles.CSS])
        cells = {area: each.view for area, each in self.plots.items()}
        self.view = Grid(cells | {"posterior": self.answers, "table": self.table}, *LAYOUTS["all"])
        self.throttle = Throttle()
        self.show = "all"

    def arrange(self, show: str) -> None:
        self.show = show
        self.view.arrange(*LAYOUTS[show])

    @for_page()
    def draw(self, table: Sequence[Standing], entrants: Mapping[str, Entrant], names: Sequence[str]) -> None:
        """With no standings, the last race stays, faded, until the next has something to show."""
        looks, titles = looks_of(list(entrants)), {key: each.title for key, each in entrants.items()}
        entries = [(titles[key], *look) for key, look in looks.items()]
        fade(self.view, not table)
        self.table.html = words.results(table, titles)
        if table:
            trial = table[0].trials[0]
            known = "True posterior" if words.exact(trial) else "Reference"
            with self.throttle:
                self.plots["distance"].show(
                    race_plot(table, looks, "distance", f"Distance to the {known.lower()}", titles)
                )
                self.plots["error"].show(race_plot(table, looks, "error", "Error to the MAP", titles))
                self.answers.html = tiles.answers(
                    table, looks, titles, names, known, self.show == "densities"
                )
            entries += [(known, TRUTH + "77", "■")]
        self.key.html = legend(entries)
