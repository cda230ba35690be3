"""The curve of a narrow ridge, which regressions with strongly correlated parameters often have.

Chains that move along straight lines stay near its middle, agree with each other, and understate every error.
"""

import numpy as np

from fastslow.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.quadratic import Quadratic

STATIONS = np.array([-1.0, 1, -2, 2, -3, 3])  # standard deviations along the Gaussian's longest axis
EXPONENTS = np.arange(2, 8)
TRUSTED = 4.5
CORRECTIONS = 10


def powers(along: Array) -> Array:
    """s² to s⁷ on a last axis, continued along their tangents where a polynomial can no longer be trusted."""
    near = np.clip(along, -TRUSTED, TRUSTED)[..., None]
    return near ** (EXPONENTS - 1) * (near + EXPONENTS * (along[..., None] - near))


def trace(point: Array, model: Quadratic) -> Asking[Array | None]:
    """B such that the ridge is point + s u + powers(s) B, for u the last column of `model.root`; or None.

    The rows of B lie in the span of the other columns, so this shear keeps volumes.
    """
    axis, across = model.root[:, -1], model.root[:, :-1]
    straight = point + np.outer(STATIONS, axis)
    offsets = np.zeros_like(straight)
    for _ in range(CORRECTIONS):
        rows = yield straight + offsets
        offsets -= np.nan_to_num(rows @ model.left[:, :-1] @ across.T, posinf=0, neginf=0)
    rises = (np.sum(rows**2, axis=1) - model.residual @ model.residual) / 2
    on_ridge = rises < 2 * STATIONS**2
    if not on_ridge[:4].all():
        return None
    count = len(STATIONS) if on_ridge.all() else 4
    bend = np.zeros((len(EXPONENTS), len(point)))
    bend[:count] = np.linalg.solve(powers(STATIONS[:count])[:, :count], offsets[:count])
    return bend
