"""The report, the samples and the Python file. Each is written on a worker, and sent when it is ready."""

import re
from collections.abc import Callable
from pathlib import PurePath

from fastslow.fitting.report import report_html
from fastslow.fitting.result import FitResult
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job

WRITERS: dict[str, tuple[str, Callable[[FitResult], str]]] = {
    "Report": ("report.html", report_html),
    "Samples": ("samples.csv", FitResult.samples_csv),
    "Python file": ("problem.py", FitResult.python),
}


class Downloads:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.tasks = {label: session.task() for label in WRITERS}

    def start(self, label: str, result: FitResult) -> None:
        ending, write = WRITERS[label]
        stem = re.sub(r"\W+", "_", PurePath(result.fit.table.name).stem).strip("_") or "fit"

        def work(job: Job) -> None:
            with self._session.refusing():
                self._session.download(f"{stem}_{ending}", write(result))

        if not self.tasks[label].running:
            self.tasks[label].start(work)
