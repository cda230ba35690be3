"""Where to look for a mode that no descent has met, and coordinates in which its hill keeps its shape."""

import numpy as np
from scipy.special import ndtr, ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.laplace import Mode
from fastslow.optimise.objective import Objective

SHRINKAGE = 0.4  # half the draws are pulled towards the centre by up to this factor: in many dimensions none is near it
PATTERNED = 0.2  # share of a log-likelihood's probes that go to each of the two patterns
ALIKE = 0.1  # share of the diagonals on which every parameter is on the same side
REDRAWN = (0.1, 0.7)  # the least and greatest share of a mode's parameters


def far_points(objective: Objective, modes: list[Mode], count: int, rng: np.random.Generator) -> Array:
    """The prior's centre, and then its draws.

    Real modes often lie where such draws never come: on a diagonal, where parameters play like parts, or level with
    a known mode in most of them. A log-likelihood has enough probes to spare some for both.
    """
    assert objective.prior is not None
    dim = objective.dim
    scales = rng.uniform(SHRINKAGE ** (1 - 1 / dim), 1, (count, 1))
    scales[0], scales[1::2] = 0, 1
    points = objective.prior.colour(scales * rng.standard_normal((count, dim)))
    if objective.scalar and dim > 2 and (each := int(PATTERNED * count)):
        signs = np.where(rng.random((each, 1)) < ALIKE, 1, rng.choice([-1, 1], (each, dim)))
        points[-each:] = objective.prior.colour(signs * rng.standard_normal((each, 1)))
        points[-2 * each : -each] = _partly_redrawn(objective, modes, each, rng)
    return points


def _partly_redrawn(objective: Objective, modes: list[Mode], count: int, rng: np.random.Generator) -> Array:
    assert objective.prior is not None
    shape = (count, objective.dim)
    redrawn = rng.random(shape).argsort(axis=1) < rng.uniform(*REDRAWN, (count, 1)) * objective.dim
    known = np.array([mode.point for mode in modes])[rng.integers(len(modes), size=count)]
    return np.where(redrawn, objective.prior.colour(rng.standard_normal(shape)), known)


def straightened(objective: Objective, points: Array) -> Array:
    """Linear in the user's units, where a uniform prior's scores are not."""
    return np.where(objective.uniform, ndtr(points), points)


def inner(objective: Objective, places: Array) -> Array:
    return np.where(objective.uniform, ndtri(places), places)


def uniform_terms(objective: Objective, points: Array) -> Array:
    """The part of Φ_R that stands for uniform priors."""
    return np.sum(points[..., objective.uniform] ** 2, axis=-1) / 2


def heights(objective: Objective, points: Array) -> Asking[Array]:
    """The potential of the density in the straightened coordinates."""
    return objective.potentials((yield points)) - uniform_terms(objective, points)
