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
    assert result.draws is not None
    names, samples, best = result.fit.names, result.samples, result.mode.point
    bounds = result.fit.posterior.bounds
    some = f" of the first {most} parameters" if len(names) > most else ""
    if result.noise:
        names, best = [*names, "noise sd"], np.append(best, result.noise.map)
        samples = np.column_stack([samples, result.draws.noise_sds.ravel()])
        bounds = np.column_stack([bounds, [0, np.inf]])
    title = f"Posterior samples{some}; + is the best fit"
    return pair_plot(names[:most], samples[:, :most], best[:most], bounds[:, :most], title=title)
