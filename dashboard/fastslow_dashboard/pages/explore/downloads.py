"""Taking a run away from the Explore page, and bringing one back."""

import io
from collections.abc import Callable
from typing import Any

from fastslow.core.errors import InputError
from fastslow.running.run import Run
from fastslow.studies.script import reproducing_script
from fastslow.tables.spreadsheet import write_csv
from fastslow_dashboard.components import Action, Field, Row, Upload
from fastslow_dashboard.pages.explore import linking
from fastslow_dashboard.pages.explore.state import ExploreState
from fastslow_dashboard.pages.explore.work import Simulation
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.jobs import Job, explain

UNPACKED_LIMIT = 64 * 2**20


class Downloads:
    """The work is done off the server's thread; `deliver` hands over what is ready."""

    def __init__(self, session: Session, state: ExploreState, simulation: Simulation) -> None:
        self.session, self.state, self.simulation = session, state, simulation
        self._ready: list[Callable[[], None]] = []
        self.opening: Job | None = None

    def fields(self) -> list[Field]:
        def no_run() -> bool:
            return self.simulation.frame.scene is None

        return [
            Row(
                Action(
                    "Run",
                    self.save_run,
                    "download",
                    hint="A file to reopen here, or with fastslow.load",
                    disabled=no_run,
                ),
                Action(
                    "Samples",
                    self.save_samples,
                    "download",
                    hint="As CSV, after the burn-in",
                    disabled=no_run,
                ),
                Action(
                    "Replay",
                    self.save_replay,
                    "download",
                    hint="One HTML file that plays with no server",
                    disabled=no_run,
                ),
            ),
            Row(
                Upload("Reopen a run", self.reopen, ".npz"),
                Action("Copy as Python", self.show_python, disabled=no_run),
            ),
        ]

    def deliver(self) -> None:
        while self._ready:
            self._ready.pop(0)()

    def save_run(self) -> None:
        def content(run: Run) -> bytes:
            file = io.BytesIO()
            run.save(file)
            return file.getvalue()

        self._download("run.npz", content)

    def save_samples(self) -> None:
        def content(run: Run) -> str:
            estimates = run.estimates
            if estimates.stored is None:
                raise InputError(
                    "There are no samples yet. Let the run pass its burn-in, or lower the burn-in."
                )
            if estimates.stored.stride > 1:
                note = f"The file holds one step in {estimates.stored.stride:,}, from step {estimates.first_step:,}."
                self._ready.append(lambda: self.session.notify(note))
            return write_csv(run.problem.names, estimates.samples)

        self._download("samples.csv", content)

    def save_replay(self) -> None:
        from fastslow_dashboard.pages.explore.animation import animation

        frame, title = self.simulation.frame, self.state.choice.title
        self._download("replay.html", lambda run: animation(run, frame, title))

    def show_python(self) -> None:
        own = self.state.choice.own
        file = (
            own.file.name if own and own.file else None
        )  # the name alone: a visitor need not see this machine's folders
        self._with_run(
            lambda run: reproducing_script(run, file),
            lambda text: self.session.show_text("Python that reproduces this run", text),
        )

    def reopen(self, filename: str, content: bytes) -> None:
        own = self.state.choice.own
        key = self.state.choice.problem

        def work(job: Job) -> None:
            try:
                run = _load(content, own.problem if own else None)
            except Exception as error:
                message = f"{filename} was not opened. {explain(error)}"
                self._ready.append(lambda: self.session.notify(message, "warning"))
            else:
                self._ready.append(
                    lambda: self._adopt(run, run.problem.recipe[0] if run.problem.recipe else key)
                )

        self.opening = self.session.start_job(work)

    def _adopt(self, run: Run, key: str) -> None:
        try:
            linking.adopt(self.state, run, key)
        except InputError as error:
            self.session.notify(str(error), "warning")
        else:
            self.session.notify(f"Reopened at step {run.steps:,}. Press Play to go on.")

    def _download(self, suffix: str, content: Callable[[Run], bytes | str]) -> None:
        name = f"fastslow-{self.state.choice.problem.removesuffix('.py')}-{suffix}"
        self._with_run(content, lambda made: self.session.download(name, made))

    def _with_run(self, make: Callable[[Run], Any], hand_over: Callable[[Any], None]) -> None:
        def errand(run: Run) -> None:
            try:
                made = make(run)
            except Exception as error:
                message = explain(error)
                self._ready.append(lambda: self.session.notify(message, "warning"))
            else:
                self._ready.append(lambda: hand_over(made))

        self.simulation.send_for(errand)


def _load(content: bytes, own: Any) -> Run:
    from fastslow.loading import load

    try:
        run = load(io.BytesIO(content), size_limit=UNPACKED_LIMIT)
    except InputError:
        if own is None:
            raise
        run = load(io.BytesIO(content), own, size_limit=UNPACKED_LIMIT)
    if not isinstance(run, Run):
        raise InputError(
            "It holds the result of a solve, not a run. Open it with fastslow.load or fastslow resume."
        )
    return run
