"""Gaussian blocks of the residual r, whose squared length is twice the potential Φ_R."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import anywhere, each, inlined, kernel


@dataclass(frozen=True)
class Gaussian:
    """N(mean, root rootᵀ). A diagonal covariance keeps its root as a vector of deviations."""

    mean: Array
    root: Array

    @classmethod
    def from_root(cls, mean: Array, root: Array) -> "Gaussian":
        diagonal = np.count_nonzero(root) == len(mean)
        return cls(mean, np.diag(root).copy() if diagonal else root)

    @property
    def diagonal(self) -> bool:
        return self.root.ndim == 1

    @property
    def sds(self) -> Array:
        return self.root if self.diagonal else np.linalg.norm(self.root, axis=1)

    @property
    def log_width(self) -> float:
        """The logarithm of the root's determinant."""
        return float(np.log(self.root if self.diagonal else np.diag(self.root)).sum())

    def whiten(self, values: Array) -> Array:
        if self.diagonal:
            return (values - self.mean) * (1 / self.root)
        return (values - self.mean) @ self._inverse_root.T

    @cached_property
    def _inverse_root(self) -> Array:
        """OpenBLAS threads every triangular solve, however small, which costs milliseconds on a busy machine."""
        from scipy.linalg import solve_triangular

        return solve_triangular(self.root, np.eye(len(self.root)), lower=True, check_finite=False)

    def colour(self, normals: Array) -> Array:
        """The inverse of `whiten`."""
        return self.mean + (normals * self.root if self.diagonal else normals @ self.root.T)


class Scaling(NamedTuple):
    """Diagonal noise and prior, as `whiten_rows` takes them. A flat prior has empty arrays."""

    data: Array
    noise_weight: Array
    prior_mean: Array
    prior_weight: Array


@inlined
def _whiten(points: Array, count: int, scaling: Scaling, rows: Array, observations: int, priors: int) -> bool:
    """Whether any output was not finite."""
    broken, prior_rows = False, rows[:, observations:]
    for i in each(count):
        for k in each(observations):
            rows[i, k] = (rows[i, k] - scaling.data[k]) * scaling.noise_weight[k]
            broken |= anywhere(rows[i, k] * 0.0 != 0.0)
        for k in each(priors):
            prior_rows[i, k] = (points[i, k] - scaling.prior_mean[k]) * scaling.prior_weight[k]
    return broken


@kernel
def whiten_rows(points: Array, count: int, scaling: Scaling, rows: Array) -> int:
    """Turn rows that start with G(θ) into r(θ), in place. Rows that are not finite become NaN: how many?"""
    observations, priors = len(scaling.data), len(scaling.prior_mean)
    # Loops this short cost half as much again unless their length is known.
    if observations == 2 and priors == 2:
        broken = _whiten(points, count, scaling, rows, 2, 2)
    else:
        broken = _whiten(points, count, scaling, rows, observations, priors)
    failed = 0
    for i in range(count if broken else 0):
        broken = False
        for k in each(observations):
            broken |= anywhere(rows[i, k] * 0.0 != 0.0)
        if broken:
            failed += 1
            for k in each(observations + priors):
                rows[i, k] = np.nan
    return failed
