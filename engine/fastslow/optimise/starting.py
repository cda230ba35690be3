"""The first point of a descent, where the model answers."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import ModelError
from fastslow.evaluation import Failures
from fastslow.optimise.asking import Asking
from fastslow.optimise.descent import Descent, begin
from fastslow.optimise.noise import measure_noise
from fastslow.optimise.objective import Objective

RINGS = (1e-3, 0.1, 1)  # of the parameters' sizes: off a singular point, off a wall, and somewhere else
PRIOR_DRAWS = (32, 256, 4096)


class NoStart(ModelError):
    pass


def set_out(objective: Objective, start: Array) -> Asking[Descent]:
    """From the inner point `start`, or if the model fails there, from the best of a few points round it."""
    sizes = begin(objective, start, np.empty(0), 0).sizes
    moves = np.random.default_rng(0).standard_normal((3, 3, len(start))) * np.where(sizes > 0, sizes, 1)
    rings = [start + reach * np.vstack([move, -move]) for reach, move in zip(RINGS, moves, strict=True)]
    if objective.scalar and objective.prior is not None:  # a likelihood may forbid most of its prior
        rings += [
            objective.prior.colour(np.random.default_rng(size).standard_normal((size, len(start))))
            for size in PRIOR_DRAWS
        ]
    for points in [start[None], *rings]:
        rows = yield points
        values = objective.potentials(rows)
        if np.isfinite(values.min()):
            point, row = points[values.argmin()], rows[values.argmin()]
            return begin(objective, point, row, (yield from measure_noise(objective, point, row)))
    raise NoStart


@contextmanager
def failures_explained(failures: Failures) -> Iterator[None]:
    """Only whoever makes the calls knows why they failed."""
    try:
        yield
    except NoStart:
        cause = (
            failures.report() if failures else "Its likelihood is zero there, or so small that Φ_R overflows."
        )
        raise ModelError(
            "The model gave no usable answer at the start, nor at any point tried round it. Fix the model, "
            f"or start where it works. {cause}"
        ) from None
