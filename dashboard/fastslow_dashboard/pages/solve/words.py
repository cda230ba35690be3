"""What the Solve page says."""

import time

from fastslow.core.wording import counted
from fastslow.results import summary
from fastslow.results.large_verdict import EXACT
from fastslow.results.report import DIAGNOSTICS
from fastslow.results.result import Result
from fastslow.results.stated import noise_in_words, priors_in_words
from fastslow.solving.live import Pace
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.pages.results import words as shared
from fastslow_dashboard.pages.solve.solver import Solver
from fastslow_dashboard.pages.solve.work import View

MOST_ROWS = 200
FOREMOST = ("Fixed:", "Modes:", "Field ", "Forecast ")  # notes that are part of the answer, and so come first
UNITS = (("days", 86400), ("h", 3600), ("min", 60), ("s", 1))
SLOW = 0.05  # seconds a call, from which the pace is worth telling
_POSTERIOR = "Choose the posterior, and press Continue."
# The solver advises someone who writes Python.
ADVICE = {
    "stopped": "Press Continue to go on.",
    "budget": "Press Continue to raise it and go on.",
    "not-gaussian": _POSTERIOR,
}


def duration(seconds: float) -> str:
    unit, size = next((each for each in UNITS if seconds >= 2 * each[1]), UNITS[-1])
    return f"{max(seconds / size, 1):,.0f} {unit}"


def status(solver: Solver) -> str:
    attempt, job = solver.attempt, solver.task.job
    if solver.draft.obstacle:
        return banner(solver.draft.obstacle, "error")
    if solver.elsewhere:
        return banner(
            "This model is being solved with other settings. Go back to that solve, or stop it.", "warning"
        )
    if solver.running:
        label, fraction = (job.label, job.fraction) if job and job.running else ("Starting", 0.0)
        pace = _pace(attempt.live.pace) if attempt and attempt.live and not attempt.live.finished else ""
        if attempt and attempt.live and attempt.live.could_use_an_emulator:
            pace += " This will take hours. “Emulate it” needs about a hundred calls, and reuses those made."
        return f'<div class="banner info">{progress_bar(f"{label}. {pace}", fraction)}</div>'
    if attempt is None:
        return banner(_invitation(solver))
    if solver.stopping:
        return banner(
            "Stopped. No further call will be made; the model has yet to return from the one under way."
        )
    error, result = banner(solver.task.error, "error"), attempt.view.result
    if attempt.live and attempt.live.unsaved:
        error += banner(f"{attempt.live.unsaved} Download the result before you leave this page.", "error")
    if result is None:
        return error or banner("Stopped before the first call.")
    return error + _verdict(result, attempt.saved_at)


def _pace(pace: Pace) -> str:
    text = f"The budget is {pace.budget:,}."
    if pace.seconds_per_call is not None and pace.seconds_per_call > SLOW:
        each = pace.seconds_per_call
        text += f" One call every {duration(each) if each >= 10 else f'{each:.2g} s'}."
    if pace.seconds_left is None:
        return text
    left = duration(pace.seconds_left)
    return text + (
        f" About {left} left." if pace.expected else f" At most {left} left, if it needs them all."
    )


def _invitation(solver: Solver) -> str:
    shelf = solver.desk.shelf
    if shelf and solver.drafter.running:
        return "Looking for an earlier solve."
    if shelf and shelf.edited:
        return (
            "The problem's code has changed since your last solve. Press Solve: a few calls will show whether the "
            "work that is kept still holds."
        )
    if shelf and solver.state.emulating and shelf.has_runs:
        return "Press Solve: the emulator will start from the runs that are kept."
    if solver.outdated:
        return (
            "The settings have changed. Press Solve to start afresh, or put them back to see the last solve."
        )
    if solver.state.choice.own:
        return "Press Solve, or check first. Your model is not called until you do, and Stop keeps what was done."
    return "Press Solve. The solver chooses its own settings, and says whether it has converged."


def _verdict(result: Result, saved_at: float | None) -> str:
    warnings = [
        each.advising(ADVICE[each.code])
        if getattr(each, "code", "") in ADVICE
        else each.replace('solve with goal="posterior"', "choose the posterior and press Continue").replace(
            "Emulate it (emulate=True, or --emulate)", "Switch on “emulate it”"
        )
        for each in result.warnings
    ]
    warnings = [each.replace(EXACT, "For exact samples, switch off “emulate it”.") for each in warnings]
    said = f"{counted(result.evaluations, 'model call')} made."
    if result.converged:
        found = "The posterior has passed its checks" if result.samples.size else "The best fit was found"
        found = "The emulator has passed its checks" if result.emulated else found
        said = f"{found}, after {counted(result.evaluations, 'model call')}."
    if result.earlier_runs:
        said += f" It also used {counted(result.earlier_runs, 'earlier run')}."
    if saved_at is not None:
        said += time.strftime(" It was saved on %Y-%m-%d at %H:%M.", time.localtime(saved_at))
    return shared.verdict("solve", result.converged, said, warnings)


def estimates(view: View | None, running: bool) -> str:
    """Before a solve, what it will start from."""
    if view is None:
        return ""
    if view.result is not None:
        title = "Estimates" if view.result.converged and not running else "Estimates so far"
        header, rows = summary.table(view.result.summary(), MOST_ROWS)
        return shared.estimates(title, header, rows) if rows else ""
    problem = view.edited.problem
    starts = view.edited.start or dict(zip(problem.names, problem.start, strict=True))
    rows = [
        [name, f"{starts[name]:.6g}" if name in starts else "", prior]
        for name, prior in priors_in_words(problem).items()
    ]
    return shared.estimates("Parameters", ["parameter", "start", "prior"], rows[:MOST_ROWS])


def notes(view: View | None, pixels: int | None = None) -> str:
    if view is None:
        return ""
    said = [" ".join(noise_in_words(view.edited.problem))]
    if view.result is not None:
        said += summary.remarks(view.result.summary())
        said += [f"All but the MAP come from the samples. {DIAGNOSTICS}"] * view.sampled
        priors = priors_in_words(view.edited.problem)
        said.append(f"Priors: {'; '.join(f'{name} {priors[name]}' for name in list(priors)[:MOST_ROWS])}.")
    return shared.notes(sorted(said, key=lambda note: not note.startswith(FOREMOST)), pixels)


def no_samples(solver: Solver) -> str:
    result = solver.view.result if solver.view else None
    if solver.state.wanted == "map":
        return shared.nothing_sampled("map")
    if solver.state.show == "field":
        return "The field's posterior will appear here"
    if result is not None and not len(result.listed()):
        return "There is no parameter but the field"
    if solver.state.emulating and result is None:
        return "The runs and the emulated posterior will appear here"
    if solver.running:
        return "The samples will appear once the best fit is found"
    if result is None:
        return shared.NO_SAMPLES_YET if solver.view else ""
    return "Continue to see the posterior's samples here" if solver.continues else shared.nothing_sampled("")
