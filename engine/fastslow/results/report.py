"""An answer as files to take away: one HTML report that needs nothing else, and the samples as CSV."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import fastslow as fs
from fastslow.core.arrays import Array
from fastslow.figures import html_report as html
from fastslow.results import summary
from fastslow.results.result import Result
from fastslow.results.stated import noise_in_words, priors_in_words
from fastslow.tables.spreadsheet import write_csv

MOST_SAMPLES = 50_000  # that are written
BANDS = " With 95% probability the dark band holds the curve, and the light band a new observation."
DIAGNOSTICS = "ESS is how many independent samples they are worth, and R-hat is near 1 when the chains agree."
FIELD = "Its mean, its deviation, the share of the prior's variance that the data removed, and some draws."
Table = tuple[Sequence[str], Sequence[Sequence[object]]]


@dataclass(frozen=True)
class Report:
    """All its text is plain. A picture is a heading, a figure and a caption."""

    title: str
    headline: str
    converged: bool
    warnings: Sequence[str]
    estimates: Table
    explanation: str
    pictures: Sequence[tuple[str, Any, str]]
    notes: Sequence[str]
    inputs: Table
    seed: int
    formula: str = ""

    def as_html(self) -> str:
        from fastslow.figures.backends import (
            as_image,
        )  # an answer with no report should not wait for HoloViews

        parts = [html.code(self.formula)] if self.formula else []
        parts.append(html.paragraph(self.headline))
        if not self.converged:
            parts.append(html.warning("This answer has not converged. Do not rely on its numbers."))
        parts += map(html.warning, self.warnings)
        if self.estimates[1]:
            parts += [
                html.heading("Estimates"),
                html.table(*self.estimates),
                html.paragraph(self.explanation),
            ]
        for heading, figure, caption in self.pictures:
            parts += [html.heading(heading), html.image(as_image(figure), caption)]
        parts += [
            html.heading("What went in"),
            html.bullets(self.notes),
            html.table(*self.inputs),
            html.paragraph(f"Made by fastslow {fs.__version__} with seed {self.seed}."),
        ]
        return html.page(self.title, parts)


def solve_report(result: Result, name: str) -> str:
    """It makes no model call."""
    from fastslow.results import plots

    problem, told, pictures = result.problem, result.summary(), []
    if prediction := result.prediction_at_hand():
        caption = "The data, the best fit, and the residuals in units of the noise." + BANDS * bool(
            prediction.draws
        )
        pictures.append(("Fit", plots.fit(problem, prediction, result.converged), caption))
    explanation = "The MAP is the posterior's mode."
    for field in problem.prior.fields if result.samples.size else ():
        pictures.append((f"The field {field}", result.plot("field", field), FIELD))
    if result.samples.size and len(result.listed()):
        explanation += f" The other columns come from samples of the posterior. {DIAGNOSTICS}"
        caption = f"{result.samples[..., 0].size:,} samples of the posterior. A prior is shaded grey."
        pictures += [
            ("Posterior", result.plot("pairs"), caption),
            ("Traces", result.plot("traces"), "The groups should overlap, and show no trend."),
        ]
    return Report(
        f"Solution of {name}",
        told.headline,
        result.converged,
        result.warnings,
        summary.table(told),
        explanation,
        pictures,
        [*noise_in_words(problem), *summary.remarks(told)],
        (["parameter", "prior"], list(priors_in_words(problem).items())),
        result.seed,
    ).as_html()


def sample_rows(result: Result) -> Array:
    """The chains one after another, thinned evenly if they are very long."""
    kept = result.samples[:, :: 1 + result.samples[..., 0].size // MOST_SAMPLES]
    return kept.reshape(-1, len(result.names))


def samples_csv(result: Result) -> str:
    return write_csv(result.names, sample_rows(result))
