"""Methods against each other on an equal budget of model calls, set-up included, over several seeds.

trials = list(race(problem, ["multiscale", "aldi", "pcn"], budget=100_000))
for row in standings(trials):
    print(row.entrant.title, row.distance[1, -1], row.ess_per_call)
"""

import math
import threading
import warnings
from collections.abc import Container, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fastslow.core.arrays import Array, Progress, whole_number
from fastslow.core.errors import Cancelled, FastslowWarning, InputError, ModelError
from fastslow.core.gaussian_fit import Fit, GaussianFit, is_large_field
from fastslow.core.problem import Problem
from fastslow.diagnostics.estimates import Estimates, wrap
from fastslow.methods.base import Method
from fastslow.methods.slow_particle import SlowParticle
from fastslow.problems import fit_settings
from fastslow.problems.truth import Truth
from fastslow.problems.truth import truth as known_truth
from fastslow.results.result import Result
from fastslow.running.run import Run
from fastslow.solving.live import LiveSolve
from fastslow.studies.entrants import (
    ENTRANTS,
    PRESETS,
    SOLVE,
    Entrant,
    is_fitted,
    method_for,
    own_entrant,
    source_for,
)
from fastslow.studies.measures import BURN_IN, CRIPPLED, usual_tolerance
from fastslow.studies.misses import worst_miss
from fastslow.studies.preconditioning import expected_cost, precondition
from fastslow.studies.scoring import Densities, Scorer
from fastslow.studies.tracing import calls_per_step

__all__ = ["ENTRANTS", "PRESETS", "Entrant", "Standing", "Trial", "race", "standings"]

CHECKPOINTS = 14
FEWEST_EFFECTIVE = 20  # under this an effective sample size is itself mostly noise
EARLY = 0.85  # of a checkpoint, where a solve is asked to pause so that its batch does not carry it past
REST_STEPS, AT_REST = 100, 1e-12  # a method rests if so many steps move it by this share of its way so far
NO_SAMPLES = "The budget ran out before it had any samples."

# What a run warns of goes into its trial's `note`.
warnings.filterwarnings("ignore", category=FastslowWarning, module=__name__)


@dataclass(frozen=True)
class Trial:
    """One entrant on one seed, so far. Curves are NaN where it has no answer, or has not yet been."""

    entrant: Entrant
    seed: int
    calls: Array  # the checkpoints, the same for every trial
    error: Array  # from its estimate to the MAP: an optimiser's position, a sampler's mean
    distance: Array  # from its posterior to `target`; an optimiser has none
    target: Densities
    measure: str  # what the distance is
    truth_label: str  # how the target is known
    tolerance: float  # the error within which the MAP counts as found
    status: str = "running"  # then "done", "diverged", "failed" if the model did, or "unanswered"
    method: Method | None = None
    setup: int = 0  # model calls spent on its fit
    spent: int = 0  # set-up included
    densities: Densities | None = None
    mean: Array | None = None
    cov: Array | None = None
    ess: float = math.nan  # median over the coordinates, once finished. It is blind to bias
    note: str = ""  # why it stopped, or should be doubted
    doubted: bool = False  # although it is done

    @property
    def finished(self) -> bool:
        return self.status != "running"


@dataclass(frozen=True)
class Standing:
    """One entrant over its seeds. `error` and `distance` have three rows: lowest, median and highest.

    A seed that ended without an answer counts as the worst there can be: inf, a distance of 1, and no samples.
    """

    entrant: Entrant
    trials: list[Trial]
    calls: Array
    error: Array
    distance: Array
    densities: Densities | None  # that of the seed with the median distance
    setup: int
    ess_per_call: float
    notes: list[str]

    @property
    def done(self) -> int:
        """The seeds that ran to the end and gave an answer."""
        return sum(trial.status == "done" for trial in self.trials)


def race(
    problem: Problem,
    entrants: Sequence[str | Entrant | Method],
    budget: int,
    seeds: int | Sequence[int] = 3,
    *,
    truth: Truth | None = None,
    checkpoints: int = CHECKPOINTS,
    skip: Container[tuple[str, int]] = (),
    workers: int = 1,
    executor: Executor | None = None,
    progress: Progress | None = None,
    stop: threading.Event | None = None,
) -> Iterator[Trial]:
    """Yields a trial again at each checkpoint. Every entrant runs on one seed before any runs on the next.

    It costs at most `budget` × entrants × seeds calls, but for retries after failures and a set-up that
    overruns. An optimiser, UKI or UKS stops spending once it is at rest. A problem of your own
    needs a `truth` to be scored against, such as `approximate_truth(problem, fit)`. Setting `stop` raises
    Cancelled; to go on, `skip` each finished trial's entrant key and seed.
    """
    field = [as_entrant(entrant) for entrant in entrants]
    if not field or len({entrant.key for entrant in field}) < len(field):
        raise InputError("A race needs at least one entrant, and each only once.")
    budget = whole_number(budget, "budget", 100)
    chosen = seeds if isinstance(seeds, Iterable) else range(whole_number(seeds, "seeds", 1))
    plan = [(entrant, whole_number(seed, "seed")) for seed in chosen for entrant in field]
    if (truth := truth or known_truth(problem)) is None:
        raise InputError(
            "Nothing is known about this problem's posterior, so a race cannot be scored. "
            "Give truth=fastslow.solve(problem), or a fit from fastslow.precondition(problem)."
        )
    calls = (
        np.geomspace(budget, budget / 100, whole_number(checkpoints, "checkpoints", 1))[::-1]
        .round()
        .astype(int)
    )
    contest = _Race(
        problem,
        Scorer(truth),
        budget,
        calls,
        len(plan),
        progress,
        stop or threading.Event(),
        {"workers": workers, "executor": executor},
    )
    return (
        trial
        for number, (entrant, seed) in enumerate(plan)
        if (entrant.key, seed) not in skip
        for trial in contest.run(number, entrant, seed)
    )


def standings(trials: Iterable[Trial]) -> list[Standing]:
    """Sum up whatever `race` has yielded so far, in the entrants' order."""
    latest: dict[str, dict[int, Trial]] = {}
    for trial in trials:
        latest.setdefault(trial.entrant.key, {})[trial.seed] = trial
    return [_standing(list(by_seed.values())) for by_seed in latest.values()]


def _standing(trials: list[Trial]) -> Standing:
    shown = [trial for trial in trials if trial.finished] or trials
    middle = sorted(shown, key=lambda trial: np.nan_to_num(trial.distance[-1], nan=1.0))[len(shown) // 2]
    worst_first = sorted(trials, key=lambda trial: (trial.status == "done", not trial.doubted))
    rates = [trial.ess / trial.spent for trial in shown if not math.isnan(trial.ess)]
    if rates:
        rates += [0.0] * (len(shown) - len(rates))
    return Standing(
        entrant=trials[0].entrant,
        trials=trials,
        calls=trials[0].calls,
        error=_band(trials, "error", np.inf),
        distance=_band(trials, "distance", 1.0),
        densities=middle.densities,
        setup=int(np.median([trial.setup for trial in trials])),
        ess_per_call=float(np.median(rates)) if rates else math.nan,
        notes=list(dict.fromkeys(trial.note for trial in worst_first if trial.note)),
    )


def _band(trials: list[Trial], curve: str, worst: float) -> Array:
    values = np.array([getattr(trial, curve) for trial in trials])
    band, known = np.full((3, values.shape[1]), np.nan), ~np.isnan(values).all(axis=0)
    ended = np.array([[trial.finished] for trial in trials])
    values = np.where(ended & np.isnan(values), worst, values)[:, known]
    if known.any():
        band[:, known] = np.nanmin(values, axis=0), np.nanmedian(values, axis=0), np.nanmax(values, axis=0)
    return band


def as_entrant(entrant: str | Entrant | Method) -> Entrant:
    if isinstance(entrant, Method) or (isinstance(entrant, type) and issubclass(entrant, Method)):
        return own_entrant(entrant)
    if isinstance(entrant, Entrant):
        return entrant
    if not isinstance(entrant, str) or entrant not in ENTRANTS:
        raise InputError(
            f"{entrant!r} is not an entrant. Give a method with its settings, or one of {', '.join(ENTRANTS)}."
        )
    return ENTRANTS[entrant]


@dataclass
class _Race:
    problem: Problem
    scorer: Scorer
    budget: int
    checkpoints: Array
    trials: int
    progress: Progress | None
    stop: threading.Event
    where: dict[str, Any]  # the models run

    def run(self, number: int, entrant: Entrant, seed: int) -> Iterator[Trial]:
        calls, scorer = self.checkpoints, self.scorer
        blank = np.full(len(calls), np.nan)
        about = scorer.target, scorer.measure, scorer.truth.label, usual_tolerance(scorer.truth)
        trial = Trial(entrant, seed, calls, blank, blank, *about)
        stages = (self._solve if entrant.method == SOLVE else self._method)(number, trial)
        try:
            for trial in stages:
                if not trial.finished:
                    yield trial
        except (InputError, ModelError) as error:  # one entrant's trouble must not end the race
            status = "failed" if isinstance(error, ModelError) else "unanswered"
            trial = replace(trial, status=status, note=str(error).split("\n")[0])
        if trial.status != "done":
            errors, distances = (np.append(curve[:-1], np.nan) for curve in (trial.error, trial.distance))
            trial = replace(trial, error=errors, distance=distances, densities=None)
        self._report(number, entrant, seed, self.budget)
        yield trial

    def _method(self, number: int, trial: Trial) -> Iterator[Trial]:
        entrant, seed = trial.entrant, trial.seed
        fit = self._fit(number, trial)
        setup = fit.evaluations if fit else 0
        trial = replace(
            trial, method=method_for(self.problem, entrant, fit, self.budget), setup=setup, spent=setup
        )
        yield trial
        start = fit.mean if fit and is_fitted(self.problem, entrant) else None
        with Run(self.problem, trial.method, start, seed, **self.where) as run:
            run.evaluator.stop = self.stop
            resting, cost = False, calls_per_step(run.active, self.problem)

            def report(*_: object) -> None:
                self._report(number, entrant, seed, setup + run.evaluations)

            for checkpoint, limit in enumerate(self.checkpoints):
                resting = resting or _advance(run, limit - setup, cost, report)
                trial = replace(trial, spent=setup + run.evaluations, note=run.message)
                if run.status == "diverged":
                    break
                if run.steps:
                    trial = self._score(trial, run, checkpoint)
                    yield trial
            yield self._conclude(trial, run)

    def _solve(self, number: int, trial: Trial) -> Iterator[Trial]:
        """One solve with the whole budget, which is stopped at each checkpoint, looked at, and resumed."""
        entrant, seed = trial.entrant, trial.seed
        live = LiveSolve(self.problem, "posterior", self.budget, seed, **entrant.settings)
        result = live.result()
        for checkpoint, limit in enumerate(self.checkpoints):
            # An emulator can stop after any call, and chains only after a batch.
            pause = np.inf if limit == self.budget else limit * (1 if result.emulated else EARLY)

            def report(*_: object, pause: float = pause) -> None:
                self._report(number, entrant, seed, live.pace.calls)
                if live.pace.calls >= pause:
                    raise Cancelled

            if not (live.finished or live.exhausted or live.pace.calls >= pause):
                where = self.where
                live.advance("posterior", self.budget, where["workers"], self.stop, report, where["executor"])
                result = live.result()
            if self.stop.is_set():
                raise Cancelled
            trial = replace(trial, spent=result.evaluations)
            if result.samples.size and result.evaluations <= limit:
                samples = wrap(result.samples[..., : self.problem.dim], self.problem.known.period)
                samples = samples.reshape(-1, self.problem.dim)
                densities = self.scorer.of_samples(samples)
                cov = None if is_large_field(self.problem) else np.cov(samples.T)
                trial = self._scored(trial, checkpoint, densities, samples.mean(axis=0), cov)
                yield trial
        yield _concluded_solve(trial, result)

    def _fit(self, number: int, trial: Trial) -> Fit | None:
        if trial.entrant.given is not None and is_fitted(self.problem, trial.entrant):
            return trial.entrant.given.preconditioner  # type: ignore[attr-defined]
        if (source := source_for(self.problem, trial.entrant)) is None:
            return None
        if (cost := expected_cost(self.problem, source)) >= self.budget:
            raise InputError(f"Its set-up alone, about {cost:,} calls, would use up the budget.")
        return precondition(
            self.problem,
            source,
            trial.seed,
            progress=lambda *_: self._report(number, trial.entrant, trial.seed, 0),
            **self.where,
            **fit_settings(self.problem, source),
        )

    def _score(self, trial: Trial, run: Run, checkpoint: int) -> Trial:
        densities, mean, cov = None, run.position, None
        if (gaussian := run.active.gaussian(run.state)) is not None:
            fit = GaussianFit.from_inner(self.problem, *gaussian, 0, "")
            mean, cov = wrap(fit.mean, self.problem.known.period), fit.cov
            densities = self.scorer.of_gaussian(mean, cov)
        elif run.active.temperature and len(samples := _kept(run).reshape(-1, self.problem.dim)) > 2:
            densities, mean = self.scorer.of_samples(samples), samples.mean(axis=0)
        return self._scored(trial, checkpoint, densities, mean, cov)

    def _scored(
        self, trial: Trial, checkpoint: int, densities: Densities | None, mean: Array, cov: Array | None
    ) -> Trial:
        error, distance = trial.error.copy(), trial.distance.copy()
        error[checkpoint] = self.scorer.truth.error(mean)[0]
        distance[checkpoint] = np.nan if densities is None else self.scorer.distance(densities)
        return replace(trial, error=error, distance=distance, densities=densities, mean=mean, cov=cov)

    def _conclude(self, trial: Trial, run: Run) -> Trial:
        method = run.active
        if run.status == "diverged" or (isinstance(method, SlowParticle) and method.lost(run.state)):
            return replace(trial, status="diverged")
        if run.failures.accidents > CRIPPLED * run.evaluations:
            return replace(trial, status="failed", note=run.failures.summary())
        if not run.steps or (method.temperature and trial.densities is None):
            return replace(trial, status="unanswered", note=NO_SAMPLES)
        ess: Array | float = math.inf
        if trial.densities is not None and trial.cov is None:
            estimates = Estimates(self.problem, 0, 1)
            estimates.add(_kept(run), 0)
            ess = estimates.count if method.length else estimates.ess
            trial = replace(trial, cov=None if is_large_field(self.problem) else estimates.cov)
            trial = trial if method.length else replace(trial, ess=float(np.median(ess)))
        note = trial.note
        if not note and (trial.ess < 10 * len(run.state.particles) or np.min(ess) < FEWEST_EFFECTIVE):
            note = "Too short a run to trust its effective sample size, which is likely too high."
        # An average over marginals can hide one that is wrong. The largest gap cannot.
        if not note and trial.cov is not None and trial.target.cumulative is None:
            assert trial.mean is not None
            miss = worst_miss(self.problem, 1.0, trial.mean, np.diagonal(trial.cov), ess)
            note = f"With seed {trial.seed}, {miss}." if miss else ""
        return replace(trial, status="done", note=note, doubted=bool(note))

    def _report(self, number: int, entrant: Entrant, seed: int, spent: int) -> None:
        if self.progress is not None:
            done = (number + min(spent / self.budget, 1)) / self.trials
            self.progress(done, f"{entrant.title}, seed {seed}")


def _concluded_solve(trial: Trial, result: Result) -> Trial:
    """An emulator's draws cost no call, so they have no effective number per call."""
    if result.failures.accidents > CRIPPLED * result.evaluations:
        return replace(trial, status="failed", note=result.failures.summary())
    if not result.samples.size:
        return replace(trial, status="unanswered", note=NO_SAMPLES)
    note = "" if result.converged else "By its own verdict it has not converged."
    if result.converged and result.evaluations < result.budget:
        note = f"It stopped by itself after {result.evaluations:,} calls."
    ess = math.nan if result.emulated else float(np.median(result.ess))
    return replace(trial, status="done", ess=ess, note=note, doubted=not result.converged)


def _advance(run: Run, calls: int, cost: int, progress: Progress) -> bool:
    """As many whole steps as `calls` allows.

    True if a method without samples has reached its fixed point, so that more calls would buy nothing.
    """
    method = run.active
    settles = not method.temperature or method.gaussian(run.state) is not None
    if method.length:  # its last step costs nothing
        steps = calls // cost
        run.advance(max(method.length if steps >= method.length - 1 else steps - run.steps, 0), progress)
        return run.steps == method.length
    # A chain's first step also evaluates its start.
    while (room := (calls - max(run.evaluations, 1)) // cost) > 0 and run.status != "diverged":
        if method.functions() is None:  # its steps may cost more than they seemed to
            cost = max(cost, math.ceil(run.evaluations / max(run.steps, 1)))
            room = min(-(-room // 4), run.steps + 1)
        before = run.position
        run.advance(min(room, REST_STEPS) if settles else room, progress)
        moved, way = np.linalg.norm(run.position - before), np.linalg.norm(before - run.start)
        if settles and room >= REST_STEPS and moved <= AT_REST * way:
            return True
    return False


def _kept(run: Run) -> Array:
    """(steps, L, d): the samples so far, without the earliest."""
    steps = run.estimates.samples.reshape(-1, *run.state.particles.shape)
    return steps[int(BURN_IN * len(steps)) :]
