"""A likelihood made of round hills of equal mass, placed at will."""

from typing import Any

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, kernel
from fastslow.core.errors import InputError
from fastslow.core.problem import Known, Problem
from fastslow.problems.base import BuiltIn, compiled_problem
from fastslow.problems.editable import Numbers

USUAL = (-1.5, -0.5, 0.7, 1.5, 0.0, 0.8, 0.0, 2.0, 0.6)
MOST_HILLS, FURTHEST, WIDTHS = 6, 12.0, (0.1, 4.0)
PRIOR_SD = 10.0


@kernel
def _blend(points: Array, count: int, hills: Array, out: Array) -> None:
    """Each hill's own residuals, blended by its share of the density there, and one more for what is left."""
    for i in each(count):
        lowest = points[i, 0] * 0.0 + np.inf
        for k in range(0, len(hills), 4):
            u, v = (points[i, 0] - hills[k]) * hills[k + 2], (points[i, 1] - hills[k + 1]) * hills[k + 2]
            lowest = np.minimum(lowest, (u * u + v * v) / 2 + hills[k + 3])
        total, across, up = 0.0, 0.0, 0.0
        for k in range(0, len(hills), 4):
            u, v = (points[i, 0] - hills[k]) * hills[k + 2], (points[i, 1] - hills[k + 1]) * hills[k + 2]
            height = np.exp(lowest - (u * u + v * v) / 2 - hills[k + 3])
            total, across, up = total + height, across + height * u, up + height * v
        out[i, 0], out[i, 1] = across / total, up / total
        left = lowest - np.log1p(total - 1) - (np.square(out[i, 0]) + np.square(out[i, 1])) / 2
        out[i, 2] = np.sqrt(2 * np.maximum(left, 0.0))


class PlacedHills(BuiltIn):
    key = "hills"
    title = "Your hills"
    summary = "Drag a hill, or its rim. Far apart, they are modes that a run seldom crosses between."
    multiscale = {"sigma": 0.01, "delta": 1e-4, "dt": 5e-3}

    hills = Numbers(USUAL, label="Hills", precedence=7, doc="θ1, θ2 and the width of each")

    def check(self, name: str, numbers: tuple[float, ...]) -> None:
        if len(numbers) % 3 or len(numbers) > 3 * MOST_HILLS:
            raise InputError(f"hills needs θ1, θ2 and a width for each of 1 to {MOST_HILLS} hills.")
        if max(map(abs, numbers)) > FURTHEST or not all(WIDTHS[0] <= w <= WIDTHS[1] for w in numbers[2::3]):
            raise InputError(
                f"A hill stands within ±{FURTHEST:g}, and is {WIDTHS[0]:g} to {WIDTHS[1]:g} wide."
            )

    def build(self) -> Problem:
        x, y, widths = np.reshape(self.hills, (-1, 3)).T
        floors = 1 - np.log(widths**-2 / np.sum(widths**-2))  # so that what is left is at least 1
        known = Known(box=((-32, 32), (-32, 32)), modes=np.unique(np.column_stack([x, y]), axis=0).copy)
        constants = np.column_stack([x, y, 1 / widths, floors]).ravel()
        return compiled_problem(_blend, known, [0, 0, 0], [-3, -3], 1, PRIOR_SD, constants)


def hills(hills: Any = USUAL) -> Problem:
    """`hills` lists θ₁, θ₂ and the width of each. The prior is N(0, 10² I)."""
    return PlacedHills(hills=hills).problem()
