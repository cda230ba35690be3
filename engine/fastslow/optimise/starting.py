"""The first point of a descent, where the model answers."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import ModelError
from fastslow.core.problem import Problem
from fastslow.evaluation import Failures
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.noise import measure_noise


def set_out(problem: Problem, start: Array, failures: Failures) -> Asking[Descent]:
    """From the inner point `start`, or if the model fails there, from the best of a few points round it."""
    sizes = begin(problem, start, np.empty(0), 0).sizes
    moves = np.random.default_rng(0).standard_normal((3, 3, len(start))) * np.where(sizes > 0, sizes, 1)
    rings = [
        start + reach * np.vstack([move, -move]) for reach, move in zip((1e-3, 0.1, 1), moves, strict=True)
    ]
    for points in [start[None], *rings]:
        rows = yield points
        values = problem.potential_of(rows)
        if np.isfinite(values.min()):
            point, row = points[values.argmin()], rows[values.argmin()]
            return begin(problem, point, row, (yield from measure_noise(problem, point, row)))
    cause = failures.report() if failures else "Its output is so far from the data that Φ_R overflows."
    raise ModelError(
        "The model gave no usable answer at the start, nor at any point tried round it. Fix the model, or "
        f"start where it works. {cause}"
    )
