"""The paper's stiff linear example, on which preconditioning pays."""

import param

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, compiled_problem


@kernel
def _stretch(points: Array, count: int, scales: Array, out: Array) -> None:
    for i in each(count):
        for k in range(3):
            out[i, k] = scales[k] * points[i, k]


class Linear(BuiltIn):
    key = "linear"
    title = "Linear"
    summary = "Three parameters on very different scales: the condition number is k⁴."
    multiscale = {"sigma": 1e-5, "delta": 1e-5, "dt": 1 / 5**4}

    k = param.Number(
        5.0,
        bounds=(1e-3, 1e3),
        softbounds=(1, 20),
        step=0.5,
        label="k",
        doc="Stiffness: curvatures 1, k² and k⁴",
    )

    def build(self) -> Problem:
        scales = [1, self.k, self.k**2]
        return compiled_problem(_stretch, Known(linear=True), data=scales, start=[0, 0, 0], constants=scales)


def linear(k: float = 5) -> Problem:
    """G = (θ₁, kθ₂, k²θ₃) with a flat prior. The MAP is (1, 1, 1)."""
    return Linear(k=k).problem()
