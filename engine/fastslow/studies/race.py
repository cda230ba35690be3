"""Methods against each other on an equal budget of model calls, set-up included, over several seeds.

laps = list(race(problem, ["multiscale", "aldi", "pcn"], budget=100_000))
for row in standings(laps):
    print(row.entrant.title, row.distance[1, -1], row.ess_per_call)
"""

import math
import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import FastslowWarning, InputError, ModelError
from fastslow.core.gaussian_fit import GaussianFit
from fastslow.core.problem import Problem
from fastslow.diagnostics.estimates import Estimates, wrap
from fastslow.methods.base import Method
from fastslow.problems.truth import Truth
from fastslow.problems.truth import truth as known_truth
from fastslow.running.preconditioning import expected_cost, precondition
from fastslow.running.run import Run
from fastslow.studies.entrants import ENTRANTS, PRESETS, Entrant, method_for, source_for
from fastslow.studies.scoring import Picture, Scorer

__all__ = ["ENTRANTS", "PRESETS", "Entrant", "Lap", "Standing", "race", "standings"]

CHECKPOINTS = 14
DISCARDED = 0.2  # the share of a chain so far that is left out at each checkpoint
SLICE_SECONDS = 0.04
REST_STEPS = 100

# What a run warns of goes into its lap's `note`.
warnings.filterwarnings("ignore", category=FastslowWarning, module=__name__)


@dataclass(frozen=True)
class Lap:
    """One entrant on one seed, so far. Curves are NaN where it has no answer, or has not yet been."""

    entrant: Entrant
    seed: int
    calls: Array  # the checkpoints, the same for every lap
    error: Array  # from its estimate to the MAP: an optimiser's position, a sampler's mean
    distance: Array  # from its posterior to `target`; an optimiser has none
    target: Picture
    measure: str  # what the distance is
    truth_label: str  # how the target is known
    finished: bool = False
    method: Method | None = None
    setup: int = 0  # model calls spent on its fit
    spent: int = 0  # set-up included
    picture: Picture | None = None
    mean: Array | None = None
    cov: Array | None = None
    ess: float = math.nan  # median over the coordinates, once finished. It is blind to bias
    note: str = ""  # why it stopped, or should be doubted


@dataclass(frozen=True)
class Standing:
    """One entrant over its seeds. `error` and `distance` have three rows: lowest, median and highest."""

    entrant: Entrant
    laps: list[Lap]
    calls: Array
    error: Array
    distance: Array
    picture: Picture | None  # that of the seed with the median distance
    setup: int
    ess_per_call: float
    notes: list[str]


def race(
    problem: Problem,
    entrants: Sequence[str | Entrant],
    budget: int,
    seeds: int | Sequence[int] = 3,
    *,
    truth: Truth | None = None,
    checkpoints: int = CHECKPOINTS,
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Iterator[Lap]:
    """Yields a lap again at each checkpoint. Every entrant runs on one seed before any runs on the next.

    It costs at most `budget` × entrants × seeds calls, but for retries after failures and a set-up that
    overruns. An optimiser, UKI or UKS stops spending once it is at rest. A problem of your own
    needs a `truth` to be scored against, such as `approximate_truth(problem, fit)`.
    """
    field = [_entrant(entrant) for entrant in entrants]
    if not field or len({entrant.key for entrant in field}) < len(field):
        raise InputError("A race needs at least one entrant, and each only once.")
    budget = whole_number(budget, "budget", 100)
    chosen = seeds if isinstance(seeds, Iterable) else range(whole_number(seeds, "seeds", 1))
    plan = [(entrant, whole_number(seed, "seed")) for seed in chosen for entrant in field]
    if (truth := truth or known_truth(problem)) is None:
        raise InputError(
            "Nothing is known about this problem's posterior, so a race cannot be scored. "
            "Give truth=approximate_truth(problem, precondition(problem))."
        )
    calls = (
        np.geomspace(budget, budget / 100, whole_number(checkpoints, "checkpoints", 1))[::-1]
        .round()
        .astype(int)
    )
    track = _Track(
        problem, Scorer(truth), budget, calls, len(plan), progress, {"workers": workers, "executor": executor}
    )
    return (lap for number, (entrant, seed) in enumerate(plan) for lap in track.run(number, entrant, seed))


def standings(laps: Iterable[Lap]) -> list[Standing]:
    """Sum up whatever `race` has yielded so far, in the entrants' order."""
    latest: dict[str, dict[int, Lap]] = {}
    for lap in laps:
        latest.setdefault(lap.entrant.key, {})[lap.seed] = lap
    return [_standing(list(by_seed.values())) for by_seed in latest.values()]


def _standing(laps: list[Lap]) -> Standing:
    shown = [lap for lap in laps if lap.finished] or laps
    drawn = sorted((lap for lap in shown if lap.picture), key=lambda lap: lap.distance[-1])
    rates = [lap.ess / lap.spent for lap in shown if not math.isnan(lap.ess)]
    return Standing(
        entrant=laps[0].entrant,
        laps=laps,
        calls=laps[0].calls,
        error=_band([lap.error for lap in laps]),
        distance=_band([lap.distance for lap in laps]),
        picture=drawn[len(drawn) // 2].picture if drawn else None,
        setup=int(np.median([lap.setup for lap in laps])),
        ess_per_call=float(np.median(rates)) if rates else math.nan,
        notes=list(dict.fromkeys(lap.note for lap in laps if lap.note)),
    )


def _band(curves: list[Array]) -> Array:
    values = np.array(curves)
    band, known = np.full((3, values.shape[1]), np.nan), ~np.isnan(values).all(axis=0)
    if known.any():
        band[:, known] = np.nanquantile(values[:, known], [0, 0.5, 1], axis=0)
    return band


def _entrant(entrant: str | Entrant) -> Entrant:
    if isinstance(entrant, Entrant):
        return entrant
    if entrant not in ENTRANTS:
        raise InputError(f"{entrant!r} is not an entrant. Choose from {', '.join(ENTRANTS)}.")
    return ENTRANTS[entrant]


@dataclass
class _Track:
    problem: Problem
    scorer: Scorer
    budget: int
    checkpoints: Array
    laps: int
    progress: Progress | None
    where: dict[str, Any]  # the models run

    def run(self, number: int, entrant: Entrant, seed: int) -> Iterator[Lap]:
        calls, scorer = self.checkpoints, self.scorer
        blank = np.full(len(calls), np.nan)
        lap = Lap(entrant, seed, calls, blank, blank, scorer.target, scorer.measure, scorer.truth.label)
        try:
            fit = self._fit(number, lap)
            setup = fit.evaluations if fit else 0
            lap = replace(lap, method=method_for(self.problem, entrant, fit), setup=setup, spent=setup)
            start = fit.mean if fit and entrant.fitted else None
            with Run(self.problem, lap.method, start, seed, **self.where) as run:
                resting = False
                for checkpoint, limit in enumerate(calls):
                    resting = resting or self._advance(number, lap, run, limit - setup)
                    lap = replace(lap, spent=setup + run.evaluations, note=run.message)
                    if run.status == "diverged":
                        break
                    if run.steps:
                        lap = self._score(lap, run, checkpoint)
                        yield lap
                else:
                    lap = self._conclude(lap, run)
        except (InputError, ModelError) as error:  # one entrant's trouble must not end the race
            lap = replace(lap, note=str(error).split("\n")[0])
        self._report(number, lap, self.budget)
        yield replace(lap, finished=True)

    def _fit(self, number: int, lap: Lap) -> GaussianFit | None:
        if (source := source_for(self.problem, lap.entrant)) is None:
            return None
        if (cost := expected_cost(self.problem, source)) >= self.budget:
            raise InputError(f"Its set-up alone, about {cost:,} calls, would use up the budget.")
        return precondition(
            self.problem, source, lap.seed, progress=lambda *_: self._report(number, lap, 0), **self.where
        )

    def _advance(self, number: int, lap: Lap, run: Run, calls: int) -> bool:
        """As many whole steps as `calls` allows, in slices short enough to be cancelled.

        True if a method without samples has reached its fixed point, so that more calls would buy nothing.
        """
        cost, steps = _step_cost(run), 1
        settles = not run.active.temperature or run.active.gaussian(run.state) is not None
        mark, marked = run.steps + REST_STEPS, run.position
        # A chain's first step also evaluates its start.
        while (room := (calls - max(run.evaluations, 1)) // cost) > 0 and run.status != "diverged":
            self._report(number, lap, lap.setup + run.evaluations)
            began = time.perf_counter()
            run.advance(min(steps, room, mark - run.steps if settles else room))
            steps = max(
                1, min(4 * steps, room, int(steps * SLICE_SECONDS / (time.perf_counter() - began + 1e-9)))
            )
            if settles and run.steps == mark:
                if np.linalg.norm(run.position - marked) <= 1e-12 * np.linalg.norm(marked - run.start):
                    return True
                mark, marked = mark + REST_STEPS, run.position
        return False

    def _score(self, lap: Lap, run: Run, checkpoint: int) -> Lap:
        picture, mean, cov = None, run.position, None
        if (gaussian := run.active.gaussian(run.state)) is not None:
            fit = GaussianFit.from_inner(self.problem, *gaussian, 0, "")
            mean, cov = wrap(fit.mean, self.problem.known.period), fit.cov
            picture = self.scorer.of_gaussian(mean, cov)
        elif run.active.temperature and len(samples := _kept(run).reshape(-1, self.problem.dim)) > 2:
            picture, mean = self.scorer.of_samples(samples), samples.mean(axis=0)
        error, distance = lap.error.copy(), lap.distance.copy()
        error[checkpoint] = self.scorer.truth.error(mean)[0]
        distance[checkpoint] = np.nan if picture is None else self.scorer.distance(picture)
        return replace(lap, error=error, distance=distance, picture=picture, mean=mean, cov=cov)

    def _conclude(self, lap: Lap, run: Run) -> Lap:
        if not run.steps or (run.active.temperature and lap.picture is None):
            return replace(lap, note="The budget ran out before it had any samples.")
        if lap.picture is None or lap.cov is not None:
            return lap
        estimates = Estimates(self.problem, 0, 1)
        estimates.add(_kept(run), 0)
        ess = float(np.median(estimates.ess))
        short = "Too short a run to trust its effective sample size, which is likely too high."
        note = lap.note or (short if ess < 10 * len(run.state.particles) else "")
        return replace(lap, cov=estimates.cov, ess=ess, note=note)

    def _report(self, number: int, lap: Lap, spent: int) -> None:
        if self.progress is not None:
            done = (number + min(spent / self.budget, 1)) / self.laps
            self.progress(done, f"{lap.entrant.title}, seed {lap.seed}")


def _step_cost(run: Run) -> int:
    if getattr(run.active, "adjusted", False):
        return 2 * min(run.active.J, run.problem.dim) + 1
    return run.active.sizes(run.state).points


def _kept(run: Run) -> Array:
    """(steps, L, d): the samples so far, without the earliest."""
    steps = run.estimates.samples.reshape(-1, *run.state.particles.shape)
    return steps[int(DISCARDED * len(steps)) :]
