"""The elliptic problem as water in a hill: its level at two wells, and whether it floods a tunnel."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.problem import Problem
from fastslow.studies.snapshots.posterior import Posterior, axes

WELLS = (0.25, 0.75)  # shares of the way from the river to the tunnel
FLOOR = 104.7  # of the tunnel, in metres above the river


class Heights(NamedTuple):
    """The sampled density of θ2, which is the water's height at the tunnel."""

    values: Array
    density: Array
    flooding: float  # the share above the floor


def shows(problem: Problem) -> bool:
    return problem.recipe is not None and problem.recipe[0] == "elliptic"


def water_level(theta: Array, x: Array) -> Array:
    with np.errstate(all="ignore"):
        return theta[1] * x + np.exp(-theta[0]) * (x - x * x) / 2


def heights(posterior: Posterior) -> Heights | None:
    """From a summary of the pair (θ1, θ2). None until there are samples."""
    if posterior.estimate is None or posterior.window is None:
        return None
    values, density = axes(posterior.window)[1], posterior.estimate.marginals[1]
    if not density.sum() > 0:
        return None
    above = np.clip((values - FLOOR) / (values[1] - values[0]) + 0.5, 0, 1)
    return Heights(values, density, float(above @ density / density.sum()))
