"""The header's button that exports the open lesson, or else the open view."""

from collections.abc import Callable
from typing import Any

from fastslow_dashboard.components import Action, Controls
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job

DEAR = (
    "An export makes dozens of runs, so with a model of your own it is left to the command: "
    'fastslow-dashboard my_problem.py --export FILE.html --link "…"'
)


class Exporting:
    def __init__(self, session: Session, link: Callable[[], links.Query]) -> None:
        self.session, self._link, self.work = session, link, session.task()
        self._shown: Any = None
        self.button = Action(
            lambda: (
                f"Stop, {self.work.job.fraction:.0%}" if self.work.job and self.work.running else "Export"
            ),
            self.start_or_stop,
            "download",
            hint="This view or lesson as one HTML file, whose sliders work with no server",
            hidden=lambda: (
                session.presenting or (session.page in ("fit", "lessons") and not self.work.running)
            ),
        )

    def start_or_stop(self) -> None:
        session, query = self.session, self._link()
        lesson = getattr(session.companion, "lesson", None)
        problems = (
            [each.query(True).get("problem") for each in lesson.experiments]
            if lesson
            else [query.get("problem")]
        )
        if self.work.running:
            self.work.cancel()
        elif (
            query["page"] != "field"
            and session.catalogue.own
            and any(key is None or key in session.catalogue.own for key in problems)
        ):
            session.notify(DEAR, "warning")
        else:
            self.work.start(lambda job: self._write(lesson, query, job))

    def follow(self, header: Controls) -> None:
        if (shown := self.button.state()) != self._shown:
            self._shown = shown
            header.refresh()

    def _write(self, lesson: Any, query: links.Query, job: Job) -> None:
        from fastslow_dashboard.shell.offline.files import lesson_file, view_file

        with self.session.refusing():
            html = (
                lesson_file(self.session, lesson, job)
                if lesson
                else view_file(self.session, query, None, job)
            )
            self.session.download(
                f"fastslow-{lesson.name if lesson else query.get('problem', 'view')}.html", html
            )
