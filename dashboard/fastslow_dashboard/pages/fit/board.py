"""The data with its curve and bands, the residuals below them, and the posterior's samples."""

from fastslow.figures.backends import for_page
from fastslow.figures.fit import FEW
from fastslow.figures.palette import BLUE, ORANGE
from fastslow.fitting.plots import curve_figure
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.fit.work import Picture
from fastslow_dashboard.plots.finished import FigureCell

MARGIN = 68  # pixels left of both plots, so that their frames line up


class FitBoard:
    def __init__(self) -> None:
        self.fit, self.residuals = (FigureCell(name, min_border_left=MARGIN) for name in ("fit", "residuals"))
        self.fit_view, self.residual_view = self.fit.view, self.residuals.view

    @for_page()
    def draw(self, picture: Picture | None, solved: bool, presenting: bool) -> None:
        above = below = None
        if picture is not None:
            title = "The data and the " + ("best fit" if solved else "curve at the starting values")
            above, below = curve_figure(picture.curve, picture.rows, picture.band, title, solved)
        self.fit.show(above)
        self.residuals.show(below)
        if presenting:  # the residuals are hidden, and their axis's label with them
            self.fit_view.object.xaxis.axis_label = self.residual_view.object.xaxis.axis_label


def key(picture: Picture | None, solved: bool) -> str:
    if picture is None:
        return "&nbsp;"
    drawn, count = len(picture.rows), len(picture.curve.x)
    data = "data" if drawn == count else f"{drawn:,} of {count:,} rows, with the worst misfits"
    if picture.curve.sd is not None and drawn <= FEW:
        data += " ± noise sd"
    entries = [(data, "inherit", "●"), ("best fit", BLUE, "solid") if solved else ("start", ORANGE, "dashed")]
    if picture.band:
        entries += [("95% for the curve", f"{BLUE}80", "█"), ("95% for a new observation", f"{BLUE}33", "█")]
    return legend(entries)
