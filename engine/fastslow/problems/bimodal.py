"""The paper's example with two modes, either side of the line θ₁ = θ₂."""

from typing import Any

import numpy as np
import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import compiled_problem
from fastslow.problems.editable import Editable, Numbers


@kernel
def _squared_gap(points: Array, count: int, constants: Array, out: Array) -> None:
    for i in each(count):
        out[i, 0] = np.square(points[i, 0] - points[i, 1])


class Bimodal(Editable):
    key = "bimodal"
    title = "Bimodal"
    summary = "The data fix the size of θ₁ − θ₂ but not its sign, so there are two modes."
    multiscale = {"sigma": 1e-5, "delta": 1e-5, "dt": 0.01}

    y = param.Number(
        2.0,
        bounds=(-100, 100),
        softbounds=(0, 8),
        step=0.05,
        label="y",
        doc="The datum: larger parts the modes",
    )
    readings = Numbers(precedence=-1, constant=True)  # its one reading is y

    def with_readings(self, readings: list[float]) -> dict[str, Any]:
        return {"y": float(np.clip(readings[0], *self.param.y.softbounds))}

    def build(self) -> Problem:
        half_gap = np.sqrt(max(self.y - 0.25, 0)) / 2
        modes = np.unique([[-half_gap, half_gap], [half_gap, -half_gap]], axis=0)
        known = Known(box=((-12, 12), (-12, 12)), modes=modes.copy)
        return compiled_problem(_squared_gap, known, data=[self.y], prior_sd=1, start=[0, 0])


def bimodal(y: float = 2, noise: Any = None, prior: Any = None) -> Problem:
    """G = (θ₁ − θ₂)². The paper takes y = 2 and y = 4.2297."""
    return Bimodal(y=y, noise=noise, prior=prior).problem()
