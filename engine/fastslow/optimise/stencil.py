"""The slope and curvature of a potential from one batch of points, in a frame where its widths are about 1."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array


def nudge_for(potential_noise: float) -> float:
    """Second differences must stand above the model's noise."""
    return float(np.clip(30 * potential_noise**0.5, 0.003, 0.5))


class Stencil(NamedTuple):
    dim: int
    nudge: float

    @property
    def points(self) -> Array:
        """The first is the centre."""
        axes, (first, second) = self.nudge * np.eye(self.dim), np.triu_indices(self.dim, 1)
        return np.vstack([np.zeros(self.dim), axes, -axes, axes[first] + axes[second]])

    def read(self, values: Array) -> tuple[Array, Array, Array]:
        """The slope, and the Hessian's eigenvalues and eigenvectors."""
        first, second = np.triu_indices(self.dim, 1)
        up, down, both = np.split(values[1:] - values[0], [self.dim, 2 * self.dim])
        hessian = np.diag(up + down)
        hessian[first, second] = hessian[second, first] = both - up[first] - up[second]
        curvatures, turn = np.linalg.eigh(hessian / self.nudge**2)
        return (up - down) / (2 * self.nudge), curvatures, turn
