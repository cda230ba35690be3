"""The curve of a narrow ridge, which regressions with strongly correlated parameters often have.

Chains that move along straight lines stay near its middle, agree with each other, and understate every error.
"""

import numpy as np

from fastslow.arrays import Array
from fastslow.optimise.asking import Asking
from fastslow.optimise.quadratic import Quadratic

STATIONS = np.array([-2.0, 2.0, -1.0, 1.0])  # standard deviations along the Gaussian's longest axis
CORRECTIONS = 6


def powers(along: Array) -> Array:
    """s², s³ and s⁴, on a last axis."""
    return along[..., None] ** np.arange(2, 5)


def trace(point: Array, model: Quadratic) -> Asking[Array | None]:
    """B such that the ridge is point + s u + powers(s) B, for u the last column of `model.root`; or None.

    The rows of B lie in the span of the other columns, so this shear keeps volumes.
    """
    axis, across = model.root[:, -1], model.root[:, :-1]
    straight = point + np.outer(STATIONS, axis)
    offsets = np.zeros_like(straight)
    for _ in range(CORRECTIONS):
        rows = yield straight + offsets
        if not np.isfinite(rows).all():
            return None
        offsets -= rows @ model.left[:, :-1] @ across.T
    bend = np.linalg.lstsq(powers(STATIONS), offsets)[0]
    rows = yield straight + powers(STATIONS) @ bend
    rises = (np.sum(rows**2, axis=1) - model.residual @ model.residual) / 2
    return bend if np.all(rises < 2 * STATIONS**2) else None
