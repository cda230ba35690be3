"""A run on Darcy flow as fields, an error curve and marginals."""

import functools
from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.problems.darcy import (
    AMPLITUDES,
    log_permeability,
    log_permeability_sd,
    pressure,
    relative_error,
    true_theta,
)
from fastslow.problems.truth import truth
from fastslow.running.run import Run
from fastslow.studies.scoring import Densities, Scorer
from fastslow.studies.snapshots.estimate import Estimate, current_estimate

SIZE = 65
POINTS = 200  # of the error curve
SETTLED = 0.05  # gap to the reference field: under a third of the posterior's own width, which is 16%


@dataclass(frozen=True, eq=False)
class DarcyStudy:
    problem: Problem
    seed: int
    estimate: Estimate
    field: Array  # log-permeability at the estimate's mean
    deviation: Array | None
    pressure: Array
    error: float  # of `field`, relative to the truth
    gap: float  # from `field` to the reference's, relative to that
    steps: Array
    position_errors: Array
    mean_errors: Array  # of the running mean; NaN before the first sample
    reference_error: float
    reference_label: str
    reference: Densities  # at ν = 1
    marginals: Array | None


@functools.cache
def true_field() -> Array:
    return log_permeability(true_theta(), SIZE)


def study(run: Run) -> DarcyStudy:
    """For the built-in data. Its one solve, for the pressure, is not counted in the run's cost."""
    problem, now, scorer = run.problem, current_estimate(run), _scorer(run.problem)
    assert problem.recipe is not None
    aim = scorer.truth.mean if now.nu == 1 else scorer.truth.maps[0]
    marginals = None
    if now.stage == "gaussian" and now.cov is not None:
        marginals = scorer.of_gaussian(now.mean, now.cov).marginals
    elif now.spread in ("samples", "cloud") and now.draws is not None and now.nu:
        marginals = scorer.of_samples(now.draws).marginals
    steps, position_errors, mean_errors = _errors(run, now)
    reference = problem.known.reference
    return DarcyStudy(
        problem=problem,
        seed=run.seed,
        estimate=now,
        field=log_permeability(now.mean, SIZE),
        deviation=None if now.cov is None else log_permeability_sd(now.cov, SIZE),
        pressure=pressure(now.mean, problem.recipe[1]["mesh"], SIZE),
        error=float(relative_error(now.mean)),
        gap=float(np.linalg.norm(AMPLITUDES * (now.mean - aim)) / np.linalg.norm(AMPLITUDES * aim)),
        steps=steps,
        position_errors=position_errors,
        mean_errors=mean_errors,
        reference_error=float(relative_error(aim)),
        reference_label=reference.label if reference else "",
        reference=scorer.target,
        marginals=marginals,
    )


@functools.lru_cache(maxsize=8)
def _scorer(problem: Problem) -> Scorer:
    known = truth(problem, 1.0)
    assert known is not None
    return Scorer(known)


def _errors(run: Run, now: Estimate) -> tuple[Array, Array, Array]:
    steps, _, path = run.history.select(slice(None))
    stride = 2 ** int(np.log2(max(len(steps) / POINTS, 1)))  # the points stay put as the run grows
    rows = np.unique(np.append(np.arange(0, len(steps), stride), len(steps) - 1))
    mean_errors = np.full(len(rows), np.nan)
    if now.stage == "sampling":
        first = int(np.searchsorted(steps, run.estimates.first_step))
        later = rows >= first
        counts = rows[later] - first + 1
        mean_errors[later] = relative_error(np.cumsum(path[first:], axis=0)[counts - 1] / counts[:, None])
    return steps[rows], relative_error(path[rows]), mean_errors
