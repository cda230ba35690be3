"""What the Fit page says. Everything from the table or the formula is escaped here."""

import unicodedata
from html import escape

from fastslow.core.errors import InputError
from fastslow.core.wording import FormulaError, Question, listed, printable
from fastslow.figures.axes import shortened
from fastslow.fitting.problem import FitProblem
from fastslow.tables.table import Table
from fastslow_dashboard.components.text import banner, muted, table, task_status
from fastslow_dashboard.components.values import as_text
from fastslow_dashboard.pages.catalogue import OwnProblem
from fastslow_dashboard.pages.fit.pipeline import Pipeline
from fastslow_dashboard.pages.fit.state import FitState
from fastslow_dashboard.pages.fit.work import Draft, Solution
from fastslow_dashboard.pages.results import words as shared

PREVIEW_ROWS, PREVIEW_COLUMNS, LONGEST_CELL = 20, 30, 40
CONTEXT = 60  # characters of a formula on each side of a mistake
LONGEST_FORMULA = 60
BOXES = {
    "formula": "",
    "where": "Under Rows to fit: ",
    "derive": "Under Derived values: ",
    "rivals": "Under Compare formulas: ",
}


def status(pipeline: Pipeline) -> str:
    state = pipeline.state
    return banner(state.refusal, "error") + _progress(pipeline) + _cleared(state)


def _cleared(state: FitState) -> str:
    if state.cleared is None:
        return ""
    names = listed(state.cleared.informed)
    return banner(
        f"The starts, bounds and priors of {names} were set for another table, and are not used here."
    )


def _progress(pipeline: Pipeline) -> str:
    source, draft = pipeline.state.source, pipeline.draft
    if source.content is None:
        return banner(f"This link was made with “{source.name}”. A link holds no table: upload or paste it.")
    if pipeline.error:
        return banner(pipeline.error, "error")
    if pipeline.obstacle and pipeline.solution:
        formula = shortened(pipeline.solution.result.fit.formula.text, LONGEST_FORMULA)
        said = f"Until that is mended, the last fit is shown: {formula}."
        if not (pipeline.solution.comparison or pipeline.solution.result).converged:
            said += " It has not converged."
        return obstacle(pipeline.obstacle, pipeline.state) + banner(said)
    if pipeline.obstacle:
        return obstacle(pipeline.obstacle, pipeline.state) + _remarks(draft)
    if pipeline.solution:
        return verdict(pipeline.solution) + _remarks(draft)
    if task := pipeline.busy:
        return f'<div class="banner info">{task_status(task)}</div>'
    if any(task.cancelled for task in pipeline.tasks):
        return banner("Stopped. Press Solve to start again.")
    said = "The inputs have changed, so the results were cleared. " if pipeline.outdated else ""
    said = said or "Names that are columns are data, and the rest are parameters. "
    return _remarks(draft, f"{said}Press Solve to fit.")


def box_of(error: FormulaError, state: FitState) -> str:
    """The setting whose text holds the mistake."""
    text = error.formula.strip()
    boxes = [box for box in BOXES if text and text in unicodedata.normalize("NFC", getattr(state, box))]
    whole = [box for box in boxes if getattr(state, box).strip() == text]
    return next(iter(whole + boxes), "formula")


def obstacle(error: InputError, state: FitState) -> str:
    if not isinstance(error, FormulaError):
        return banner(str(error), "warning" if isinstance(error, Question) else "error")
    text, start, end = printable(error.formula), error.start, error.end
    before = ("…" if start > CONTEXT else "") + text[max(start - CONTEXT, 0) : start]
    wrong, after = shortened(text[start:end], 2 * CONTEXT) or " ", shortened(text[end:], CONTEXT)
    pointed = f"<code>{escape(before)}<mark>{escape(wrong)}</mark>{escape(after)}</code>" if text else ""
    reason = BOXES[box_of(error, state)] + error.reason
    return f'<div class="banner error" role="alert">{escape(reason)}{pointed}</div>'


def verdict(solution: Solution) -> str:
    result, comparison = solution.result, solution.comparison
    summary = f"{comparison.verdict} {result.summary}" if comparison else result.summary
    return shared.verdict("fit", (comparison or result).converged, summary, result.warnings)


def _remarks(draft: Draft | None, *first: str) -> str:
    """How names were taken, and which rows and blocks were left out. The table's notes stand beside its preview."""
    fits, doubts = (draft.fits, draft.doubts) if draft else ([], [])
    notes = [note for fit in fits for note in (*fit.formula.notes, *fit.observations.notes)]
    return banner(" ".join(dict.fromkeys([*first, *notes, *map(str, doubts)])))


def reading(data: Table | None) -> str:
    if data is None:
        return ""
    header = [shortened(name, LONGEST_CELL) for name in data.names[:PREVIEW_COLUMNS]]
    rows = [
        [str(line), *(shortened(cell, LONGEST_CELL) for cell in cells)]
        for line, cells in zip(data.lines, data.preview(PREVIEW_ROWS, PREVIEW_COLUMNS), strict=False)
    ]
    partial = len(rows) < len(data) or len(header) < len(data.names)
    more = [f"The first {len(rows)} rows of {len(header)} columns are shown."] if partial else []
    return (
        f"<h3>How {escape(data.name)} was read</h3>"
        + muted(" ".join([data.description, *data.notes]))
        + table(["line", *header], rows)
        + muted(*more)
    )


def starts(fit: FitProblem | None) -> str:
    if fit is None:
        return ""
    rows = [
        [name, as_text(fit.start[name]), "searched for" if name in fit.guessed else "given", str(parameter)]
        for name, parameter in fit.parameters.items()
    ]
    rows += [[name, as_text(value), "fixed", ""] for name, value in fit.fixed.items()]
    return shared.estimates("Starting values", ["parameter", "start", "start was", "prior"], rows)


def estimates(solution: Solution) -> str:
    fit = solution.result.fit
    said = "The Laplace sd comes from the slopes at the best fit."
    if solution.pairs:
        said += " The columns after it come from the samples."
    priors = [f"{name} {p}" for name, p in fit.parameters.items() if str(p) != "flat"]
    said += f" Priors: {'; '.join(priors)}." if priors else " The priors are flat."
    if (comparison := solution.comparison) is None:
        return shared.estimates("Estimates", *solution.estimates, said)
    header, rows = comparison.table()
    ranks = [[f"{rank}. {shortened(row[0], LONGEST_FORMULA)}", *row[1:]] for rank, row in enumerate(rows, 1)]
    parts = [
        f'<div class="ranking">{shared.estimates("Ranking", header, ranks, " ".join(comparison.cautions))}</div>'
    ]
    for rank, entry in enumerate(comparison.entries, 1):
        warnings = entry.result.warnings if rank > 1 else []
        parts.append(shared.estimates(f"Estimates for formula {rank}", *entry.result.table(), *warnings))
    return "".join(parts) + muted(said)


def no_samples(pipeline: Pipeline) -> str:
    if pipeline.solution is None:
        return "" if pipeline.obstacle or pipeline.reading is None else shared.NO_SAMPLES_YET
    return shared.nothing_sampled(pipeline.state.goal)


def offer(solution: Solution) -> OwnProblem:
    fit, noise = solution.result.fit, solution.result.noise
    summary = f"Your fit to {fit.table.name}."
    if noise:
        summary += f" The noise is held at its estimate, {noise.map:.4g}."
    if correlation := solution.result.correlation:
        summary += f" So is its correlation, at {correlation.map:.3g}."
    if solution.result.box is not None:
        summary += " To keep to the bounds, it is confined to a wide box round the posterior."
    return OwnProblem(
        f"Fit: {shortened(fit.formula.text, 50)}",
        solution.problem,
        summary,
        source=solution.result.problem_source,
    )
