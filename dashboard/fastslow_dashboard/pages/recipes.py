"""A run as a description that fixes its path, and the run that follows such a description."""

import time
from dataclasses import dataclass, field
from typing import Any

from fastslow.core.arrays import Progress
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.core.settings import same
from fastslow.methods import METHODS
from fastslow.running.run import Run

PATH_LIMIT = 4 * 2**20  # for each run of each visitor; it also keeps a saved run small enough to upload
PAPER_SOURCE = "aldi-paper"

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
    given: Any = None  # its preconditioner

    @property
    def quick_to_repeat(self) -> bool:
        return self.saved is None and self.source in ("none", "gauss-newton")

    @property
    def final_settings(self) -> Settings:
        settings = dict(self.settings)
        for _, changed in self.changes:
            settings |= changed
        return settings


def find_fit(recipe: Recipe, progress: Progress) -> GaussianFit:
    from fastslow.running.preconditioning import PAPER_DARCY, precondition

    source, settings = ("aldi", PAPER_DARCY) if recipe.source == PAPER_SOURCE else (recipe.source, {})
    return precondition(recipe.problem, source, recipe.seed, progress=progress, **settings)


class Replay:
    """Advances in slices of bounded time, making the recipe's changes when their steps come."""

    def __init__(self, recipe: Recipe, preconditioner: Any, burn_in: int = 0) -> None:
        self.setup_calls = preconditioner.evaluations if isinstance(preconditioner, GaussianFit) else 0
        self.made: list[tuple[int, Settings]] = []
        self.pending = list(recipe.changes)
        self._chunk = 1
        if recipe.saved is not None:
            self.run, self.made, self.pending = recipe.saved, self.pending, []
            self.run.path_limit = PATH_LIMIT
            self.run.history.bound(PATH_LIMIT)
            return
        method = METHODS[recipe.method](**recipe.settings)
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

    def hand_over(self, other: "Replay", seconds: float) -> bool:
        """Bring another replay of the recipe nearer. If it draws level, go on with its run from here."""
        other.pending = self.made[len(other.made) :]
        if level := other.reach(self.run.steps, seconds):
            self.run, self.setup_calls = other.run, other.setup_calls
        return level

    def reach(self, step: int, seconds: float) -> bool:
        """Go toward `step`, and through every pending change, for about `seconds`. Whether it is over."""
        run, deadline = self.run, time.perf_counter() + seconds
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
