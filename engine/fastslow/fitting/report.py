"""What a fit's report holds."""

from fastslow.fitting.comparison import Comparison
from fastslow.fitting.observations import Observations
from fastslow.fitting.result import FitResult
from fastslow.results.report import BANDS, DIAGNOSTICS, Report, Table


def report_html(result: FitResult, log: str = "", comparison: Comparison | None = None) -> str:
    """`comparison` is one that `result` is part of."""
    from fastslow.fitting.plots import curve_figure, posterior_plot  # HoloViews takes two seconds to import

    fit = result.fit
    caption = "The data, the best fit and the residuals." + BANDS * bool(result.band)
    if len(rows := result.curve.shown()) < len(fit.observations):
        caption += f" {len(rows):,} of the rows are drawn, the worst misfits among them."
    pictures = [("Fit", curve_figure(result.curve, rows, result.band, log=log), caption)]
    tables: list[tuple[str, Table, str]] = []
    if comparison:
        tables.append(("Ranking", comparison.table(), " ".join([comparison.verdict, *comparison.cautions])))
        for entry in comparison.entries[1:]:
            rival = entry.result
            said = [rival.summary, *["This fit has not converged."] * (not rival.converged), *rival.warnings]
            tables.append((f"Estimates for {rival.fit.formula.text}", rival.table(), " ".join(said)))
        pictures.insert(0, ("The formulas compared", comparison.figure(log), "The best fit of each."))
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
        f"{explanation} {_assumptions(fit.observations)}",
        pictures,
        [f"{fit.table.name}: {fit.table.description}", *result.notes],
        (["parameter", "start", "start was", "prior"], settings),
        result.seed,
        fit.formula.text,
        tables,
    ).as_html()


def _assumptions(data: Observations) -> str:
    normal, exact = (
        " and normal" * (data.noise.is_normal and data.noise.kind != "relative"),
        ", and the predictors exact" * (data.uncertain is None),
    )
    kind = "correlated with their neighbours" if data.noise.kind == "ar1" else "independent"
    return f"Errors are taken to be {kind}{normal}{exact}."
