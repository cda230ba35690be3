"""A Gaussian that is the standard normal one, shifted, and narrowed in a few directions."""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array


@dataclass(frozen=True, eq=False)
class LowRank:
    """Its covariance is I − Σ (1 − width²) v vᵀ, over the orthonormal rows v of `directions`."""

    mean: Array
    directions: Array
    widths: Array  # its deviation along each

    @classmethod
    def standard(cls, dim: int) -> "LowRank":
        return cls(np.zeros(dim), np.empty((0, dim)), np.empty(0))

    @property
    def removed(self) -> Array:
        """The share of the variance that is gone along each direction."""
        return 1 - self.widths**2

    def offsets(self, normals: Array) -> Array:
        """Rows of standard normals, times the symmetric root of the covariance."""
        return normals - (normals @ self.directions.T * (1 - self.widths)) @ self.directions

    def whiten(self, points: Array) -> Array:
        offsets = points - self.mean
        return offsets + (offsets @ self.directions.T * (1 / self.widths - 1)) @ self.directions

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.mean + self.offsets(rng.standard_normal((count, len(self.mean))))
