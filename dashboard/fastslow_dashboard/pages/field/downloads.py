"""Taking a survey's answer away."""

import io
from collections.abc import Callable

from fastslow.results import run_table
from fastslow.results.report import samples_csv, solve_report
from fastslow.results.result import Result
from fastslow.studies.survey.script import script
from fastslow_dashboard.components import Action, Field, Row
from fastslow_dashboard.pages.field.words import QUESTION
from fastslow_dashboard.pages.field.work import EXACT, Surveyor
from fastslow_dashboard.pages.results.downloads import download
from fastslow_dashboard.pages.session import Session


def fields(session: Session, surveyor: Surveyor) -> list[Field]:
    def result() -> Result | None:
        found = surveyor.settled
        return found.solution.result if found and found.solution else None

    def python() -> str | None:
        found = surveyor.settled
        return script(found.survey, found.stage == EXACT) if found and result() else None

    def button(label: str, write: Callable[..., str | bytes], hint: str) -> Field:
        return download(session, label, python if write is str else result, write, lambda _: "field", hint)

    def copy() -> None:
        session.connection.tell(title="Python that reproduces this answer", text=python())

    return [
        Row(
            button("Report", lambda found: solve_report(found, QUESTION), "One self-contained HTML file"),
            button("Samples", samples_csv, "Possible rocks, as CSV"),
            button("Runs", lambda found: run_table.as_csv(found.problem, found.kept_runs()), "As CSV"),
            button("Python file", str, "A problem file with these wells, which solves it when it is run"),
            button("Result", _saved, "For fastslow.load, or fastslow resume with the Python file"),
            Action("Copy as Python", copy, disabled=lambda: result() is None),
        )
    ]


def _saved(result: Result) -> bytes:
    file = io.BytesIO()
    result.save(file)
    return file.getvalue()
