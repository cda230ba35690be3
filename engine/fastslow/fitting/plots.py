"""A fit's figures."""

import numpy as np

from fastslow.figures.backends import Figure, Plot
from fastslow.figures.fit import Fitted, Observed, fit_figure
from fastslow.figures.pairs import pair_plot
from fastslow.fitting.curves import Band, Curve
from fastslow.fitting.result import FitResult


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


def posterior_plot(result: FitResult, most: int) -> Plot:
    """The samples of the first parameters, and of the unknown noise if there is room."""
    names, samples, best = result.columns
    bounds = np.column_stack([result.fit.model.prior.bounds, [0, np.inf]])[:, : len(names)]
    some = f" of the first {most} parameters" if len(result.fit.names) > most else ""
    title = f"Posterior samples{some}; + is the best fit"
    return pair_plot(names[:most], samples[:, :most], best[:most], bounds[:, :most], title=title)
