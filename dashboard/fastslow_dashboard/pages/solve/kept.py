"""The controls for the runs that are kept of a visitor's own model."""

from functools import partial

from fastslow.core.wording import counted
from fastslow_dashboard.components import Action, Field, Heading, Note, Row, Upload
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.solve.desk import Desk
from fastslow_dashboard.pages.solve.solver import Solver
from fastslow_dashboard.runtime.jobs import Job

FILES = ".csv,.tsv,.txt,.xlsx,.npz"


class KeptRuns:
    def __init__(self, session: Session, solver: Solver) -> None:
        self.session, self.solver = session, solver
        self._counter, self._loader = session.task(), session.task()

    def advance(self) -> None:
        desk = self.solver.desk
        self._counter.follow((desk, desk.edition), lambda _: len(desk.shelf.runs()) if desk.shelf else 0)
        if self._loader.result is desk:
            self._loader.drop()
            self.solver.state.emulate = True

    def fields(self) -> list[Field]:
        solver = self.solver
        if solver.state.choice.own is None:
            return []

        def busy() -> bool:
            return solver.running or solver.stopping or self._loader.running

        def lacks(what: str) -> bool:
            return not getattr(solver.desk.shelf, what, None)

        load = Upload(
            "Load runs",
            self._load,
            FILES,
            hint="A table of runs or a saved solve, for the emulator to start from",
            hidden=lambda: not solver.state.can_emulate,
            disabled=busy,
        )
        afresh = Action(
            "Start afresh",
            partial(solver.set_aside, "*"),
            "reset",
            hint="Sets this model's solves and runs aside. Nothing is deleted",
            hidden=lambda: lacks("saves"),
            disabled=busy,
        )
        unload = Action(
            "Take the loaded runs out",
            partial(solver.set_aside, "loaded-*"),
            hint="Those of solves that began from them stay",
            hidden=lambda: lacks("loaded"),
            disabled=busy,
        )
        return [Heading("Kept work"), Note(self._summary), Row(load, afresh), unload]

    def _summary(self) -> str:
        shelf, count = self.solver.desk.shelf, self._counter.result
        where = "for this browser alone"
        if shelf and not shelf.lasting and self.solver.visitor.key:
            where = "only while this page is open. Download what you need"
        if self.solver.running or not count:
            return f"A solve is saved as it goes, {where}."
        return f"{counted(count, 'run')} of this model, {where}."

    def _load(self, name: str, content: bytes) -> None:
        view = self.solver.draft.view
        problem = view.edited.problem if view else self.solver.state.choice.current

        def work(desk: Desk, job: Job) -> Desk | None:
            assert desk.shelf is not None
            with self.session.refusing():
                count, said = desk.shelf.load(name, content, problem, job.progress)
                desk.changed()
                text = f"Loaded {counted(count, 'run')}. Press Solve, and the emulator starts from them."
                self.session.notify("\n".join([text, *said]), "warning" if said else "info")
                return desk
            return None

        self._loader.start(partial(work, self.solver.desk))
