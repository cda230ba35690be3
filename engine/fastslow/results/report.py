"""An answer as files to take away: one HTML report that needs nothing else, and the samples as CSV."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import fastslow as fs
from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.fields import cell_names
from fastslow.core.wording import quoted
from fastslow.figures import html_report as html
from fastslow.results import summary
from fastslow.results.derived import Derived
from fastslow.results.estimates import Estimates
from fastslow.results.prediction import Prediction
from fastslow.results.stated import noise_in_words, priors_in_words
from fastslow.results.uncertain import Uncertain
from fastslow.tables.spreadsheet import write_csv

MOST_SAMPLES = 50_000  # that are written
MOST_FORECASTS, MOST_TABULATED = 12, 8  # unless they are named; and the values of one that each get a row
BANDS = " With 95% probability the dark band holds the curve, and the light band a new observation."
DIAGNOSTICS = "ESS is how many independent samples they are worth, and R-hat is near 1 when the chains agree."
FIELD = "Its mean, its deviation, the share of the prior's variance that the data removed, and some draws."
Table = tuple[Sequence[str], Sequence[Sequence[object]]]


@dataclass(frozen=True)
class Report:
    """All its text is plain. A picture is a heading, a figure or a PNG file's bytes, and a caption."""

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
    tables: Sequence[tuple[str, Table, str]] = ()  # more of them, each with a heading and a note
    preface: Sequence[str] = ()

    def as_html(self) -> str:
        from fastslow.figures.backends import (
            as_image,
        )  # an answer with no report should not wait for HoloViews

        parts = [html.code(self.formula)] if self.formula else []
        parts += map(html.paragraph, [*self.preface, self.headline])
        if not self.converged:
            parts.append(html.warning("This answer has not converged. Do not rely on its numbers."))
        parts += map(html.warning, self.warnings)
        if self.estimates[1]:
            parts += [
                html.heading("Estimates"),
                html.table(*self.estimates),
                html.paragraph(self.explanation),
            ]
        for heading, table, note in self.tables:
            parts += [html.heading(heading), html.table(*table), html.paragraph(note) * bool(note)]
        for heading, figure, caption in self.pictures:
            parts += [
                html.heading(heading),
                html.image(figure if isinstance(figure, bytes) else as_image(figure), caption),
            ]
        parts += [
            html.heading("What went in"),
            html.bullets(self.notes),
            html.table(*self.inputs),
            html.paragraph(f"Made by fastslow {fs.__version__} with seed {self.seed}."),
        ]
        return html.page(self.title, parts)


class Extras(NamedTuple):
    """What a user adds to a solve's report, as `Result.report` takes it."""

    notes: str | Sequence[str] = ()
    derived: Any = None
    forecasts: Any = None
    figures: Any = ()
    parameters: Sequence[str] | None = None


def is_a_report(path: Path) -> bool:
    with path.open("rb") as file:
        return html.GENERATOR.encode() in file.read(1000)


def solve_report(result: Any, title: str, extras: Extras | None = None) -> str:
    """Of a `Result`. It makes no model call."""
    from fastslow.results import plots

    extras = extras or Extras()
    problem, told, pictures = result.problem, result.summary(), []
    own, (forecast_tables, forecast_pictures) = (
        _own_figures(extras.figures),
        _forecasts(result, extras.forecasts),
    )
    if prediction := result.prediction_at_hand():
        caption = "The data, the best fit, and the residuals in units of the noise." + BANDS * bool(
            prediction.draws
        )
        pictures.append(("Fit", plots.fit(problem, prediction, result.converged), caption))
    pictures += forecast_pictures + own
    explanation = "The MAP is the posterior's mode."
    for field in problem.prior.fields if result.samples.size else ():
        pictures.append((f"The field {field}", result.plot("field", field), FIELD))
    if result.samples.size and (len(result.listed()) or extras.parameters):
        explanation += f" The other columns come from samples of the posterior. {DIAGNOSTICS}"
        caption = f"{result.samples[..., 0].size:,} samples of the posterior. A prior is shaded grey."
        pictures += [
            ("Posterior", result.plot("pairs", extras.parameters), caption),
            ("Traces", result.plot("traces"), "The groups should overlap, and show no trend."),
        ]
    tables, warnings = list[tuple[str, Table, str]](), list(result.warnings)
    if (derived := extras.derived) is not None:
        if not isinstance(derived, Derived | Mapping):
            raise InputError(
                f"derived must be a dictionary of functions, or what derive returns, not {derived!r:.60}."
            )
        derived = derived if isinstance(derived, Derived) else result.derive(**derived)
        tables.append(("Derived quantities", summary.table(derived.summary()), ""))
        warnings += [each for each in derived.warnings if each.code != "not-converged"]
    return Report(
        str(title),
        told.headline,
        result.converged,
        warnings,
        summary.table(told),
        explanation,
        pictures,
        [*noise_in_words(problem), *summary.remarks(told)],
        (["parameter", "prior"], list(priors_in_words(problem).items())),
        result.seed,
        tables=tables + forecast_tables,
        preface=extras.notes.split("\n\n") if isinstance(extras.notes, str) else list(map(str, extras.notes)),
    ).as_html()


def _own_figures(figures: Any) -> list[tuple[str, Any, str]]:
    from fastslow.figures.backends import as_png

    if not isinstance(figures, Mapping):
        figures = figures if isinstance(figures, list | tuple) else [figures]
        figures = {f"Figure {number}": each for number, each in enumerate(figures, 1)}
    pictures = []
    for caption, figure in figures.items():
        if isinstance(figure, str | os.PathLike):
            try:
                figure = Path(figure).expanduser().read_bytes()
            except OSError as error:
                raise InputError(
                    f"Cannot open the figure {figure}: {error.strerror}. Check the path."
                ) from None
        png = figure if isinstance(figure, bytes) else as_png(figure)
        if png is None or not png.startswith(b"\x89PNG"):
            raise InputError(
                f"The figure {quoted(caption)} must be Matplotlib's or HoloViews', or a PNG file."
            )
        pictures.append((str(caption), png, ""))
    return pictures


def _forecasts(result: Any, wanted: Any) -> tuple[list[tuple[str, Table, str]], list[tuple[str, Any, str]]]:
    """A row for each of a few numbers, and a picture of more."""
    from fastslow.results import plots

    if wanted is None:
        wanted = {each.name: each for each in result.known_forecasts(MOST_FORECASTS)}
    elif not isinstance(wanted, Mapping):
        wanted = {name: result.forecast(name) for name in ([wanted] if isinstance(wanted, str) else wanted)}
    rows, pictures = [], []
    for name, given in wanted.items():
        if not isinstance(given, Prediction | Uncertain) or given.samples is None:
            raise InputError(f"The forecast {quoted(name)} must be what predict or forecast returned.")
        found = given if isinstance(given, Uncertain) else Uncertain.of_draws(str(name), given.samples)
        if (count := np.size(found.mean)) > MOST_TABULATED:
            caption = f"{found!r}." + " With 95% probability the band holds each value." * (
                len(found.shape) != 2
            )
            pictures.append((f"The forecast {name}", plots.forecast(found, result.converged), caption))
            continue
        low, high = found.interval.reshape(-1, 2).T
        columns = {"mean": np.ravel(found.mean), "sd": np.ravel(found.sd), "low": low, "high": high}
        rows += summary.cells(cell_names(str(name), found.shape) if count > 1 else [str(name)], columns)
    return [("Forecasts", (["forecast", "mean", "sd", "2.5%", "97.5%"], rows), "")] * bool(rows), pictures


def sample_rows(result: Estimates) -> Array:
    """The chains one after another, thinned evenly if they are very long."""
    kept = result.samples[:, :: 1 + result.samples[..., 0].size // MOST_SAMPLES]
    return kept.reshape(-1, len(result.names))


def samples_csv(result: Estimates) -> str:
    return write_csv(result.names, sample_rows(result))
