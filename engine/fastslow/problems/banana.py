"""A curved posterior, far from Gaussian."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import compiled_problem
from fastslow.problems.editable import Editable


@kernel
def _bend(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        out[i, 0] = points[i, 0]
        out[i, 1] = 2 * (points[i, 1] - np.square(points[i, 0]))


class Banana(Editable):
    key = "banana"
    title = "Banana"
    summary = "A curved posterior. Ensemble Kalman methods are biased here, however many particles they have."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 2e-3}

    def build(self) -> Problem:
        known = Known(box=((-10, 10), (-25, 25)))
        return compiled_problem(_bend, known, data=[0, 0], prior_sd=3, start=[2, -2])


def banana(readings: Any = None, noise: Any = None, prior: Any = None) -> Problem:
    """G = (θ₁, 2(θ₂ − θ₁²))."""
    return Banana(readings=readings, noise=noise, prior=prior).problem()
