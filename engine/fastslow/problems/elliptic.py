"""The paper's first example: a boundary value problem on [0, 1] with a solution in closed form."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.model import CompiledModel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, centred_prior


@kernel
def _pressure(points: Array, count: int, places: Array, out: Array) -> None:
    for i in each(count):
        resistance = np.exp(-points[i, 0])
        for k in range(2):
            x = places[k]
            out[i, k] = points[i, 1] * x + resistance * (x - x * x) / 2


class Elliptic(BuiltIn):
    key = "elliptic"
    title = "Elliptic"
    summary = "A log-permeability and a boundary pressure from two readings: the paper's first example."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 1e-3}

    def build(self) -> Problem:
        forward = CompiledModel(_pressure, np.array([0.25, 0.75]), 2)
        problem = Problem(forward, [27.5, 79.7], 0.1, centred_prior(2, 10), [1, 103], vectorized=True)
        problem.known = Known(box=((-60, 60), (40, 160)))
        return problem


def elliptic() -> Problem:
    """G = θ₂x + exp(−θ₁)(x − x²)/2 at x = ¼ and ¾, with the published data."""
    return Elliptic().problem()
