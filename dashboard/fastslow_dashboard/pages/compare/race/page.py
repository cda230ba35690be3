"""The second view: chosen methods on an equal budget of model calls, over several seeds."""

from functools import partial
from typing import Any

from fastslow.running.preconditioning import expected_cost
from fastslow.studies.race import PRESETS
from fastslow_dashboard.components import Field, Play, Setting
from fastslow_dashboard.components.layout import filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.pages.compare.race.board import RaceBoard
from fastslow_dashboard.pages.compare.race.state import RaceState
from fastslow_dashboard.pages.links import FLAG, Reader
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session


class RaceView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        state = RaceState(session.catalogue, session.notify)
        super().__init__(session, state)
        self.board, self.work = RaceBoard(), self.task()
        self._drawn: Any = ()
        self.keys = {"play": self.start_or_stop, "reset": self.restart}
        self.keys |= turning(partial(state.step_through, "preset", list(PRESETS)))
        play = Play(
            self.start_or_stop,
            lambda: self.work.running,
            ("Start", "Stop"),
            disabled=lambda: not state.entrants,
        )
        self.toolbar.show([switch, play, *(Setting(state, name, kind="menu") for name in ("preset", "show"))])
        self.main = filling(self.toolbar, self.status, self.board.key, self.board.view)

    def apply(self, reader: Reader) -> None:
        playing = reader.value("playing", FLAG, True)
        super().apply(reader)
        if not playing:
            self.work.drop()

    def restart(self) -> None:
        self.work.drop()
        if self.state.choice.own is None:
            self.start_or_stop()

    def start_or_stop(self) -> None:
        if self.work.running:
            self.work.cancel()
        elif self.state.entrants:
            self.work.start(self.state.plan.run)

    def draw(self) -> None:
        state = self.state
        self.board.arrange("densities" if state.show == "all" and self.session.presenting else state.show)
        self.status.html = self._status()  # first: the last standings come before the end
        table = self.work.partial
        if table is not self._drawn and (self.board.throttle.ready or not (table and self.work.running)):
            self._drawn = table
            self.board.draw(table or [], state.entrants, state.choice.current.names)
        self.toolbar.refresh()

    def _status(self) -> str:
        state, work = self.state, self.work
        if not state.entrants:
            return banner("Choose at least one method.")
        if work.job is None:
            extra = expected_cost(state.choice.current, "gauss-newton") if state.choice.own else 0
            return banner(words.cost(state.budget, len(state.entrants), state.seeds, extra))
        if work.running:
            return task_status(work) + banner(PRESETS[state.preset].lesson if state.preset else "")
        if work.cancelled:
            return banner(
                "Stopped before the end, so the budgets are not equal and there is no winner.", "warning"
            )
        if failure := task_status(work):
            return failure
        said = words.winners(work.partial)
        return banner(said, "warning" if said == words.NO_ANSWER else "good")
