"""The second view: the method merging with its exact-gradient limit, and the rates at which it does."""

from functools import partial
from typing import Any

from fastslow.studies.axes import AXES
from fastslow_dashboard.components import Action, Field, Play, Setting
from fastslow_dashboard.components.layout import filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.tune.convergence import words
from fastslow_dashboard.pages.tune.convergence.board import ConvergenceBoard
from fastslow_dashboard.pages.tune.convergence.state import STRIDE, ConvergenceState
from fastslow_dashboard.pages.tune.convergence.work import Pair, make_pair, measure, shared_rates
from fastslow_dashboard.runtime.jobs import Job

BEAT_SECONDS = 0.6  # for which each level stays on show while shrinking


class ConvergenceView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        state = ConvergenceState(session.catalogue)
        super().__init__(session, state)
        self.board, self.pairing, self.measuring = ConvergenceBoard(), self.task(), self.task()
        self.rates = shared_rates(*state.plan)
        self.pair: Pair | None = None
        self._fits: Any = None  # on show
        self.keys = {
            "play": state.shrink_or_pause,
            "step": lambda: state.go_to(state.level + STRIDE, shrinking=False),
            "reset": lambda: state.go_to(0.0, shrinking=False),
            **turning(lambda _: state.step_through("show", ["rates", "paths"], 1)),
        }
        hint = "Shrink σ, δ and Δ, level by level (Space)"
        tools = [
            switch,
            Play(state.shrink_or_pause, lambda: state.shrinking, ("Shrink", "Pause"), hint=hint),
            Setting(state, "show", kind="menu"),
            Action(
                "Stop the rates", self.measuring.cancel, "stop", hidden=lambda: not self.measuring.running
            ),
            Action(
                "Continue the rates",
                self.restart,
                "play",
                hidden=lambda: self.measuring.running or self._fitted >= self.rates.replicas,
            ),
            Action(
                "CSV",
                lambda: session.download("rates.csv", self.rates.to_csv()),
                "download",
                hint="The gaps and slopes of the four rates",
                disabled=lambda: self.rates.done < 2,
            ),
        ]
        self.toolbar.show(tools)
        self.main = filling(self.toolbar, self.status, self.board.view)

    @property
    def _fitted(self) -> int:
        """The replicas behind the slopes on show. Another visitor may have added more since."""
        return self._fits[0].replicas if self._fits else 0

    @property
    def study(self) -> Any:
        return self.rates

    def restart(self) -> None:
        self.rates = shared_rates(*self.state.plan)
        self.measuring.start(partial(measure, self.rates))

    def hide(self) -> None:
        super().hide()
        self.state.shrinking = False

    def draw(self) -> None:
        show = "paths" if self.state.show == "all" and self.session.presenting else self.state.show
        self.board.arrange(show)
        self._follow_sliders()
        progress = task_status(self.measuring, "Rates: ")  # first: the last fits come before the end
        fits = self.measuring.partial
        if fits is not self._fits and (fits or self.rates.done < 2):
            self._fits = fits
            self.board.draw_rates(fits or [])
        self.status.html = banner(self.state.stand_in, "warning") + self._status(show, progress)
        self.toolbar.refresh()

    def _status(self, show: str, progress: str) -> str:
        if error := self.pairing.error or self.measuring.error:
            return banner(error, "error")
        if show == "paths":
            return banner(", ".join(f"{AXES[name]} = {getattr(self.state, name):g}" for name in AXES))
        if not progress and self._fitted < self.rates.replicas:
            return banner(
                f"Stopped with slopes from {self._fitted} of {self.rates.replicas} replicas.", "warning"
            )
        return progress or words.verdict(self._fits)

    def _follow_sliders(self) -> None:
        """One pair is computed at a time, so a drag skips the positions that there was no time for."""
        state, pairing = self.state, self.pairing
        running, pair = pairing.running, pairing.partial
        if pair is not None and pair is not self.pair:
            self.pair = pair
            self.board.draw_pair(pair)
        if running:
            return
        if state.shrinking and pairing.inputs == state.paired:
            state.go_to(state.level + STRIDE, shrinking=True)
        asked, before, beat = state.paired, self.pair, BEAT_SECONDS * state.shrinking

        def work(job: Job) -> None:
            job.partial = make_pair(asked, before)
            self.session.request_draw()
            job.progress(1.0, "")
            job.wait(seconds=beat)

        if asked != pairing.inputs:
            pairing.start(work, asked)
