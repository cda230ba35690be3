"""The paper's first example: a boundary value problem on [0, 1] with a solution in closed form."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import compiled_problem
from fastslow.problems.editable import Editable


@kernel
def _pressure(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        resistance = np.exp(-points[i, 0])
        for k in range(2):
            x = 0.25 + 0.5 * k
            out[i, k] = points[i, 1] * x + resistance * (x - x * x) / 2


class Elliptic(Editable):
    key = "elliptic"
    title = "Elliptic"
    summary = "A log-permeability and a boundary pressure from two readings: the paper's first example."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 1e-3}

    def build(self) -> Problem:
        known, data = Known(box=((-60, 60), (40, 160))), [27.5, 79.7]
        return compiled_problem(_pressure, known, data, start=[1, 103], noise_sd=0.1, prior_sd=10)


def elliptic(readings: Any = None, noise: Any = None, prior: Any = None) -> Problem:
    """G = θ₂x + exp(−θ₁)(x − x²)/2 at x = ¼ and ¾, with the published data."""
    return Elliptic(readings=readings, noise=noise, prior=prior).problem()
