"""A fit's figures."""

import numpy as np

from fastslow.figures.backends import Figure, Plot
from fastslow.figures.fit import Fitted, Observed, fit_figure
from fastslow.fitting.curves import Band, Curve
from fastslow.fitting.result import FitResult
from fastslow.solving import plots


def curve_figure(
    curve: Curve, rows: np.ndarray, band: Band | None, title: str = "", solved: bool = True
) -> Figure:
    """`rows` are the observations to draw."""
    data = Observed(
        curve.x[rows], curve.y[rows], curve.residuals[rows], None if curve.sd is None else curve.sd[rows]
    )
    bands = ((band.curve_low, band.curve_high), (band.low, band.high)) if band else (None, None)
    return fit_figure(
        data, Fitted(curve.line_x, curve.line_y, *bands), (curve.x_label, curve.y_label), title, solved
    )


def posterior_plot(result: FitResult, most: int = plots.MOST_PAIRED) -> Plot:
    solved = result.solved
    priors = [parameter.density for parameter in result.fit.parameters.values()]
    return plots.pairs(solved.problem, solved, most=most, priors=priors)
