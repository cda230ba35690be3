"""A run as a description that fixes its path, and the run that follows such a description."""

import threading
import time
from dataclasses import dataclass, field
from typing import Any

from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.core.settings import same
from fastslow.methods import METHODS
from fastslow.problems import fit_settings
from fastslow.running.preconditioning import PAPER_DARCY, SOURCES, precondition
from fastslow.running.run import Run
from fastslow_dashboard.runtime.jobs import Job

PATH_LIMIT = 4 * 2**20  # for each run of each visitor; it also keeps a saved run small enough to upload
KEPT_FITS = 8
PAPER_SOURCE = "aldi-paper"
BY_HAND = "hand"
GIVEN = ("saved", BY_HAND)  # sources whose K comes with the recipe
PRECONDITIONERS = {
    "None": "none",
    **{title: key for key, title in SOURCES.items()},
    "gfALDI, 512 particles": PAPER_SOURCE,
}

Settings = dict[str, Any]
Changes = tuple[tuple[int, Settings], ...]  # each takes effect at its step, or at a divergence just before it


@dataclass(frozen=True, eq=False)
class Recipe:
    problem: Problem
    method: str
    settings: Settings  # at step 0, without the preconditioner
    source: str = "none"  # of the preconditioner
    from_fit: bool = False  # start at the preconditioner's mean
    seed: int = 0
    start: tuple[float, ...] | None = None
    changes: Changes = ()
    saved: Run | None = field(default=None, repr=False)  # a reopened run, to go on with
    given: Any = None  # its preconditioner, or one shaped by hand
    own: Any = None  # the class of the method, if it is the visitor's

    @property
    def kind(self) -> Any:
        return self.own or METHODS[self.method]

    @property
    def quick_to_repeat(self) -> bool:
        return self.saved is None and self.source in ("none", "gauss-newton", BY_HAND)

    @property
    def final_settings(self) -> Settings:
        settings = dict(self.settings)
        for _, changed in self.changes:
            settings |= changed
        return settings


def fit_source(source: str) -> tuple[str, Settings]:
    """As the engine names it, with its settings."""
    return ("aldi", PAPER_DARCY) if source == PAPER_SOURCE else (source, {})


class Fits:
    """The preconditioners that a page has paid for."""

    def __init__(self) -> None:
        self._kept: dict[tuple[Problem, str, int], GaussianFit] = {}

    def at_map(self, problem: Problem) -> GaussianFit | None:
        return self._kept.get((problem, "gauss-newton", 0))

    def find(self, problem: Problem, job: Job, source: str = "gauss-newton", seed: int = 0) -> GaussianFit:
        key = problem, source, 0 if source == "gauss-newton" else seed
        if (fit := self._kept.get(key)) is None:
            job.progress(0.0, "Finding the preconditioner")
            name, settings = fit_source(source)
            settings = settings | fit_settings(problem, name)
            fit = precondition(problem, name, seed, progress=job.progress, stop=job.stop, **settings)
            self._kept = dict([*self._kept.items(), (key, fit)][-KEPT_FITS:])
        return fit


class Replay:
    """Advances in slices of bounded time, making the recipe's changes when their steps come."""

    def __init__(self, recipe: Recipe, preconditioner: Any, burn_in: int = 0) -> None:
        self.setup_calls = preconditioner.evaluations if isinstance(preconditioner, GaussianFit) else 0
        self.made: list[tuple[int, Settings]] = []
        self.pending = list(recipe.changes)
        self._chunk, self._followed = 1, 0
        if recipe.saved is not None:
            self.run, self.made, self.pending = recipe.saved, self.pending, []
            self.run.path_limit = PATH_LIMIT
            self.run.history.bound(PATH_LIMIT)
            return
        method = recipe.kind(**recipe.settings)
        if "preconditioner" in method.param:
            method.preconditioner = preconditioner
        at_fit = recipe.start is None and recipe.from_fit and isinstance(preconditioner, GaussianFit)
        start = preconditioner.mean if at_fit else recipe.start
        self.run = Run(recipe.problem, method, start, recipe.seed, burn_in=burn_in, path_limit=PATH_LIMIT)

    @property
    def stopped(self) -> bool:
        return self.run.status != "ready" and not self.pending

    def change(self, settings: Settings) -> None:
        """From now on."""
        run = self.run
        changed = {
            name: value for name, value in settings.items() if not same(getattr(run.active, name), value)
        }
        if changed:
            # The step that diverged was withdrawn, so a replay must ask for more to meet it again.
            step = run.steps + (2 if run.status == "diverged" else 0)
            run.method.param.update(**changed)
            run.advance(0)
            self.made.append((step, changed))

    def follow(self, leader: "Replay", seconds: float, stop: threading.Event) -> bool:
        """Draw level with another run, through those of its changes that apply. Whether it is level."""
        known = self.run.method.param
        for step, changed in leader.made[self._followed :]:
            self.pending.append((step, {name: value for name, value in changed.items() if name in known}))
        self._followed = len(leader.made)
        return self.reach(leader.run.steps, seconds, stop)

    def hand_over(self, other: "Replay", seconds: float, stop: threading.Event) -> bool:
        """Bring another replay of the recipe nearer. If it draws level, go on with its run from here."""
        other.pending = self.made[len(other.made) :]
        if level := other.reach(self.run.steps, seconds, stop):
            self.run, self.setup_calls = other.run, other.setup_calls
        return level

    def reach(self, step: int, seconds: float, stop: threading.Event) -> bool:
        """Go toward `step`, and through every pending change, for about `seconds`. Whether it is over."""
        run, deadline = self.run, time.perf_counter() + seconds
        run.evaluator.stop = stop
        while True:
            while self.pending and (run.steps >= self.pending[0][0] or run.status == "diverged"):
                self.change(self.pending.pop(0)[1])
            left = (self.pending[0][0] if self.pending else step) - run.steps
            if left <= 0 or self.stopped:
                return True
            began, steps = time.perf_counter(), min(left, self._chunk)
            if began > deadline:
                return False
            run.advance(steps)
            pace = steps / max(time.perf_counter() - began, 1e-6)
            self._chunk = max(1, int(min(8 * self._chunk, pace * seconds / 2)))
