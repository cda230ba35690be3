"""A formula's curve over the data, for the shared board; and the row that a click on it points at."""

import numpy as np
from bokeh.events import Tap
from bokeh.models import LogScale, Range1d, Scale

from fastslow.figures.axes import shortened
from fastslow.figures.backends import Figure, Plot, for_page
from fastslow.figures.fit import DASHES, FEW, LONGEST_LABEL, MOST_KEYED, looks
from fastslow.figures.palette import GREY, VERMILION
from fastslow.fitting.plots import curve_figure, finest
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.fit.work import Picture
from fastslow_dashboard.pages.results.board import BANDS_KEY, BEST_KEY
from fastslow_dashboard.plots.finished import FigureCell

REACH = 12  # pixels from a point within which a click means it
USUAL_FRAME = 400, 200  # pixels, until the browser has said how large the plot is
SHAPES = {"circle": "●", "square": "■", "triangle": "▲", "diamond": "◆"}


def figure(picture: Picture, log: str, title: str = "") -> Figure:
    if picture.comparison:
        return picture.comparison.figure(log, title, len(picture.rows))
    return curve_figure(picture.curve, picture.rows, picture.band, title, picture.solved, log)


@for_page()
def plots(picture: Picture | None, log: str, presenting: bool) -> list[Plot]:
    if picture is None:
        return []
    drawn = "The best fits" if picture.comparison else "The best fit" if picture.solved else "The start"
    return list(figure(picture, log, drawn if presenting else f"{drawn}. Click a point to leave it out"))


def key(picture: Picture | None) -> str:
    if picture is None:
        return "&nbsp;"
    curve, drawn, count = picture.curve, len(picture.rows), len(picture.curve.x)
    data = "data" if drawn == count else f"{drawn:,} of {count:,} rows, with the worst misfits"
    if curve.sd is not None and drawn <= FEW:
        data += " ± noise sd"
    entries = [(data, "inherit", "●")]
    results = [entry.result for entry in picture.comparison.entries] if picture.comparison else []
    names = finest([each.curve for each in results] or [curve]).groups
    if len(names) > 1:
        groups = zip(names[:MOST_KEYED], looks(names), strict=False)
        entries = [
            (shortened(name, LONGEST_LABEL), colour, SHAPES[marker]) for name, (colour, marker) in groups
        ]
        entries += [(data, "inherit", " ")] * (data != "data")
        entries += [("95% for each curve", "#88888880", "█")] * bool(picture.band)
    if results:
        entries += _rivals_key(len(results), len(names) > 1)
    elif len(names) == 1:
        entries += [
            BEST_KEY if picture.solved else ("start", GREY, "dashed"),
            *BANDS_KEY * bool(picture.band),
        ]
    return legend(entries + [("left out", VERMILION, "×")] * bool(len(curve.struck.x)))


def _rivals_key(count: int, grouped: bool) -> list[tuple[str, str, str]]:
    """By their ranks, which the table beside the plot explains. Where there are groups, the colours are theirs."""
    ranks = [f"formula {rank}" for rank in range(1, count + 1)]
    return [
        (
            name + " (thin)" * (grouped and i >= len(DASHES)),
            "currentColor" if grouped else colour,
            DASHES[i % len(DASHES)].replace("dashdot", "–·–"),
        )
        for i, (name, (colour, _)) in enumerate(zip(ranks, looks(ranks), strict=True))
    ]


def line_at(picture: Picture, cell: FigureCell, tap: Tap, among_residuals: bool) -> int | None:
    """The line of the file whose point is nearest the click, if one is within reach."""
    plot, curve, rows = cell.view.object, picture.curve, picture.rows
    x, y, lines = curve.x[rows], (curve.residuals if among_residuals else curve.y)[rows], curve.lines[rows]
    # A cross is drawn at the edge if its row lies far outside the others.
    crosses = None if among_residuals else plot.select_one({"name": "fit-struck"})
    if crosses is not None and len(crosses.data["y"]) == len(curve.struck.x):
        x, y = np.append(x, curve.struck.x), np.append(y, crosses.data["y"])
        lines = np.append(lines, curve.struck.lines)
    if tap.x is None or tap.y is None:
        return None
    sizes = plot.properties_with_values(include_defaults=False)
    width, height = sizes.get("inner_width") or USUAL_FRAME[0], sizes.get("inner_height") or USUAL_FRAME[1]
    across = width * _apart(x, tap.x, plot.x_range, plot.x_scale)
    distances = np.nan_to_num(
        np.hypot(across, height * _apart(y, tap.y, plot.y_range, plot.y_scale)), nan=np.inf
    )
    return int(lines[distances.argmin()]) if distances.min() <= REACH else None


def _apart(values: np.ndarray, place: float, span: Range1d, scale: Scale) -> np.ndarray:
    """As a share of the axis."""
    along = np.log if isinstance(scale, LogScale) else np.asarray
    with np.errstate(all="ignore"):
        return (along(values) - along(place)) / (along(span.end) - along(span.start))
