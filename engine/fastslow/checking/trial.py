"""The runs of a check: where they are made, and making them so that none is lost."""

import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import FastslowWarning, InputError
from fastslow.core.problem import Problem
from fastslow.emulation.design import replicate
from fastslow.emulation.target import Target
from fastslow.evaluation import Evaluator, journal
from fastslow.evaluation.journal import Journal, Landed
from fastslow.evaluation.runs import Runs
from fastslow.storage.archive import write_archive

REPEATS = 2  # with the run that they repeat, three on a line: their second difference has no slope in it
EVENLY = 64  # parameters that are spread evenly; any more, and the cells of a field, are drawn independently
COMPARED = 4  # coordinates that tell one draw from another
BESIDE = 1e-4  # of the draws' range, within which a run is a repeat
WORTH_A_SYNC = 0.5  # seconds of work, beside which waiting for the disk costs nothing


def draws(problem: Problem, count: int, seed: int) -> Array:
    """Inner points, of which a larger count only adds more. A flat prior has them within a few times the start."""
    from scipy.special import ndtri
    from scipy.stats.qmc import Sobol

    target, even = target_of(problem), problem.prior.plain(problem.dim)[:EVENLY]
    scores = np.random.default_rng([seed, 1]).standard_normal((count, problem.dim))
    if len(even):
        shares = Sobol(len(even), rng=seed).random_base2(count.bit_length())[:count]
        scores[:, even] = ndtri(np.clip(shares, 1e-6, 1 - 1e-6))
    if problem.prior.gaussian is not None:
        return target.inner(scores)
    around = np.where(target.start == 0, scores, target.start * np.exp(scores / 2))
    points = np.where(target.flat, around, scores)
    return target.inside(2 * target.inside(points) - points)


def target_of(problem: Problem) -> Target:
    return Target.of(problem, [problem.prior.to_inner(problem.start)])


@dataclass
class Trial:
    """All that there is to keep of a check. `landed` is in the order in which the runs returned."""

    seed: int
    budget: int
    workers: int = 1
    landed: list[Landed] = field(default_factory=list)
    seconds: float = 0.0  # of one worker, over `timed` calls
    timed: int = 0

    def to_content(self, problem: Problem) -> dict[str, Any]:
        return vars(self) | {"landed": [vars(run) for run in self.landed], "fixed": problem.prior.fixed}

    @classmethod
    def from_content(cls, problem: Problem, content: dict[str, Any], path: Path | None = None) -> "Trial":
        """With the runs in the journal beside its `path`."""
        seed, budget, workers = (int(content[key]) for key in ("seed", "budget", "workers"))
        landed = journal.saved_runs(content["landed"], path, problem.dim, len(problem.data))
        return cls(seed, budget, workers, landed, float(content["seconds"]), int(content["timed"]))

    def sorted(self, problem: Problem) -> tuple[dict[int, Landed], list[Landed]]:
        """The draws that have returned, by their numbers, and the repeats."""
        planned = problem.prior.to_user(draws(problem, max(self.budget, len(self.landed)), self.seed))[
            :, :COMPARED
        ]
        sizes, drawn, repeats = np.ptp(planned, axis=0) + 1e-300, dict[int, Landed](), []
        for run in self.landed:
            number = int(np.abs((planned - run.point[:COMPARED]) / sizes).max(axis=1).argmin())
            if number not in drawn:
                drawn[number] = run
            elif np.all(np.abs(drawn[number].point - run.point)[:COMPARED] <= BESIDE * sizes):
                repeats.append(run)
            else:  # another version drew it
                drawn[len(planned) + len(drawn)] = run
        return dict(sorted(drawn.items())), repeats


def as_runs(problem: Problem, landed: list[Landed]) -> Runs:
    return Runs.joined([Runs.none(problem.dim, len(problem.data)), *(run.as_runs() for run in landed)])


def potentials(problem: Problem, runs: Runs) -> Array:
    """Φ_R of each run; inf where it failed, or its outputs could not have given the data."""
    rows = np.zeros((len(runs), problem.width))
    rows[:, : len(problem.data)] = runs.outputs
    with np.errstate(all="ignore"):
        problem.whiten(np.ascontiguousarray(problem.prior.to_inner(runs.points)), len(runs), rows)
        return problem.potential_of(rows)


class Runner:
    """Makes the runs that a trial still lacks. `told` is called before the first, and as each returns."""

    def __init__(
        self, evaluator: Evaluator, trial: Trial, path: Path | None, told: Callable[[], object]
    ) -> None:
        self.evaluator, self.problem, self.trial, self.path, self.told = (
            evaluator,
            evaluator.problem,
            trial,
            path,
            told,
        )
        self._synced = time.monotonic()
        self._waited = 0.0

    def run(self) -> None:
        problem, trial = self.problem, self.trial
        drawn, repeats = trial.sorted(problem)
        points = draws(problem, trial.budget - REPEATS, trial.seed)
        points = points[[i not in drawn for i in range(len(points))]][
            : max(trial.budget - len(trial.landed), 0)
        ]
        self._save()
        try:
            self.told()
            # The first calls may compile the model or start a worker, so they are timed only until there are others.
            first, timed = 1 if problem.model.vectorized else self.evaluator.workers, bool(trial.timed)
            self._call(points[:first], afresh=None if timed else True)
            self._call(points[first:], afresh=not timed)
            self._call(self._repeats()[len(repeats) :][: max(trial.budget - len(trial.landed), 0)], None)
        finally:
            self._save()

    def _repeats(self) -> Array:
        """Beside the best run and not on it, since a chaotic model repeats itself exactly."""
        problem = self.problem
        runs = as_runs(problem, list(self.trial.sorted(problem)[0].values()))
        if not np.isfinite(values := potentials(problem, runs)).any():
            return np.empty((0, problem.dim))
        best = problem.prior.to_inner(runs.points[values.argmin()])
        return best + np.outer(np.arange(1, REPEATS + 1), replicate(target_of(problem), best) - best)

    def _call(self, points: Array, afresh: bool | None) -> None:
        """With `afresh` their time replaces what was known, and with None it is not taken."""
        trial, began, before = self.trial, time.monotonic(), len(self.trial.landed)
        seconds, timed = (0.0, 0) if afresh else (trial.seconds, trial.timed)
        busy = 1 if self.problem.model.vectorized else min(self.evaluator.workers, len(points))
        ended: list[float] = []

        def land(run: Landed) -> None:
            trial.landed.append(run)
            ended.append(time.monotonic())
            self._note(run)
            if afresh is not None:
                # Each worker has been busy until its latest run returned.
                trial.seconds = seconds + sum(end - began - self._waited for end in ended[-busy:])
                trial.timed = timed + len(trial.landed) - before
            self.told()
            if self.evaluator.in_process:  # the model has stood still meanwhile
                self._waited += time.monotonic() - ended[-1]

        self._waited = 0.0
        self.evaluator.journal = Journal([], len(self.problem.data), land)
        self.evaluator.call(points, keep=0)

    def _note(self, run: Landed) -> None:
        if self.path is not None:
            durably = time.monotonic() > self._synced + WORTH_A_SYNC
            self._synced = time.monotonic() if durably else self._synced
            try:
                journal.append(self.path, run, durably)
            except OSError as error:
                self._complain(error)

    def _save(self) -> None:
        if self.path is not None:
            try:
                write_archive(
                    self.path, "check", self.problem, self.trial.to_content(self.problem), overwrite=True
                )
                journal.path_beside(self.path).unlink(missing_ok=True)
            except (OSError, InputError) as error:
                self._complain(error)

    def _complain(self, error: Exception) -> None:
        """A full disk must not cost the work that is in memory."""
        self.path = None
        said = f"The checkpoint could not be written ({str(error).rstrip('.')}). Save the check elsewhere."
        warnings.warn(said, FastslowWarning, stacklevel=2)
