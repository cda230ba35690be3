"""Unscented Kalman inversion: Huang, Schneider and Stuart."""

import math

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.gaussian_fit import upper_root
from fastslow.methods.unscented import Unscented, weight


class UKI(Unscented):
    """Unscented Kalman inversion.

    Doubles C and assimilates r = 0 with noise 2I, again and again. Exact on a linear problem.
    """

    key = "uki"
    title = "UKI"
    inflation = 2.0

    def update(self, m: Array, root: Array, d_theta: Array, r: Array, d_r: Array) -> tuple[Array, Array]:
        """m⁺ = m − C_θr C_rr⁻¹ r(m),  C⁺ = Ĉ − C_θr C_rr⁻¹ C_θrᵀ

        With X = √W δθ and Y = √(W/2) δr, Woodbury's identity gives C⁺ = Xᵀ (I + Y Yᵀ)⁻¹ X: nothing is as
        large as the data squared, and nothing is subtracted, so C stays positive definite.
        """
        W = weight(len(m))
        X, Y = math.sqrt(W) * d_theta, math.sqrt(W / 2) * d_r
        T = upper_root(np.concatenate([Y.T, np.eye(len(Y))])).T  # T Tᵀ = I + Y Yᵀ
        B = np.linalg.solve(T, X)
        return m - B.T @ np.linalg.solve(T, Y @ r) / math.sqrt(2), upper_root(B).T
