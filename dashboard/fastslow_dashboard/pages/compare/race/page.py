"""The second view: chosen methods on an equal budget of model calls, over several seeds."""

from functools import partial
from typing import Any

from fastslow.problems.truth import has_truth
from fastslow.running.preconditioning import expected_cost
from fastslow.studies.race import PRESETS
from fastslow_dashboard.components import Field, Play, Setting
from fastslow_dashboard.components.layout import filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages.compare.race import words
from fastslow_dashboard.pages.compare.race.board import RaceBoard
from fastslow_dashboard.pages.compare.race.state import RaceState
from fastslow_dashboard.pages.compare.race.work import Ledger
from fastslow_dashboard.pages.links import FLAG, Reader
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.pages.session import Session


class RaceView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        state = RaceState(session.catalogue, session.notify)
        super().__init__(session, state)
        self.board, self.work = RaceBoard(), self.task()
        self._fits = Fits()
        self.ledger = Ledger(state.plan, self._fits)
        self._drawn: Any = ()
        self.keys = {"play": self.start_or_stop, "reset": self.reset}
        self.keys |= turning(partial(state.step_through, "preset", list(PRESETS)))
        play = Play(
            self.start_or_stop,
            lambda: self.work.running,
            (lambda: self._next_action, "Stop"),
            disabled=lambda: not state.entrants or self._next_action == "Done",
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
        self.ledger = Ledger(self.state.plan, self._fits, self.ledger)
        if self.state.entrants and (self.state.choice.own is None or not self.ledger.owed):
            self.work.start(self.ledger.run)

    def reset(self) -> None:
        """A visitor's own trials are kept, since the same seeds would only buy the same again."""
        if self.state.choice.own is None:
            self.ledger = Ledger(self.state.plan, self._fits)
            self.restart()

    def start_or_stop(self) -> None:
        if self.work.running:
            self.work.cancel()
        elif self.state.entrants and self._next_action != "Done":
            self.work.start(self.ledger.run)

    def start(self) -> None:
        if not self.work.running:
            self.start_or_stop()

    @property
    def study(self) -> Any:
        return self.ledger.race

    def draw(self) -> None:
        state = self.state
        show = "densities" if state.show == "all" and self.session.presenting else state.show
        if show != self.board.show:
            self.board.arrange(show)
            self._drawn = ()
        self.status.html = self._status()  # first: the last standings come before the end
        table = self.work.partial
        if table is not self._drawn and (self.board.throttle.ready or not (table and self.work.running)):
            self._drawn = table
            self.board.draw(
                table or [], {key: state.offered[key] for key in state.entrants}, state.choice.current.names
            )
        self.toolbar.refresh()

    @property
    def _next_action(self) -> str:
        work = self.work
        if work.job is None:
            return "Start"
        if work.running or work.cancelled or work.error:
            return "Continue"
        return "Rerun the failed" if self.ledger.owed else "Done"

    def _status(self) -> str:
        state, work = self.state, self.work
        if not state.entrants:
            return banner("Choose at least one method.")
        if work.running:
            return task_status(work) + banner(PRESETS[state.preset].lesson if state.preset else "")
        extra = expected_cost(state.choice.current, "gauss-newton") if self.ledger.needs_reference else 0
        cost = words.cost(self._next_action, state.budget, len(self.ledger.owed), extra)
        if work.job is None:
            return banner(cost)
        if work.cancelled:
            return banner(f"Stopped before the end, so there is no winner yet. {cost}", "warning")
        if failure := task_status(work):
            return failure
        said = banner(*words.verdict(work.partial, has_truth(state.choice.current)))
        return said + banner(cost if self.ledger.owed else "")
