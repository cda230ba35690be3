"""A fit as one HTML file that needs nothing else."""

import fastslow as fs
from fastslow.figures import html_report as html
from fastslow.fitting.result import FitResult

_PAIRED = 8  # parameters in the pair plot


def report_html(result: FitResult) -> str:
    # A fit with no report should not wait for HoloViews.
    from fastslow.figures.backends import as_image
    from fastslow.fitting.plots import curve_figure, posterior_plot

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
    if len(rows := result.curve.shown()) < len(fit.observations):
        caption += f" {len(rows):,} of the rows are drawn, the worst misfits among them."
    parts += [
        html.heading("Fit"),
        html.image(as_image(curve_figure(result.curve, rows, result.band)), caption),
    ]
    if len(result.samples):
        caption = f"{len(result.samples):,} samples of the posterior."
        parts += [html.heading("Posterior"), html.image(as_image(posterior_plot(result, _PAIRED)), caption)]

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
