"""The first view: the multiscale method without and with a preconditioner, live and side by side.

Each frame is one short job, and `draw` starts the next. So a pause is simply no next job, and the runs go
no faster than the browser paints.
"""

import time
from functools import partial
from typing import Any

from fastslow_dashboard.components import Action, Field, Play, Setting
from fastslow_dashboard.components.layout import fade, filling
from fastslow_dashboard.components.text import banner, task_status
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.compare.preconditioning import words
from fastslow_dashboard.pages.compare.preconditioning.board import PreconditioningBoard
from fastslow_dashboard.pages.compare.preconditioning.state import PreconditioningState
from fastslow_dashboard.pages.compare.preconditioning.work import Comparison, Snapshot
from fastslow_dashboard.pages.page import Page, turning
from fastslow_dashboard.pages.recipes import Fits
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.runtime.fairness import SHARES
from fastslow_dashboard.runtime.jobs import Job

SECONDS = 5.0  # that a whole showing takes, if the model keeps up
FRAME_SECONDS = 1 / 15


class PreconditioningView(Page):
    def __init__(self, session: Session, switch: Field) -> None:
        state = PreconditioningState(session.catalogue)
        super().__init__(session, state)
        self.board, self.work = PreconditioningBoard(), self.task()
        self.snapshot: Snapshot | None = None  # of the present plan
        self.allowed = False  # a visitor's own model is not called until they ask
        self.error = ""
        self._fits = Fits()
        self._ticked = 0.0
        self._drawn: Any = None
        sources = list(state.param.source.objects)[:-1]  # the paper's 512 particles take long
        self.keys = {"play": self.play_or_pause, "step": self.step, "reset": self.reset}
        self.keys |= turning(partial(state.step_through, "source", sources))
        labels = lambda: "Replay" if self._finished else "Play", "Pause"
        tools = [
            switch,
            Play(self.play_or_pause, lambda: self.moving, labels),
            Action("Step", self.step, "step", hint="One step of the shorter run (S)"),
            Action("Reset", self.reset, "reset", hint="Back to the start, with the same seed (R)"),
            Action("Stop", self.halt, "stop", hidden=lambda: not (self.moving and self.snapshot is None)),
            Setting(state, "show", kind="menu"),
            Setting(state, "morph"),
        ]
        self.toolbar.show(tools)
        self.main = filling(self.toolbar, self.status, self.board.key, self.board.view)

    @property
    def moving(self) -> bool:
        """Whether there is work under way, or to come."""
        behind = self.snapshot is None or self.snapshot.share < self.state.at
        return self.allowed and not self._finished and not self.error and (self.state.playing or behind)

    def link(self) -> links.Query:
        paused = self.allowed and not self.state.playing and self.state.at < 1
        return self.state.link() | (links.write(self.state, ["at"]) if paused else {})

    def restart(self) -> None:
        self.work.drop()
        self.comparison, self.snapshot, self.error = Comparison(self.state.plan, self._fits), None, ""
        self.allowed = self.state.choice.own is None
        if not self.allowed:
            self.state.at, self.state.playing = 0.0, False

    def play_or_pause(self) -> None:
        if self.moving:
            self.halt()
            return
        if self._finished or self.error:
            self.reset()
        self.state.playing = self.allowed = True
        self._ticked = time.monotonic()

    def halt(self) -> None:
        self.work.cancel()
        self.state.playing, self.allowed = False, self.snapshot is not None
        self.state.at = self.snapshot.share if self.snapshot else 0.0

    def step(self) -> None:
        state = self.state
        steps = min(state.steps_without, state.steps_with)
        state.playing, self.allowed = False, True
        state.at = min((int(state.at * steps + 1e-6) + 1) / steps, 1.0)

    def reset(self) -> None:
        self.state.at, self.state.playing = 0.0, self.state.playing and not self._finished
        self.restart()

    def draw(self) -> None:
        work, show = self.work, self.state.show
        if work.job is not None and not work.running:
            self.snapshot, self.error = work.result or self.snapshot, work.error
            work.drop()
        show = "errors" if show == "all" and self.session.presenting else show
        self.board.arrange(show)
        morph = (
            self.state.morph and self.snapshot is not None and self.snapshot.share > 0
        )  # K comes with Play
        if self.snapshot is not None:
            if (self.snapshot, show, morph) != self._drawn:
                self.board.draw(self.snapshot, morph)
            elif self.board.moving:
                self.board.draw_paths(self.snapshot, morph)
            if self.board.moving:
                self.session.request_draw()
        self._drawn = self.snapshot, show, morph
        self._go_on()
        # A slider makes a new plan many times a second: the old picture fades only if the new one is slow.
        waiting = self.snapshot is None and (
            work.job is None or work.job.fraction > 0 or not self.status.html
        )
        fade(self.board.view, waiting)
        if self.snapshot is not None or waiting:
            self.status.html = self._status()
        self.toolbar.refresh()

    @property
    def _finished(self) -> bool:
        return self.snapshot is not None and self.snapshot.finished

    def _status(self) -> str:
        if self.error:
            return banner(self.error, "error")
        if self.snapshot is not None:
            return words.verdict(self.snapshot)
        return task_status(self.work) or banner(
            words.cost(self.state.plan, self.state.choice.own is not None)
        )

    def _go_on(self) -> None:
        state, comparison, snapshot, now = self.state, self.comparison, self.snapshot, time.monotonic()
        turned = snapshot is not None and snapshot.backdrop.pair != state.pair and not self.error
        if self.work.job is not None or not (self.moving or turned):
            return
        if state.playing and snapshot is not None:
            # From where the runs are, so that time lost to a slow model is not owed.
            ahead = snapshot.share + min(now - self._ticked, 0.5) / SECONDS
            state.at = min(max(state.at, round(ahead, 6)), 1.0)
        self._ticked = now
        share, pair = state.at, state.pair
        period = max(SHARES.frame_seconds, FRAME_SECONDS) if state.playing else 0

        def work(job: Job) -> Snapshot:
            taken = comparison.advance(share, pair, job)
            if taken.share >= share and not taken.finished:
                job.wait(seconds=now + period - time.monotonic())
            return taken

        self.work.start(work)
