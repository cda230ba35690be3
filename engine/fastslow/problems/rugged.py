"""A smooth bowl under fine ripples, which trap a gradient but not a wide ring of explorers."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import compiled_problem
from fastslow.problems.editable import Editable


@kernel
def _ripple(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        for k in range(2):
            out[i, k] = points[i, k] + 0.1 * np.sin(30 * points[i, k])


class Rugged(Editable):
    key = "rugged"
    title = "Rugged"
    summary = "A bowl under fine ripples. Explorers close to θ are trapped; a large σ sees past them."
    multiscale = {"sigma": 0.1, "delta": 1e-4, "dt": 2e-4}

    def build(self) -> Problem:
        known = Known(box=((-1.5, 3.5), (-1.5, 3.5)))
        return compiled_problem(_ripple, known, data=[1, 1], noise_sd=0.3, prior_sd=2, start=[-2, -2])


def rugged(readings: Any = None, noise: Any = None, prior: Any = None) -> Problem:
    """G = θ + 0.1 sin 30θ in each of two components."""
    return Rugged(readings=readings, noise=noise, prior=prior).problem()
