"""Several chains on one problem: where they start, and whether they have come to agree."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics import ranks
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.optimise.curvature import curvatures, hessian
from fastslow.problems.truth import Truth, mode_hessian
from fastslow.running.run import Run

SCATTER = 2.5  # deviations from the mean: wider than the posterior, and not so far that a step is unstable
STIFFER, DIRECTIONS = 2.0, 12
STAGES, DRAWS, FEWEST = 24, 400, 16


class Agreement(NamedTuple):
    steps: Array
    rhat: Array  # of the worst parameter, over the later half of the steps up to each


def scattered_start(reference: Truth, number: int, start: Array) -> Array:
    """Where chain 1, 2 or 3 begins, if the first began at `start`: a third of a turn apart, round the posterior.

    On a cheap problem in two parameters each is instead as far as is safe from the others and from the posterior.
    """
    if not reference.problem.known.box:
        return _around(reference, number / 3)
    height, radius = reference.problem.potential(start)[0], np.hypot(*(start - reference.mean))
    outposts, taken = _outposts(reference, float(height), float(radius)), [reference.mean, start]
    for _ in range(number):
        taken.append(
            outposts[np.linalg.norm(outposts[:, None] - np.array(taken), axis=2).min(axis=1).argmax()]
        )
    return taken[-1]


def _around(reference: Truth, turn: float) -> Array:
    prior, (variances, axes) = reference.problem.prior, np.linalg.eigh(reference.cov)
    angles = 2 * np.pi * turn + 0.3 + np.pi / 2 * np.arange(len(variances))
    point = reference.mean + SCATTER * axes @ (np.sqrt(np.abs(variances)) * np.cos(angles))
    return point if prior.allows(prior.to_inner(point[None]))[0] else reference.mean


@functools.lru_cache(maxsize=4)
def _outposts(reference: Truth, height: float, radius: float) -> Array:
    """The furthest point each way that is within the radius, no higher, and not far stiffer than the mode."""
    problem, mean, found = reference.problem, reference.mean, []
    evaluator, stiffest = Evaluator(problem), STIFFER * np.trace(mode_hessian(problem))
    for turn in np.arange(DIRECTIONS) / DIRECTIONS:
        near = _around(reference, turn)
        ray = mean + np.outer(1.3 ** np.arange(1, 20), near - mean)
        open_ground = (np.hypot(*(ray - mean).T) < radius) & (problem.potential(ray) <= height)
        reached = ray[np.logical_and.accumulate(open_ground)][::-1]
        found.append(
            next((at for at in reached if curvatures(hessian(evaluator, at), None)[-1] <= stiffest), near)
        )
    return np.array(found)


def agreement(runs: Sequence[Run]) -> Agreement:
    """Split R-hat as the runs went on. They store the same steps, as far as the shortest has got."""
    stride = max(run.history.stride for run in runs)
    paths = [run.history.positions.rows[:: stride // run.history.stride] for run in runs]
    stored, period = min(map(len, paths)), runs[0].problem.known.period
    ends = np.unique(np.linspace(0, stored, STAGES + 1).astype(int))
    ends, rhat = ends[ends >= FEWEST], []
    for end in ends:
        draws = wrap(np.array([path[end // 2 : end : 1 + end // DRAWS] for path in paths]), period)
        with np.errstate(all="ignore"):
            rhat.append(np.max(ranks.rhat(ranks.split(draws.transpose(2, 0, 1)))))
    return Agreement(stride * ends.astype(float), np.array(rhat, dtype=float))
