"""The local model Φ_R(θ + p) ≈ constant + ½ |r + J p|², and the steps that it suggests."""

from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.optimise.damped import damped_step
from fastslow.optimise.tall import tall_axes


class Quadratic:
    """Directions in which J, with its columns scaled to length 1, is below `cutoff` count as unseen."""

    def __init__(self, jacobian: Array, residual: Array, sizes: Array, cutoff: float) -> None:
        self.jacobian, self.residual, self.sizes = jacobian, residual, sizes
        self._axes = tall_axes(jacobian)
        if self._axes is None:
            lengths = np.linalg.norm(jacobian, axis=0)
            self.lengths = np.where(lengths > 0, lengths, 1 / sizes)
            scaled = jacobian / self.lengths
            missing = max(len(sizes) - len(scaled), 0)
            left, values, right = _svd(
                np.vstack([scaled, np.zeros((missing, len(sizes)))]) if missing else scaled
            )
            self._left = left[: len(scaled), values > cutoff]
        else:
            self.lengths, values, right = self._axes
        seen = values > cutoff
        self.values, self.right = values[seen], right[seen]
        self.unseen = right[~seen]  # rows, in the scaled parameters
        self.spectrum, self._own_pull = values, self._pull(residual)
        self.distance = float(np.linalg.norm(self._own_pull))  # to its minimum, in standard deviations

    @classmethod
    def of_potential(cls, gradient: Array, hessian: Array, sizes: Array, cutoff: float) -> "Quadratic":
        """Negative curvature counts as positive, so that every step goes downhill."""
        diagonal = np.abs(np.diag(hessian))
        diagonal = np.where(diagonal > 0, diagonal, 1e-3 * np.abs(gradient) / sizes)
        scale = np.where(diagonal > 0, np.sqrt(diagonal), 1 / sizes)
        scaled = hessian / np.outer(scale, scale)
        np.fill_diagonal(scaled, np.where(np.diag(hessian) < 0, -1.0, diagonal > 0))
        values, vectors = np.linalg.eigh(np.nan_to_num(scaled))
        slopes = (gradient / scale) @ vectors
        roots = np.sqrt(np.maximum(np.abs(values), 1e-3 * np.abs(slopes) / np.linalg.norm(sizes * scale)))
        return cls(roots[:, None] * vectors.T * scale, np.where(roots > 0, slopes / roots, 0), sizes, cutoff)

    @property
    def root(self) -> Array:
        """R with R Rᵀ = (JᵀJ)⁻¹ in the directions that are seen."""
        return self.right.T / self.values / self.lengths[:, None]

    @property
    def is_lost_in_rounding(self) -> bool:
        """The minimum is so near that the step to it would change only the parameters' last few bits."""
        return self.distance < 1e-9 and bool(np.all(np.abs(self.step(0, self.residual)) < 1e-13 * self.sizes))

    def gain(self, step: Array) -> float:
        change = self.jacobian @ step
        return float(-change @ (self.residual + change / 2))

    def damping(self, radius: float) -> float:
        """The least λ for which the step, in units of `sizes`, is within `radius`."""
        if np.linalg.norm(self.step(0, self.residual) / self.sizes) <= radius:
            return 0.0
        left, values, _ = self._in_sizes
        pull = values * (self._own_pull @ left)
        high = np.linalg.norm(pull) / radius
        dampings = high * 10 ** np.linspace(0, -60, 601)
        lengths = np.linalg.norm(pull / (values**2 + dampings[:, None]), axis=1)
        return float(dampings[max(np.count_nonzero(lengths <= radius) - 1, 0)])

    def step(self, damping: float, residual: Array) -> Array:
        """p that minimises |residual + J p|² + λ |p / sizes|²"""
        pull = self._own_pull if residual is self.residual else self._pull(residual)
        if not damping:
            return -(pull / self.values) @ self.right / self.lengths
        left, values, right = self._in_sizes
        return damped_step(values, right, pull @ left, damping) * self.sizes

    def _pull(self, residual: Array) -> Array:
        """Along the left singular vectors that are seen."""
        if self._axes is None:
            return residual @ self._left
        return self._axes.pull(self.jacobian, residual)[: len(self.values)]

    @cached_property
    def _in_sizes(self) -> tuple[Array, Array, Array]:
        return _svd(self.values[:, None] * self.right * (self.lengths * self.sizes))


def _svd(matrix: Array) -> tuple[Array, Array, Array]:
    return np.linalg.svd(np.nan_to_num(matrix, posinf=1e150, neginf=-1e150), full_matrices=False)
