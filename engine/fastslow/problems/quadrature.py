"""Integrals against exp(−Φ_R/ν²) in two dimensions."""

import functools

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.errors import InputError
from fastslow.core.problem import Problem

NEGLIGIBLE = 20.0  # regions whose density is below e⁻²⁰ of the peak are dropped
NEAR_A_PEAK = 2.0  # a cell that resolves the posterior and holds a minimum is far less above it
MOST_DOUBLINGS = 12
ENOUGH_CELLS, ENOUGH_AT_A_PEAK = 12_000, 1_000
BATCH = 8192  # points whose work stays in the processor's cache
QUARTERS = np.array([[-1, -1], [-1, 1], [1, -1], [1, 1]]) / 4


@functools.lru_cache(maxsize=2)
def cells(problem: Problem, nu: float) -> tuple[Array, Array, Array]:
    """Equal cells that cover the posterior: their centres, Φ_R there, and their size.

    Cells are quartered and the empty ones dropped until many are left, so narrow and separate modes are
    resolved alike. The midpoint rule on them converges faster than any power of their size.
    """
    box = np.array(problem.known.box, dtype=float)
    extent = (box[:, 1] - box[:, 0]) * (1 if problem.known.period else max(nu, 1))
    size = extent / 64
    offsets = np.stack(np.meshgrid(*[np.arange(64) - 31.5] * 2), axis=-1).reshape(-1, 2)
    for _ in range(0 if problem.known.period else MOST_DOUBLINGS):  # edited data can push the posterior out
        values = problem.potential(box.mean(axis=1) + offsets * size)
        on_edge = np.abs(offsets[values.argmin()]) > 28
        if not (on_edge.any() and np.isfinite(values.min())):
            break
        size = size * (1 + on_edge)
    return _refined(problem, box.mean(axis=1) + offsets * size, size, nu, ENOUGH_CELLS)


def deepest_cells(problem: Problem, nu: float) -> tuple[Array, Array, Array]:
    """The same for a ν far below 1, going on from the cells of the posterior itself."""
    centres, values, size = cells(problem, 1.0)
    return _refined(problem, centres[values <= values.min() + NEAR_A_PEAK], size, nu, ENOUGH_AT_A_PEAK)


def _refined(
    problem: Problem, centres: Array, size: Array, nu: float, enough: int
) -> tuple[Array, Array, Array]:
    for _ in range(40):
        quarters = np.tile(centres, (4, 1)) + np.repeat(QUARTERS * size, len(centres), axis=0)
        batches = np.array_split(quarters, 1 + len(quarters) // BATCH)
        values = np.concatenate([problem.potential(batch) for batch in batches]).reshape(4, -1)
        if not np.isfinite(values).any():
            raise InputError("The model has no finite value where the prior lies, so there is no posterior.")
        size = size / 2
        # A valley can pass between the points: allow for as much fall again as they differ, twice over. The
        # square root of the height is what falls in a straight line toward its floor.
        low, high = (np.sqrt(ends - values.min()) for ends in (values.min(axis=0), values.max(axis=0)))
        with np.errstate(invalid="ignore"):
            keep = np.tile(low - 2 * (high - low) <= np.sqrt(NEGLIGIBLE) * nu, 4)
        centres, values = quarters.compress(keep, axis=0), values.ravel()[keep]
        if np.count_nonzero(values < values.min() + NEGLIGIBLE * nu**2) > enough or len(centres) > 150_000:
            break
    return centres, values, size
