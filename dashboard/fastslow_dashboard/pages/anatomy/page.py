"""The Anatomy page's layout, and the wiring between its controls, its worker and its picture."""

from typing import Any

from bokeh.events import Tap

from fastslow_dashboard.components import Action, Play, Setting
from fastslow_dashboard.components.layers import Drag
from fastslow_dashboard.components.layout import filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages.anatomy.board import AnatomyBoard
from fastslow_dashboard.pages.anatomy.state import AnatomyState
from fastslow_dashboard.pages.anatomy.work import PreparedStep, prepare
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.plots.style import on_tap


class AnatomyPage(Page):
    def __init__(self, session: Session) -> None:
        state = AnatomyState(session.catalogue)
        super().__init__(session, state)
        self.board, self.work = AnatomyBoard(self._rested), self.task()
        self.prepared: PreparedStep | None = None
        self.error = ""
        self._asked: Any = None
        self._at_rest = self._held = False
        self.keys = {"play": self._play_or_pause, "step": lambda: self._step(1), "reset": state.reset}
        self.keys |= turning(self._step)
        tools = [
            Play(self._play_or_pause, lambda: state.playing),
            Action("Next phase", self.keys["step"], "step", hint="S; B goes back"),
            Action("Reset", state.reset, "reset", hint="Back to the first step (R)"),
            Setting(state, "phase", kind="tabs"),
        ]
        self.toolbar.show(tools)
        self.main = filling(self.toolbar, self.status, self.board.view)
        state.position = self._position
        self.board.map.on_drag = self.board.diagram.on_drag = self._drag
        on_tap(self.board.map.plot, self._place)

    @property
    def settled(self) -> bool:
        """Whether the step on show is the one that the controls describe."""
        return self.work.job is None and self._asked == (self.state.recipe, self.state.magnify, self._held)

    def show(self) -> None:
        super().show()
        self.board.drawn = None, ""

    def draw(self) -> None:
        state, work = self.state, self.work
        if work.job is not None and not work.running:
            self.prepared, self.error = work.result or self.prepared, work.error
            state.playing = state.playing and not self.error
            work.drop()
        if not self.settled and work.job is None:  # never cancelled, so that a drag is followed, not starved
            self._asked = recipe, magnify, held = state.recipe, state.magnify, self._held
            earlier = self.prepared
            work.start(lambda job: prepare(recipe, magnify, earlier, job.progress, held))
        prepared = self.prepared
        self.status.html = (
            task_status(work) if work.running and prepared is None else banner(self.error, "error")
        )
        if prepared and prepared.recipe.step == state.step and self.board.drawn != (prepared, state.phase):
            self._at_rest = False
            self.board.draw(prepared, state.phase, state.speed, self._held)
        self.toolbar.refresh()

    def _play_or_pause(self) -> None:
        state = self.state
        state.playing = not state.playing
        if state.playing and self.error:
            state.reset()
        elif state.playing and self._at_rest:
            self._turn(1)

    def _step(self, by: int) -> None:
        self.state.playing = False
        if by < 0 or not self.error:
            self._turn(by)

    def _turn(self, by: int) -> None:
        self._at_rest = False
        with self.session.refusing():
            self.state.turn(by)

    def _rested(self) -> None:
        self._at_rest = True
        if self.state.playing and self.settled and self.board.drawn == (self.prepared, self.state.phase):
            self._turn(1)

    def _position(self) -> Any:
        return self.state.start if self.prepared is None or self.error else self.prepared.step.before

    def _drag(self, drag: Drag) -> None:
        state, number = self.state, drag.key.removeprefix("explorer")
        self._held = not drag.done
        with self.session.refusing(), state.quietly():
            if drag.key == "theta":
                state.place([float(f"{value:.6g}") for value in (drag.x, drag.y)])
                state.playing = state.playing and drag.done
            elif number in map(str, range(state.tuning.J)):
                state.place_explorer(int(number), (drag.x, drag.y))

    def _place(self, event: Tap) -> None:
        with self.session.refusing():
            self.state.place([float(f"{value:.5g}") for value in (event.x, event.y)])
