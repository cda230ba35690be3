"""The pelt counts, with the fitted curves and their bands."""

from bokeh.models import Line, Scatter

from fastslow.problems.lynx_hare import FINE_YEARS, YEARS, pelts
from fastslow.running.run import Run
from fastslow.studies.snapshots.lynx_hare import LEVEL, SETTLED, LynxHareStudy, study
from fastslow_dashboard.components import Text
from fastslow_dashboard.components.layout import Grid, filling
from fastslow_dashboard.components.text import banner, legend, muted, table
from fastslow_dashboard.pages.explore.galleries import Gallery
from fastslow_dashboard.pages.explore.galleries.words import SPREADS, Settling, comparison, verdict
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots.style import INK, RUN, add_band, cell, clear, feed, frame, new_plot, source

WIDE = '"hare figures" minmax(180px, 1fr) "lynx figures" minmax(180px, 1fr) / 1fr 330px'
NARROW = '"hare" 260px "lynx" 260px "figures" auto / 1fr'
PRESENTING = '"hare" minmax(180px, 1fr) "lynx" minmax(180px, 1fr) / 1fr'
MODEL = (
    "Hare u and lynx v follow u′ = (α − βv)u and v′ = (δu − γ)v from their numbers in 1900. "
    "The counts are the Hudson's Bay Company's."
)


class Population:
    def __init__(self, row: int, animal: str) -> None:
        self.row = row
        self.plot = plot = new_plot(animal.capitalize(), "year", "pelts, thousands")
        self.view = cell(plot, "population")
        frame(plot.x_range, YEARS[0] - 0.3, YEARS[-1] + 0.3)
        frame(plot.y_range, 0, 1.7 * pelts()[row].max())
        self._bands = add_band(plot, f"{animal}-predictive"), add_band(plot, f"{animal}-credible", inner=True)
        self._curve, counts = source("x", "y"), source("x", "y")
        self._curve.name, counts.name = f"{animal}-curve", f"{animal}-counts"
        feed(counts, x=YEARS, y=pelts()[row])
        plot.add_glyph(self._curve, Line(line_color=RUN, line_width=2))
        plot.add_glyph(counts, Scatter(size=7, fill_color=INK, line_color=None))

    def draw(self, study: LynxHareStudy) -> None:
        feed(self._curve, x=FINE_YEARS, y=study.curves[self.row])
        for edges, band in zip(self._bands, (study.predictive, study.credible), strict=True):
            if band is None:
                clear(edges)
            else:
                feed(edges, x=band.years, low=band.low[self.row], high=band.high[self.row])


class LynxHareGallery(Gallery):
    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.populations = Population(0, "hare"), Population(1, "lynx")
        self.status, self.figures = Text(), Text()
        hare, lynx = self.populations
        self._grid = Grid({"hare": hare.view, "lynx": lynx.view, "figures": self.figures}, WIDE, NARROW)
        self.view = filling(self.status, self._grid)
        self._settling = Settling(SETTLED)
        self._study: LynxHareStudy | None = None

    def study(self, run: Run) -> LynxHareStudy:
        return study(run)

    def draw(self, study: LynxHareStudy) -> None:
        self._grid.arrange(*([PRESENTING] if self.session.presenting else [WIDE, NARROW]))
        if study is self._study:
            return
        self._study = study
        for population in self.populations:
            population.draw(study)
        gap = f"{study.gap:,.2f} posterior deviations from the reference"
        self.status.html = banner(
            *verdict(study.estimate, self._settling.judge(study.gap), "fit", gap, "bands")
        ) + _legend(study)
        self.figures.html = _figures(study)


def _legend(study: LynxHareStudy) -> str:
    entries = [("Counts", "inherit", "●"), ("Fitted curve", RUN, "solid")]
    if study.predictive is not None:
        origin = SPREADS[study.estimate.spread]
        entries += [
            (f"{LEVEL:.0%} band of the curve", RUN + "77", "■"),
            (f"{LEVEL:.0%} predictive band of a new count (both from {origin})", RUN + "33", "■"),
        ]
    return legend(entries)


def _figures(study: LynxHareStudy) -> str:
    reference = study.reference
    header, rows = comparison(study.names, study.estimate, study.aim, reference.sd)
    notes = [MODEL, f"There is no exact posterior here. Reference: {reference.label}."]
    covered = (
        ""
        if study.covered is None
        else f"<p><b>{study.covered}</b> of the {pelts().size} counts lie in the predictive band.</p>"
    )
    return f'<div class="figures">{table(header, rows)}{covered}{muted(*notes)}</div>'
