"""The same run twice, without K and with it, kept level with each other. It belongs to one job at a time."""

import math
from dataclasses import dataclass

from fastslow.core.problem import Problem
from fastslow.methods.multiscale import Multiscale
from fastslow.problems.truth import approximate_truth, truth
from fastslow.studies.conditioning import Conditioning, conditioning, fair_radii, fair_steps
from fastslow.studies.misses import Miss, run_miss
from fastslow.studies.snapshots.paths import Pair, ThinnedPath, thin_path
from fastslow_dashboard.pages.recipes import Fits, Recipe, Replay
from fastslow_dashboard.plots.backdrop import Backdrop, backdrop_of, window_for
from fastslow_dashboard.runtime.jobs import Job

SLICE_SECONDS = 0.025
MOST_HALVINGS = 8


@dataclass(frozen=True)
class Plan:
    """Each pair is without K, then with it. None is chosen from the curvature."""

    problem: Problem
    source: str
    seed: int
    J: int
    nu: float
    sigma: float | None
    dts: tuple[float | None, float | None]
    steps: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Outcome:
    """One side so far."""

    path: ThinnedPath
    dt: float
    halvings: int  # of an automatic Δ, after divergences
    calls: int  # in all: K, abandoned attempts and this one
    trouble: str
    diverged: bool
    ess: float | None  # once it has finished sampling
    miss: Miss | None


@dataclass(frozen=True, eq=False)
class Snapshot:
    plan: Plan
    found: Conditioning
    share: float  # of both runs' lengths
    sides: tuple[Outcome, ...]
    backdrop: Backdrop

    @property
    def finished(self) -> bool:
        return self.share >= 1


class Side:
    """A run that starts again with half the step if an automatic Δ proves unstable. Every attempt's calls count."""

    def __init__(self, plan: Plan, index: int, found: Conditioning) -> None:
        self.plan, self.length = plan, plan.steps[index]
        self.fit = found.fit if index else None
        self.setup_calls = found.calls if index else 0
        self.start = tuple(found.start.tolist())
        self.automatic = plan.dts[index] is None
        self.dt = plan.dts[index] or fair_steps(found, plan.J, plan.nu)[index]
        self.sigma = plan.sigma or fair_radii(found)[index]
        self.halvings = self.wasted = 0
        self.replay = self._begin()

    def reach(self, share: float, job: Job) -> bool:
        """Work toward this share of its length, for a slice of time. Whether it got there, or never will."""
        arrived = self.replay.reach(math.floor(share * self.length + 1e-6), SLICE_SECONDS, job.stop)
        run = self.replay.run
        assert isinstance(run.active, Multiscale)
        unstable = run.status == "diverged" or (run.steps >= self.length and run.active.lost(run.state))
        if unstable and self.automatic and self.halvings < MOST_HALVINGS:
            self.dt, self.halvings = self.dt / 2, self.halvings + 1
            self.wasted += run.evaluations
            self.replay = self._begin()
            return False
        return arrived

    @property
    def share(self) -> float:
        return 1.0 if self.replay.stopped else self.replay.run.steps / self.length

    def outcome(self, found: Conditioning) -> Outcome:
        run, before = self.replay.run, self.setup_calls + self.wasted
        sampled = run.steps >= self.length and self.plan.nu > 0
        return Outcome(
            thin_path(run, found.truth, before),
            self.dt,
            self.halvings,
            before + run.evaluations,
            run.message,
            run.status != "ready",
            float(run.estimates.ess.min()) if sampled else None,
            run_miss(run) if sampled else None,
        )

    def _begin(self) -> Replay:
        plan = self.plan
        settings = {"sigma": self.sigma, "delta": 0, "dt": self.dt, "J": plan.J, "nu": plan.nu}
        recipe = Recipe(plan.problem, "multiscale", settings, seed=plan.seed, start=self.start)
        return Replay(recipe, self.fit, self.length // 5)


class Comparison:
    def __init__(self, plan: Plan, fits: Fits) -> None:
        self.plan, self._fits = plan, fits
        self.sides: tuple[Side, ...] = ()
        self._found: Conditioning | None = None
        self._backdrop: Backdrop | None = None

    def advance(self, share: float, pair: Pair, job: Job) -> Snapshot:
        """One frame's work toward `share`, after the set-up if that is still to do."""
        found = self._found = self._found or self._set_up(job)
        self.sides = self.sides or tuple(Side(self.plan, index, found) for index in (0, 1))
        longer, shorter = sorted(self.sides, key=lambda side: -side.length)
        arrived = longer.reach(share, job)
        job.progress(longer.share, "Running")
        # If the longer run is short of time, the other waits for it.
        arrived = shorter.reach(share if arrived else min(longer.share, share), job) and arrived
        outcomes = tuple(side.outcome(found) for side in self.sides)
        reached = share if arrived else min(share, longer.share, shorter.share)
        window = window_for(self._backdrop, found.truth, pair, [outcome.path for outcome in outcomes])
        if self._backdrop is None or self._backdrop[:2] != (pair, window):
            self._backdrop = backdrop_of(found.truth, pair, window)
        return Snapshot(self.plan, found, reached, outcomes, self._backdrop)

    def _set_up(self, job: Job) -> Conditioning:
        plan, problem = self.plan, self.plan.problem
        known = truth(problem) or approximate_truth(problem, self._fits.find(problem, job))
        return conditioning(known, self._fits.find(problem, job, plan.source, plan.seed), job.stop)
