"""An answer's views: the fit over the data, its residuals, the estimates, and the posterior's samples."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from bokeh.events import Tap

from fastslow.figures.backends import Plot
from fastslow.figures.palette import BLUE
from fastslow_dashboard.components import Text
from fastslow_dashboard.pages.results.words import CSS
from fastslow_dashboard.plots.finished import FigureCell

MARGIN = 68  # pixels left of the stacked plots, so that their frames line up
MOST_DOTS = 3000
MOST_PAIRED = 6
WIDE_GAPS = ":host { column-gap: 20px; }"
BEST_KEY = ("best fit", BLUE, "solid")
BANDS_KEY = [("95% for the curve", f"{BLUE}80", "█"), ("95% for a new observation", f"{BLUE}33", "█")]


def status_line() -> Text:
    return Text(stylesheets=[CSS], styles={"max-height": "30vh"})


def scrolling() -> Text:
    return Text(stylesheets=[CSS], styles={"max-height": "100%", "overflow": "auto"})


class ResultBoard:
    """`cells` are for a `Grid`. The plots of the `series` are called fit, fit2 and so on.

    `tapped` is given the name of the plot that was clicked, and the click.
    """

    def __init__(self, series: int = 1, tapped: Callable[[str, Tap], None] | None = None) -> None:
        self.areas = ["fit", *(f"fit{i + 1}" for i in range(1, series))]
        *self.fits, self.residuals = (
            FigureCell(name, tapped and partial(tapped, name), min_border_left=MARGIN)
            for name in (*self.areas, "residuals")
        )
        self.pairs, self.key, self.estimates = FigureCell("pairs", outline_line_width=0), Text(), scrolling()
        self.cells = {
            "key": self.key,
            **{area: cell.view for area, cell in zip(self.areas, self.fits, strict=True)},
            "residuals": self.residuals.view,
            "estimates": self.estimates,
            "pairs": self.pairs.view,
        }
        self._drawn: dict[str, Any] = {}

    def is_new(self, part: str, *shown: Any) -> bool:
        """Whether this part was last drawn from something else."""
        before, self._drawn[part] = self._drawn.get(part), shown
        return before != shown

    def show_series(self, plots: Sequence[Plot], note: str = "") -> None:
        for i, cell in enumerate(self.fits):
            cell.show(plots[i] if i < len(plots) else None, note * (i == 0))

    def show_fit(self, plots: Sequence[Plot], presenting: bool, note: str = "") -> None:
        """A plot for each series and then their residuals; or none, and the note."""
        above = plots[:-1]
        self.show_series(above, note)
        self.residuals.show(plots[-1] if plots else None)
        if presenting and above:  # the residuals are hidden, and their axis's label with them
            lowest = self.fits[len(above) - 1].view.object.xaxis
            lowest.axis_label = lowest.axis_label or self.residuals.view.object.xaxis.axis_label
