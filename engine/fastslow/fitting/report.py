"""A fit as one HTML file that needs nothing else."""

from typing import TYPE_CHECKING

import numpy as np

import fastslow as fs
from fastslow.figures import html_report as html
from fastslow.fitting.pairs import Pairs, pairs_of
from fastslow.fitting.result import FitResult

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BLUE, _INK = "#1f66b0", "#1c2430"
_PAIRED = 8  # parameters in the pair plot


def report_html(result: FitResult) -> str:
    fit = result.fit
    parts = [html.code(fit.formula.text), html.paragraph(result.summary)]
    if not result.converged:
        parts.append(html.warning("This fit has not converged. Do not rely on its numbers."))
    parts += map(html.warning, result.warnings)
    parts += [html.heading("Estimates"), html.table(*result.table()), html.paragraph(_explanation(result))]

    caption = "The data, the best fit and the residuals."
    if result.band:
        caption += (
            " With 95% probability the dark band holds the curve, and the light band a new observation."
        )
    if (drawn := len(result.curve.shown())) < len(fit.observations):
        caption += f" {drawn:,} of the rows are drawn, the worst misfits among them."
    parts += [html.heading("Fit"), html.image(_fit_figure(result), caption)]
    if pairs := pairs_of(result, _PAIRED):
        caption = f"{len(result.samples):,} samples of the posterior, with the best fit in black."
        if pairs.left_out:
            caption += f" The first {_PAIRED} parameters are shown."
        parts += [html.heading("Posterior"), html.image(_pair_figure(pairs), caption)]

    settings = [
        [name, fit.start[name], "searched for" if name in fit.guessed else "given", str(parameter)]
        for name, parameter in fit.parameters.items()
    ]
    parts += [
        html.heading("What went in"),
        html.bullets([f"{fit.table.name}: {fit.table.description}", *fit.notes]),
        html.table(["parameter", "start", "start was", "prior"], settings),
        html.paragraph(f"Made by fastslow {fs.__version__} with seed {result.seed}."),
    ]
    return html.page(f"Fit of {fit.formula.response} in {fit.table.name}", parts)


def _explanation(result: FitResult) -> str:
    text = "The best fit is the posterior's mode. The Laplace deviation comes from the slopes there."
    if len(result.samples):
        text += (
            " The other columns come from samples of the posterior. ESS is how many independent samples they "
            "are worth, and R-hat is near 1 when the chains agree."
        )
    return text + " Errors are taken to be independent and normal, and the predictors exact."


def _fit_figure(result: FitResult) -> "Figure":
    curve, band = result.curve, result.band
    figure = html.new_figure(8, 6)
    above, below = figure.subplots(2, 1, sharex=True, height_ratios=[3, 1])
    if band:
        above.fill_between(
            band.x, band.low, band.high, color=_BLUE, alpha=0.15, lw=0, label="new observation"
        )
        above.fill_between(
            band.x, band.curve_low, band.curve_high, color=_BLUE, alpha=0.35, lw=0, label="curve"
        )
    rows = curve.shown()
    few = len(rows) <= 300
    style = {
        "yerr": curve.sd[rows] if curve.sd is not None and few else None,
        "ms": 4 if few else 1.5,
        "lw": 0.8,
    }
    above.errorbar(curve.x[rows], curve.y[rows], fmt="o", color=_INK, label="data", **style)
    above.plot(curve.line_x, curve.line_y, color=_BLUE, label="best fit", zorder=3)
    above.set_ylabel(html.literal(curve.y_label))
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    below.axhline(0, color=_BLUE, lw=1)
    below.errorbar(curve.x[rows], curve.residuals[rows], fmt="o", color=_INK, **style)
    below.set(xlabel=html.literal(curve.x_label), ylabel="residual")
    return figure


def _pair_figure(pairs: Pairs) -> "Figure":
    names, best, ends, dots = pairs.names, pairs.best, pairs.ends, pairs.thinned(2000)
    count = len(names)
    figure = html.new_figure(*[min(10, 1.5 + 2 * count)] * 2)
    # Solving for a layout takes seconds with this many axes.
    figure.set_layout_engine("none")
    margin = 0.95 / figure.get_figwidth()
    grid = figure.add_gridspec(
        count, count, left=margin, bottom=margin, right=0.97, top=0.97, wspace=0.08, hspace=0.08
    )
    for row, column in np.transpose(np.tril_indices(count)).tolist():
        axes = figure.add_subplot(grid[row, column], xlim=ends[column])
        axes.locator_params(nbins=3)
        axes.tick_params(labelsize=8, labelbottom=row == count - 1, labelleft=column == 0)
        axes.tick_params(axis="x", labelrotation=45)
        axes.xaxis.set_major_formatter("{x:.10g}")
        axes.yaxis.set_major_formatter("{x:.10g}")
        if row == column:
            edges = np.linspace(ends[row, 0], ends[row, 1], pairs.heights.shape[1] + 1)
            axes.stairs(pairs.heights[row], edges, fill=True, color=_BLUE, alpha=0.6)
            axes.axvline(best[row], color=_INK, lw=1)
            axes.set_yticks([])
        else:
            axes.plot(dots[:, column], dots[:, row], ".", color=_BLUE, ms=2, alpha=0.3)
            axes.plot(best[column], best[row], "+", color=_INK, ms=9)
            axes.set_ylim(ends[row])
        if row == count - 1:
            axes.set_xlabel(html.literal(names[column]))
        if column == 0 < row:
            axes.set_ylabel(html.literal(names[row]))
    return figure
