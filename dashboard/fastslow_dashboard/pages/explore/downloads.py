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
    """Files are written by the simulation's job, between two chunks of the run, and read by a task of their own."""

    def __init__(self, session: Session, state: ExploreState, simulation: Simulation) -> None:
        self.session, self.state, self.simulation = session, state, simulation
        self.opening = session.task()

    def fields(self) -> list[Field]:
        def action(
            label: str, errand: Callable[[Run], None], icon: str = "download", hint: str = ""
        ) -> Action:
            def send() -> None:
                self.simulation.send_for(self.session.refusing()(errand))

            return Action(label, send, icon, hint=hint, disabled=lambda: self.simulation.frame.scene is None)

        return [
            Row(
                action("Run", self._save_run, hint="A file to reopen here, or with fastslow.load"),
                action("Samples", self._save_samples, hint="As CSV, after the burn-in"),
                action("Replay", self._save_animation, hint="One HTML file that plays with no server"),
            ),
            Row(Upload("Reopen a run", self.reopen, ".npz"), action("Copy as Python", self._show_python, "")),
        ]

    def reopen(self, filename: str, content: bytes) -> None:
        own, key = self.state.choice.own, self.state.choice.problem
        kinds = [kind for kind in self.session.catalogue.kinds().values() if kind.own]

        def work(job: Job) -> None:
            try:
                run = _load(content, self.state.choice.current if own else None, kinds)
            except Exception as error:
                self.session.notify(f"{filename} was not opened. {explain(error)}", "warning")
            else:
                self.session.pacer.soon(lambda: self._adopt(run, key))

        self.opening.start(work)

    def _adopt(self, run: Run, key: str) -> None:
        with self.session.refusing():
            linking.adopt(self.state, run, run.problem.recipe[0] if run.problem.recipe else key)
            self.session.notify(f"Reopened at step {run.steps:,}. Press Play to go on.")

    def _save_run(self, run: Run) -> None:
        file = io.BytesIO()
        run.save(file)
        self._download("run.npz", file.getvalue())

    def _save_samples(self, run: Run) -> None:
        estimates = run.estimates
        if estimates.stored is None:
            raise InputError("There are no samples yet. Let the run pass its burn-in, or lower the burn-in.")
        if (stride := estimates.stored.stride) > 1:
            self.session.notify(f"The file holds one step in {stride:,}, from step {estimates.first_step:,}.")
        self._download("samples.csv", write_csv(run.problem.names, estimates.samples))

    def _save_animation(self, run: Run) -> None:
        from fastslow_dashboard.pages.explore.animation import (
            animation,  # Bokeh's exporters are slow to import
        )

        self._download("replay.html", animation(run, self.simulation.frame, self.state.choice.title))

    def _show_python(self, run: Run) -> None:
        own = self.state.choice.own
        # The name alone: a visitor need not see this machine's folders.
        script = reproducing_script(run, own.file.name if own and own.file else None, bare_names=True)
        self.session.connection.tell(title="Python that reproduces this run", text=script)

    def _download(self, suffix: str, content: bytes | str) -> None:
        self.session.download(f"fastslow-{self.state.choice.problem.removesuffix('.py')}-{suffix}", content)


def _load(content: bytes, own: Any, kinds: list[Any]) -> Run:
    from fastslow.loading import load

    try:
        run = load(io.BytesIO(content), method=kinds, size_limit=UNPACKED_LIMIT)
    except InputError:
        if own is None:
            raise
        run = load(io.BytesIO(content), own, method=kinds, size_limit=UNPACKED_LIMIT)
    if not isinstance(run, Run):
        raise InputError(
            "It holds the result of a solve, not a run. Open it with fastslow.load or fastslow resume."
        )
    return run
