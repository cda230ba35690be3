"""The first view: the multiscale method without and with a preconditioner, live and side by side.

Each frame is one short job, and `draw` starts the next. So a pause is simply no next job, and the runs go
no faster than the browser paints.
"""

import time
from typing import Any

import param

from fastslow.core.settings import Scale
from fastslow.studies.snapshots.sketch import Pair
from fastslow_dashboard.components import Action, Controls, Field, Fold, Heading, Note, Row, Setting, Text
from fastslow_dashboard.components.layout import stack
from fastslow_dashboard.components.text import banner, progress_bar
from fastslow_dashboard.components.values import as_text, read_value
from fastslow_dashboard.pages import links
from fastslow_dashboard.pages.compare.preconditioning import words
from fastslow_dashboard.pages.compare.preconditioning.board import PreconditioningBoard
from fastslow_dashboard.pages.compare.preconditioning.work import Comparison, Fits, Plan, Snapshot
from fastslow_dashboard.pages.explore.state import PRECONDITIONERS
from fastslow_dashboard.pages.session import Session
from fastslow_dashboard.pages.views import View
from fastslow_dashboard.runtime.jobs import Job

SECONDS = 5.0  # that a whole showing takes, if the model keeps up
FRAME_SECONDS = 1 / 15
MOST_STEPS = 200_000
PLANNED = ["source", "steps_without", "steps_with", "nu", "J", "seed", "dt_without", "dt_with", "sigma"]
SHOWN = ["across", "up", "show"]


class PreconditioningState(param.Parameterized):
    source = param.Selector(
        objects={title: key for title, key in PRECONDITIONERS.items() if key != "none"}, label="K from"
    )
    steps_without = param.Integer(2000, bounds=(1, MOST_STEPS), label="Without K")
    steps_with = param.Integer(20, bounds=(1, MOST_STEPS), label="With K")
    nu = param.Number(0.0, bounds=(0, 1), step=0.01, label="ν", doc="Noise: 0 finds the MAP, 1 samples")
    J = param.Integer(8, bounds=(1, 64), label="J", doc="Explorers: a step costs J + 1 model calls")
    seed = param.Integer(0, bounds=(0, 2**32), label="Seed")
    dt_without = Scale(None, allow_None=True, softbounds=(1e-7, 10), label="Δ without K")
    dt_with = Scale(None, allow_None=True, softbounds=(1e-7, 10), label="Δ with K")
    sigma = Scale(None, allow_None=True, softbounds=(1e-8, 10), label="σ of both")
    across = param.Selector(objects={"θ1": 1}, label="Across")
    up = param.Selector(objects={"θ1": 1}, label="Up")
    show = param.Selector(objects={"All plots": "all", "Errors": "errors", "Paths": "paths"}, label="Show")
    at = param.Number(0.0, bounds=(0, 1), doc="How far the runs are to have got, as a share of their lengths")


class PreconditioningView(View):
    def __init__(self, session: Session, switch: Field) -> None:
        super().__init__(session, switch, PreconditioningState(), "linear")
        self.board = PreconditioningBoard()
        self.status = Text()
        self.job: Job | None = None
        self.snapshot: Snapshot | None = None  # of the present plan
        self.playing = self.allowed = False  # a visitor's own model is not called until they ask
        self.error = ""
        self._fits: Fits = {}
        self._comparison: Comparison | None = None
        self._problem_key = ""
        self._ticked = 0.0
        self._drawn: Any = None
        self._toolbar = Controls(
            switch,
            Action(
                lambda: "Pause" if self.moving else "Replay" if self._finished else "Play",
                self.play_or_pause,
                lambda: "pause" if self.moving else "play",
                True,
                hint="Space",
            ),
            Action("Step", self.step, "step", hint="One step of the shorter run (S)"),
            Action("Reset", self.reset, "reset", hint="Back to the start, with the same seed (R)"),
            Action("Stop", self.halt, "stop", hidden=lambda: not (self.moving and self.snapshot is None)),
            Setting(self.settings, "show", kind="menu"),
            layout="bar",
        )
        self.main = stack(
            self._toolbar,
            self.status,
            self.board.key,
            self.board.view,
            sizing_mode="stretch_both",
            styles={"gap": "3px", "min-height": "0"},
        )
        self.when(self.choice, ["current"], self._problem_changed)
        self.when(self.settings, PLANNED, self._plan_changed)
        self.when(self.settings, SHOWN, lambda: None)

    @property
    def moving(self) -> bool:
        """Whether there is work under way, or to come."""
        behind = self.snapshot is None or self.snapshot.share < self.settings.at
        return self.allowed and not self._finished and not self.error and (self.playing or behind)

    def apply(self, reader: links.Reader) -> None:
        with self.quietly():
            self.choice.apply(reader)
            self._take_defaults()
            self.restore(["seed", "show"])
            reader.fill(self.settings, PLANNED + SHOWN)
            at = reader.take("at", lambda text: read_value(self.settings.param.at, text), None)
            self._restart(at or 0.0, playing=at is None)

    def link(self) -> links.Query:
        paused = self.allowed and not self.playing and self.settings.at < 1
        return self.written(PLANNED + SHOWN) | ({"at": as_text(self.settings.at)} if paused else {})

    def show(self) -> None:
        self.open, self._ticked = True, time.monotonic()

    def hide(self) -> None:
        self.open = False
        self._interrupt()

    def command(self, name: str) -> None:
        if name in ("next", "back"):
            sources = list(self.settings.param.source.objects)[:-1]  # the paper's 512 particles take long
            at = sources.index(self.settings.source) if self.settings.source in sources else 0
            self.settings.source = sources[(at + (1 if name == "next" else -1)) % len(sources)]
        elif action := {"play": self.play_or_pause, "step": self.step, "reset": self.reset}.get(name):
            action()

    def play_or_pause(self) -> None:
        if self.moving:
            self.halt()
            return
        if self._finished or self.error:
            self._restart(0.0, playing=True)
        self.playing = self.allowed = True
        self._ticked = time.monotonic()
        self.session.request_draw()

    def halt(self) -> None:
        self._interrupt()
        self.playing, self.allowed = False, self.snapshot is not None
        self.settings.at = self.snapshot.share if self.snapshot else 0.0
        self.session.request_draw()

    def step(self) -> None:
        steps = min(self.settings.steps_without, self.settings.steps_with)
        self.playing, self.allowed = False, True
        self.settings.at = min((int(self.settings.at * steps + 1e-6) + 1) / steps, 1.0)
        self.session.request_draw()

    def reset(self) -> None:
        self._restart(0.0, playing=self.playing and not self._finished)

    def draw(self) -> None:
        if (job := self.job) is not None and job.finished:
            self.job = None
            if not job.cancelled:
                self.snapshot, self.error = job.result or self.snapshot, job.error or ""
        show = self.settings.show
        show = "errors" if show == "all" and self.session.presenting else show
        self.board.arrange(show)
        if self.snapshot is not None and (self.snapshot, show) != self._drawn:
            self.board.draw(self.snapshot)
        self._drawn = self.snapshot, show
        self._go_on()
        # A slider makes a new plan many times a second: the old picture fades only if the new one is slow.
        waiting = self.snapshot is None and (
            self.job is None or self.job.fraction > 0 or not self.status.html
        )
        self.board.view.styles = {**self.board.view.styles, "opacity": "0.3" if waiting else "1"}
        if self.snapshot is not None or waiting:
            self.status.html = self._status()
        self._toolbar.refresh()

    @property
    def _finished(self) -> bool:
        return self.snapshot is not None and self.snapshot.finished

    @property
    def _pair(self) -> Pair:
        first, second = self.settings.across - 1, self.settings.up - 1
        return first, (first + 1) % self.choice.current.dim if second == first else second

    def _status(self) -> str:
        if self.error:
            return banner(self.error, "error")
        if self.snapshot is not None:
            return words.verdict(self.snapshot)
        if self.job is not None and self.job.running:
            return progress_bar(self.job.label, self.job.fraction)
        assert self._comparison is not None
        return banner(words.cost(self._comparison.plan, self.choice.own is not None))

    def _go_on(self) -> None:
        comparison, snapshot, now = self._comparison, self.snapshot, time.monotonic()
        turned = snapshot is not None and snapshot.pair != self._pair and not self.error
        if comparison is None or self.job is not None or not self.open or not (self.moving or turned):
            return
        if self.playing and snapshot is not None:
            # From where the runs are, so that time lost to a slow model is not owed.
            ahead = snapshot.share + min(now - self._ticked, 0.5) / SECONDS
            self.settings.at = min(max(self.settings.at, round(ahead, 6)), 1.0)
        self._ticked = now
        share, pair = self.settings.at, self._pair
        period = max(self.session.pacer.frame_seconds, FRAME_SECONDS) if self.playing else 0
        comparison.stop.clear()

        def work(job: Job) -> Snapshot:
            taken = comparison.advance(share, pair, job.progress)
            if taken.share >= share and not taken.finished:
                job.stop.wait(max(now + period - time.monotonic(), 0))
            return taken

        self.job = self.session.start_job(work)

    def _interrupt(self) -> None:
        """The job stays in `job` until its thread has let go of the runs."""
        if self.job is not None:
            self.job.cancel()
        if self._comparison is not None:
            self._comparison.stop.set()

    def _restart(self, at: float, playing: bool) -> None:
        self._interrupt()
        chosen, built_in = self.settings, self.choice.own is None
        plan = Plan(
            self.choice.current,
            chosen.source,
            chosen.seed,
            chosen.J,
            chosen.nu,
            chosen.sigma,
            (chosen.dt_without, chosen.dt_with),
            (chosen.steps_without, chosen.steps_with),
        )
        self._comparison, self.snapshot, self.job, self.error = Comparison(plan, self._fits), None, None, ""
        self.allowed, self.playing, chosen.at = built_in, playing and built_in, at if built_in else 0.0
        self.session.request_draw()

    def _plan_changed(self) -> None:
        """Straight to the end, so that dragging a slider shows its effect."""
        self._restart(1.0, playing=False)

    def _problem_changed(self) -> None:
        if self.choice.problem == self._problem_key and self.choice.own is None:
            self._plan_changed()
        else:
            self._take_defaults()
            self._restart(0.0, playing=True)

    def _take_defaults(self) -> None:
        """The paper's experiment on the linear problem, and on any other something that suits it."""
        chosen, problem = self.settings, self.choice.current
        self._problem_key = self.choice.problem
        self.restore([name for name in PLANNED if name != "seed"])
        paper = self.choice.problem == "linear"
        chosen.source = "aldi" if paper else "gauss-newton"
        if not paper:
            chosen.steps_without, chosen.steps_with = (200, 50) if self.choice.own else (2000, 300)
        chosen.param.across.objects = chosen.param.up.objects = {
            name: i + 1 for i, name in enumerate(problem.names)
        }
        chosen.across, chosen.up = 1, problem.dim
        self.sidebar.show(
            [
                *self.choice.fields(),
                Note(self.choice.summary),
                Setting(chosen, "source"),
                *([Row(Setting(chosen, "across"), Setting(chosen, "up"))] if problem.dim > 2 else []),
                Heading("Steps"),
                Row(Setting(chosen, "steps_without"), Setting(chosen, "steps_with")),
                Heading("Both runs"),
                Setting(chosen, "nu", ends=("Optimise", "Sample")),
                Setting(chosen, "J"),
                Setting(chosen, "seed"),
                Fold(
                    "Time steps and radius",
                    Note("Left empty, each is chosen from the curvature at the MAP."),
                    *(Setting(chosen, name, kind="text") for name in ("dt_without", "dt_with", "sigma")),
                ),
            ]
        )
