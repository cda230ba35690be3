"""Several chains on one problem: where they start, and whether they have come to agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.evaluation import Evaluator
from fastslow.optimise.curvature import curvatures, hessian
from fastslow.problems.truth import Truth, mode_hessian
from fastslow.running.run import Run

SCATTER = 2.5  # deviations from the mean: wider than the posterior, and not so far that a step is unstable
STIFFER = 2.0
STAGES, DRAWS, FEWEST = 24, 400, 16


class Agreement(NamedTuple):
    steps: Array
    rhat: Array  # of the worst parameter, over the later half of the steps up to each


def scattered_start(reference: Truth, number: int, start: Array) -> Array:
    """The starts of chains 1, 2 and 3 lie a third of a turn apart, round the posterior.

    On a cheap problem in two parameters each goes on outward, toward the distance of the usual `start`, for as long
    as the ground is no higher than there and not much stiffer than at the mode.
    """
    problem, (variances, axes) = reference.problem, np.linalg.eigh(reference.cov)
    turns = 2 * np.pi * number / 3 + 0.3 + np.pi / 2 * np.arange(len(variances))
    offset = SCATTER * axes @ (np.sqrt(np.abs(variances)) * np.cos(turns))
    if not problem.prior.allows(problem.prior.to_inner((reference.mean + offset)[None]))[0]:
        return reference.mean
    while problem.known.box and 0 < np.hypot(*(further := 1.3 * offset)) < np.hypot(
        *(start - reference.mean)
    ):
        point = reference.mean + further
        stiffness = curvatures(hessian(Evaluator(problem), point), None)[-1]
        if problem.potential(point) > problem.potential(start) or stiffness > STIFFER * np.trace(
            mode_hessian(problem)
        ):
            break
        offset = further
    return reference.mean + offset


def agreement(runs: Sequence[Run]) -> Agreement:
    """Split R-hat as the runs went on. They store the same steps, as far as the shortest has got."""
    from arviz_stats.base import array_stats

    stride = max(run.history.stride for run in runs)
    paths = [run.history.positions.rows[:: stride // run.history.stride] for run in runs]
    stored, period = min(map(len, paths)), runs[0].problem.known.period
    ends = np.unique(np.linspace(0, stored, STAGES + 1).astype(int))
    ends, rhat = ends[ends >= FEWEST], []
    for end in ends:
        draws = wrap(np.array([path[end // 2 : end : 1 + end // DRAWS] for path in paths]), period)
        with np.errstate(all="ignore"):
            rhat.append(np.max(array_stats.rhat(draws, chain_axis=0, draw_axis=1, method="split")))
    return Agreement(stride * ends.astype(float), np.array(rhat, dtype=float))
