"""Several chains on one problem: where they start, and whether they have come to agree."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.estimates import wrap
from fastslow.problems.truth import Truth
from fastslow.running.run import Run

SCATTER = 2.5  # deviations from the mean: wider than the posterior, and not so far that a step is unstable
STAGES, DRAWS, FEWEST = 24, 400, 16


class Agreement(NamedTuple):
    steps: Array
    rhat: Array  # of the worst parameter, over the later half of the steps up to each


def scattered_start(reference: Truth, number: int) -> Array:
    """The starts of chains 1, 2 and 3 lie a third of a turn apart, round the posterior."""
    variances, axes = np.linalg.eigh(reference.cov)
    turns = 2 * np.pi * number / 3 + 0.3 + np.pi / 2 * np.arange(len(variances))
    point = reference.mean + SCATTER * axes @ (np.sqrt(np.abs(variances)) * np.cos(turns))
    return (
        point
        if reference.problem.prior.allows(reference.problem.prior.to_inner(point[None]))[0]
        else reference.mean
    )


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
