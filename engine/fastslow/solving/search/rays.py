"""A cheap test for other basins: Φ_R along rays from the prior's draws to the modes that are known.

Within a mode's basin it usually falls all the way. Where it rises, a ridge lies between. That costs four calls a
draw, where a descent would cost hundreds.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

FRACTIONS = np.array([1, 0.85, 0.65, 0.4])  # of the way from the mode to the draw
# A log-likelihood gets more than residuals do, since nothing in it says whether a fit is good.
RAYS, RAYS_FOR_POTENTIAL = 32, 400
SHRINKAGE = 0.4  # half the draws are pulled towards the centre by up to this factor: in many dimensions none is near it
RIDGE = 0.5  # the least rise that counts
HOPELESS = 30  # for each parameter, above the best: such residuals are left to the descents from the prior
MOST_DIPS = 3  # of each kind


def dips(objective: Objective, modes: list[Mode], allowance: int, rng: np.random.Generator) -> Asking[Array]:
    """Points beyond a ridge, from which a descent may reach a new mode."""
    dim = objective.dim
    count = RAYS_FOR_POTENTIAL if objective.scalar else RAYS
    count *= (
        2 if len(modes) > 1 and dim > 2 else 1
    )  # where there are two there may be three, in a small basin
    count = max(min(count, allowance // (4 * len(FRACTIONS))), 1)
    ends = far_points(objective, count, rng)
    homes = _nearest(modes, ends)
    centres = np.array([mode.point for mode in modes])[homes, None]
    points = centres + FRACTIONS[:, None] * (ends[:, None] - centres)
    values = objective.potentials((yield points.reshape(-1, dim))).reshape(count, -1)
    ray, place = np.nonzero(values[:, 1:] > values[:, :-1] + RIDGE + 10 * modes[0].potential_noise)
    found, heights, ridges = points[ray, place], values[ray, place], values[ray, place + 1]
    hopeful = objective.scalar | (heights < modes[0].value + HOPELESS * dim)
    unexplained = hopeful & (_nearest(modes, found) == homes[ray])
    behind, cut_off = (np.flatnonzero(unexplained & each) for each in (ridges < np.inf, ridges == np.inf))
    # Low ones may only lead back to a known mode, so those behind the highest ridges are taken too.
    # Those beyond a forbidden region are a kind of their own, or a model's stray failures would crowd out the rest.
    kinds = (behind, heights), (behind, heights - ridges), (cut_off, heights)
    chosen = [kind[np.argsort(rank[kind], kind="stable")[:MOST_DIPS]] for kind, rank in kinds]
    return found[np.unique(np.concatenate(chosen))]


def far_points(objective: Objective, count: int, rng: np.random.Generator) -> Array:
    """The prior's centre, and then its draws."""
    assert objective.prior is not None
    scales = rng.uniform(SHRINKAGE ** (1 - 1 / objective.dim), 1, (count, 1))
    scales[0], scales[1::2] = 0, 1
    return objective.prior.colour(scales * rng.standard_normal((count, objective.dim)))


def _nearest(modes: list[Mode], points: Array) -> Array:
    return np.argmin([mode.value + mode.squared_scores(points) / 2 for mode in modes], axis=0)
