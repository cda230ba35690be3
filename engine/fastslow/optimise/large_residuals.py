"""The curvature Σ rᵢ ∇²rᵢ that Gauss-Newton leaves out, learnt from a descent's own steps at no further call.

Where two rates of a kinetic model meet, J is singular and only this term holds the minimum, so Levenberg-Marquardt
zigzags for hundreds of iterations. The update is that of Dennis, Gay and Welsch (NL2SOL, 1981).
"""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array

TELLING = (
    0.5  # the term's curvature along the latest step, over Gauss-Newton's; in a valley, less only slows it
)


@dataclass(frozen=True, eq=False)
class Bending:
    """The estimate so far, and the step that is to improve it. J is that of the point where the step began."""

    matrix: Array
    step: Array
    before: Array  # Jᵀr at its start
    after: Array  # and with r at its end
    stiffness: float  # |J step|²

    @classmethod
    def of_step(cls, matrix: Array, step: Array, slopes: Array, start: Array, end: Array) -> "Bending":
        """`start` and `end` are the residuals, and `slopes` is Jᵀ."""
        return cls(matrix, step, slopes @ start, slopes @ end, float(np.sum((step @ slopes) ** 2)))

    def updated(self, gradient: Array) -> Array:
        """The matrix, given Jᵀr from the new point's own slopes."""
        step, change, bend = self.step, gradient - self.before, gradient - self.after
        if not step @ change > 0:
            return self.matrix
        matrix = self.matrix * min(1, abs(step @ bend) / (abs(step @ self.matrix @ step) + 1e-300))
        miss, way = bend - matrix @ step, change / (step @ change)
        matrix = matrix + np.outer(miss, way) + np.outer(way, miss) - (miss @ step) * np.outer(way, way)
        return matrix if np.isfinite(matrix).all() else self.matrix

    def matters(self, gradient: Array) -> bool:
        return bool(self.step @ (gradient - self.after) > TELLING * self.stiffness)


def stiffened(jacobian: Array, residual: Array, matrix: Array, sizes: Array) -> tuple[Array, Array]:
    """With rows that add the matrix's upward curvature to JᵀJ."""
    values, vectors = np.linalg.eigh(matrix * np.outer(sizes, sizes))
    rows = (np.sqrt(np.maximum(values, 0)) * vectors).T / sizes
    return np.vstack([jacobian, rows]), np.append(residual, np.zeros(len(sizes)))
