"""A formula's curve over the data, for the shared board."""

from fastslow.figures.backends import Plot, for_page
from fastslow.figures.fit import FEW
from fastslow.figures.palette import ORANGE
from fastslow.fitting.plots import curve_figure
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.fit.work import Picture
from fastslow_dashboard.pages.results.board import BANDS_KEY, BEST_KEY


@for_page()
def plots(picture: Picture | None, solved: bool) -> list[Plot]:
    if picture is None:
        return []
    title = "The data and the " + ("best fit" if solved else "curve at the starting values")
    return list(curve_figure(picture.curve, picture.rows, picture.band, title, solved))


def key(picture: Picture | None, solved: bool) -> str:
    if picture is None:
        return "&nbsp;"
    drawn, count = len(picture.rows), len(picture.curve.x)
    data = "data" if drawn == count else f"{drawn:,} of {count:,} rows, with the worst misfits"
    if picture.curve.sd is not None and drawn <= FEW:
        data += " ± noise sd"
    curve = BEST_KEY if solved else ("start", ORANGE, "dashed")
    return legend([(data, "inherit", "●"), curve, *(BANDS_KEY if picture.band else [])])
