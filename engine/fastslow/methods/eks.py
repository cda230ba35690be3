"""The ensemble Kalman sampler: Garbuno-Inigo, Hoffmann, Li and Stuart."""

import math

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.kalman import EnsembleKalman, diffusion, drift


class EKS(EnsembleKalman):
    """The ensemble Kalman sampler.

    EKI with noise. On a linear problem its variances are too small by about (d + 1)/L.
    """

    key = "eks"
    title = "EKS"

    h_max = Scale(0.15, softbounds=(1e-3, 1))

    def usual_size(self, dim: int) -> int:
        return max(50, 8 * (dim + 1))

    def move(self, theta: Array, A: Array, r: Array, h: float, normals: Array) -> Array:
        return theta - h * drift(r, A) + math.sqrt(2 * h) * diffusion(A, normals)
