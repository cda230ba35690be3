"""The unscented Kalman sampler: Huang, Schneider and Stuart."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.settings import Scale
from fastslow.methods.unscented import Unscented


class UKS(Unscented):
    """The unscented Kalman sampler.

    Follows the mean and covariance of preconditioned Langevin dynamics. Exact on a linear problem.
    """

    key = "uks"
    title = "UKS"

    h_max = Scale(
        0.25,
        bounds=(0, 0.5),
        softbounds=(1e-3, 0.45),
        label="Largest h",
        precedence=1,
        doc="The step, unless a smaller one is needed to keep C positive definite",
    )

    def update(self, m: Array, root: Array, d_theta: Array, r: Array, d_r: Array) -> tuple[Array, Array]:
        """m⁺ = m − h C_θr r(m),  C⁺ = (C − 2h C_θr C_θrᵀ) / (1 − 2h)

        Sigma points come in opposite pairs, so C_θr = root G, where G holds their central differences.
        """
        d = len(m)
        G = (d_r[:d] - d_r[d:]) / (2 * math.sqrt(min(d, 4)))
        curvature = G @ G.T
        h = min(
            self.h_max, 0.25 / np.linalg.eigvalsh(curvature)[-1].clip(1e-300)
        )  # no variance more than halves
        return m - h * root @ (G @ r), root @ np.linalg.cholesky(
            (np.eye(d) - 2 * h * curvature) / (1 - 2 * h)
        )
