"""Taking a solve away from the page."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

from fastslow.core.problem import Problem
from fastslow.evaluation.runs import Runs
from fastslow.results import run_table
from fastslow.results.report import samples_csv, solve_report
from fastslow.results.result import Result
from fastslow_dashboard.components import Action, Field
from fastslow_dashboard.pages.catalogue import ProblemChoice
from fastslow_dashboard.pages.results.downloads import download
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve.solver import Solver

MOST_WRITTEN = 200_000  # numbers of earlier runs, in a script


def fields(session: Session, solver: Solver) -> list[Field]:
    choice = solver.state.choice

    def result() -> Result | None:
        return solver.view.result if solver.view and not (solver.running or solver.stopping) else None

    def sampled() -> Result | None:
        return result() if solver.view and solver.view.sampled else None

    def runs() -> Callable[[], str] | None:
        shelf, shown = solver.desk.shelf, solver.view.result if solver.view else None
        if choice.current.scalar or not (shown or (shelf and (shelf.has_runs or solver.running))):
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
    edited, legs, own = attempt.view.edited, attempt.live.legs, solver.state.choice.own
    lines = ["import fastslow as fs"]
    lines += ["from scipy import stats"] * any("stats." in source for source in edited.sources.values())
    lines += ["", _problem_line(solver.state.choice)]
    if own and own.source:
        lines = [own.source(), *lines[1:-2]]
    if edited.sources:
        entries = (f"    {name!r}: {source}," for name, source in edited.sources.items())
        lines += ["problem = problem.replace(prior={", *entries, "})"]
    options = f", start={edited.start!r}" if edited.start else ""
    options += f", search={attempt.plan.search!r}" * (attempt.plan.search != "auto")
    widened = legs[-1].batch > legs[0].batch  # only more workers can do that to a solve under way
    options += f", emulate=True, {'workers' if widened else 'batch'}={legs[0].batch}" * attempt.plan.emulate
    if (given := attempt.live.given) is not None:
        lines += _earlier_runs(edited.problem, given)
        options += ", runs=runs"
    calls: list[str] = []
    for leg in legs:
        asked = f"goal={leg.goal!r}, budget={leg.budget}"
        calls.append(
            f"result = result.resume({asked}{f', workers={leg.batch}' * widened})"
            if calls
            else f"result = fs.solve(problem, {asked}, seed={attempt.plan.seed}{options})"
        )
        calls += ["bands = result.predict()"] * leg.bands
    lines += ["", 'if __name__ == "__main__":', *(f"    {call}" for call in calls), "    print(result)"]
    return "\n".join(lines) + "\n"


def _earlier_runs(problem: Problem, runs: Runs) -> list[str]:
    if (
        runs.points.size + runs.outputs.size + sum(each.size for each in runs.forecasts.values())
        > MOST_WRITTEN
    ):
        return [
            "# On the page this began from earlier runs, too many to write here. Download Result, and give its path.",
            "# It holds the later runs too, so the figures will differ a little.",
            "runs = None",
        ]
    columns = (
        f"    {name!r}: {each.tolist()!r}," for name, each in run_table.as_columns(problem, runs).items()
    )
    return [
        "",
        "# The earlier runs that it began from.",
        'nan, inf = float("nan"), float("inf")',
        "runs = {",
        *columns,
        "}",
    ]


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
