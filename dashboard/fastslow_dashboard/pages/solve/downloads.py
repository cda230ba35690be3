"""Taking a solve away from the page."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from fastslow.results import run_table
from fastslow.results.report import samples_csv, solve_report
from fastslow.results.result import Result
from fastslow_dashboard.components import Action, Field
from fastslow_dashboard.pages.catalogue import ProblemChoice
from fastslow_dashboard.pages.results.downloads import download
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve.solver import Solver


def fields(session: Session, solver: Solver) -> list[Field]:
    choice = solver.state.choice

    def result() -> Result | None:
        return solver.view.result if solver.view and not (solver.running or solver.stopping) else None

    def sampled() -> Result | None:
        return result() if solver.view and solver.view.sampled else None

    def runs() -> Callable[[], str] | None:
        shelf, shown = solver.desk.shelf, solver.view.result if solver.view else None
        if choice.current.scalar or not (
            shown or (shelf and (shelf.solves or shelf.loaded or solver.running))
        ):
            return None
        return partial(shelf.as_csv, shown) if shelf else partial(_runs, shown)

    def button(
        label: str, answer: Callable[[], object], write: Callable[..., str | bytes], hint: str
    ) -> Field:
        return download(session, label, answer, write, lambda _: choice.problem, hint)

    def python() -> str | None:
        return script(solver) if result() else None

    def copy() -> None:
        session.connection.tell(title="Python that reproduces this solve", text=script(solver))

    return [
        button(
            "Report",
            result,
            lambda found: solve_report(found, f"Solution of {choice.title}"),
            "One self-contained HTML file",
        ),
        button("Samples", sampled, samples_csv, "As CSV"),
        button(
            "Runs",
            runs,
            lambda write: write(),
            "The model's runs so far as CSV, from which an emulator can start",
        ),
        button("Python file", python, str, "A problem file with your edits, which solves it when it is run"),
        button("Result", result, _saved, "For fastslow.load, or fastslow resume with the Python file"),
        Action("Copy as Python", copy, disabled=lambda: result() is None),
    ]


def script(solver: Solver) -> str:
    """It leaves the same answer in `result`. A solve that was stopped stops at the same call."""
    attempt = solver.attempt
    assert attempt is not None and attempt.live is not None
    edited, (first, *later) = attempt.view.edited, attempt.live.legs
    lines = ["import fastslow as fs"]
    lines += ["from scipy import stats"] * any("stats." in source for source in edited.sources.values())
    lines += ["", _problem_line(solver.state.choice)]
    if edited.sources:
        entries = (f"    {name!r}: {source}," for name, source in edited.sources.items())
        lines += ["problem = problem.replace(prior={", *entries, "})"]
    options = f", start={edited.start!r}" if edited.start else ""
    options += f", search={attempt.plan.search!r}" * (attempt.plan.search != "auto")
    options += f", emulate=True, batch={attempt.live.batch}" * attempt.plan.emulate
    if attempt.reuses_runs:
        lines.append(
            '# On the page this began from earlier runs. Download "Runs", and give that file as runs=.'
        )
    calls = [
        f"fs.solve(problem, goal={first.goal!r}, budget={first.budget}, seed={attempt.plan.seed}{options})"
    ]
    calls += [f"result.resume(goal={leg.goal!r}, budget={leg.budget})" for leg in later]
    lines += [
        "",
        'if __name__ == "__main__":',
        *(f"    result = {call}" for call in calls),
        "    print(result)",
    ]
    return "\n".join(lines) + "\n"


def _problem_line(choice: ProblemChoice) -> str:
    if built_in := choice.built_in:
        names = dict.fromkeys([*choice.settings, *built_in.live])
        settings = ", ".join(f"{name}={getattr(built_in, name)!r}" for name in names)
        return f"problem = fs.problems.{built_in.key}({settings})"
    if choice.own and choice.own.file:  # the name alone: a visitor need not see this machine's folders
        return f"problem = fs.load_problem({choice.own.file.name!r})"
    return "# Define `problem` here, exactly as it was for the solve."


def _runs(result: Any) -> str:
    return run_table.as_csv(result.problem, result.kept_runs())


def _saved(result: Result) -> bytes:
    file = io.BytesIO()
    result.save(file)
    return file.getvalue()
