"""Where the Solve page's views go, and the key to its fit."""

import numpy as np

from fastslow.figures.axes import shortened
from fastslow.figures.fit import FEW, looks
from fastslow.figures.palette import VERMILION
from fastslow.results.series import SeriesFit
from fastslow_dashboard.components.text import legend
from fastslow_dashboard.pages.results.board import BANDS_KEY, BEST_KEY

SHAPES = {"circle": "●", "square": "■", "triangle": "▲", "diamond": "◆"}
LINE, MOST_LINES = 18, 8  # the height of a row of estimates in pixels, and how many show without scrolling


def height_of(rows: int) -> int:
    """Of the estimates, and of the notes beside them."""
    return LINE * (2 + min(max(rows, 4), MOST_LINES)) + 8


def templates(areas: list[str], rows: int, presenting: bool, residuals: bool = True) -> tuple[str, str]:
    """For a wide page and for a narrow one. `areas` are those of the series on show."""
    columns = " / minmax(0, 1.1fr) minmax(0, 1fr)"
    if not areas:
        return f'"estimates pairs" minmax(0, 1fr){columns}', '"estimates" auto "pairs" 400px / minmax(0, 1fr)'
    wide = '"key pairs" auto' + "".join(f' "{area} pairs" minmax(70px, 1.5fr)' for area in areas)
    narrow = '"key" auto' + "".join(f' "{area}" 220px' for area in areas)
    if not presenting:
        wide += (
            ' "residuals pairs" minmax(90px, 1.15fr)' * residuals + f' "estimates notes" {height_of(rows)}px'
        )
        narrow += ' "residuals" 130px' * residuals + ' "notes" auto'
    else:
        wide += ' "estimates pairs" fit-content(38%)'
    return wide + columns, narrow + ' "estimates" auto "pairs" 400px / minmax(0, 1fr)'


def key(fits: list[SeriesFit]) -> str:
    bars = any(each.sd is not None and len(each.x) <= FEW for each in fits)
    entries = [("data" + " ± noise sd" * bars, "inherit", "●")]
    if any(np.isnan(each.y).any() for each in fits):
        entries.append(("missing", VERMILION, "×"))
    if fitted := any(np.isfinite(each.best).any() for each in fits):
        entries.append(BEST_KEY)
    if any(each.bands is not None for each in fits):
        entries += BANDS_KEY
    if fitted and len(fits) > 1:
        names = [shortened(each.name, 16) for each in fits]
        entries += [
            (f"residuals of {name}", colour, SHAPES[marker])
            for name, (colour, marker) in zip(names, looks(names), strict=True)
        ]
    return legend(entries)
