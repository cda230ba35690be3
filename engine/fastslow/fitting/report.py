"""What a fit's report holds."""

from fastslow.fitting.result import FitResult
from fastslow.solving.report import BANDS, DIAGNOSTICS, Report


def report_html(result: FitResult) -> str:
    from fastslow.fitting.plots import curve_figure, posterior_plot  # HoloViews takes two seconds to import

    fit = result.fit
    caption = "The data, the best fit and the residuals." + BANDS * bool(result.band)
    if len(rows := result.curve.shown()) < len(fit.observations):
        caption += f" {len(rows):,} of the rows are drawn, the worst misfits among them."
    pictures = [("Fit", curve_figure(result.curve, rows, result.band), caption)]
    explanation = "The best fit is the posterior's mode. The Laplace deviation comes from the slopes there."
    if len(result.samples):
        explanation += f" The other columns come from samples of the posterior. {DIAGNOSTICS}"
        pictures.append(
            ("Posterior", posterior_plot(result), f"{len(result.samples):,} samples of the posterior.")
        )
    settings = [
        [name, fit.start[name], "searched for" if name in fit.guessed else "given", str(parameter)]
        for name, parameter in fit.parameters.items()
    ]
    return Report(
        f"Fit of {fit.formula.response} in {fit.table.name}",
        result.summary,
        result.converged,
        result.warnings,
        result.table(),
        explanation + " Errors are taken to be independent and normal, and the predictors exact.",
        pictures,
        [f"{fit.table.name}: {fit.table.description}", *fit.notes],
        (["parameter", "start", "start was", "prior"], settings),
        result.seed,
        fit.formula.text,
    ).as_html()
