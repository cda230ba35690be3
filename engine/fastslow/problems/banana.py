"""A curved posterior, far from Gaussian."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.model import CompiledModel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, centred_prior


@kernel
def _bend(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        out[i, 0] = points[i, 0]
        out[i, 1] = 2 * (points[i, 1] - np.square(points[i, 0]))


class Banana(BuiltIn):
    key = "banana"
    title = "Banana"
    summary = "A curved posterior. Ensemble Kalman methods are biased here, however many particles they have."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 2e-3}

    def build(self) -> Problem:
        forward = CompiledModel(_bend, np.empty(0), 2)
        problem = Problem(forward, [0, 0], 1, centred_prior(2, 3), [2, -2], vectorized=True)
        problem.known = Known(box=((-10, 10), (-25, 25)))
        return problem


def banana() -> Problem:
    """G = (θ₁, 2(θ₂ − θ₁²))."""
    return Banana().problem()
