"""A periodic problem: the setting of the paper's convergence theorems."""

import functools

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, compiled_problem


@kernel
def _waves(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        sin1, sin2, cos2 = np.sin(points[i, 0]), np.sin(points[i, 1]), np.cos(points[i, 1])
        out[i, 0] = sin1 + cos2 / 2
        out[i, 1] = sin2 + sin1 * cos2 / 2


@functools.cache
def _modes() -> Array:
    from fastslow.problems.truth import find_maps

    return find_maps(torus())


class Torus(BuiltIn):
    key = "torus"
    title = "Torus"
    summary = "Two angles with a uniform prior: the setting in which the paper proves convergence."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 0.01}

    def build(self) -> Problem:
        known = Known(box=((-np.pi, np.pi), (-np.pi, np.pi)), period=2 * np.pi, modes=_modes)
        return compiled_problem(_waves, known, data=[0.5, 0.3], start=[2, 2])


def torus() -> Problem:
    """G = (sin θ₁ + ½ cos θ₂, sin θ₂ + ½ sin θ₁ cos θ₂). Paths are not wrapped; estimates are, to [−π, π]."""
    return Torus().problem()
