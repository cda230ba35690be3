"""A heavy-tailed mixture that imitates an emulated posterior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from fastslow.core.arrays import Array

TAIL_SHARE = 0.08  # of the proposals: few enough to cost little, and enough to cover a far tail
CORE_FREEDOM, TAIL_FREEDOM = 8.0, 3.0  # a core nearly Gaussian, and the heaviest tail that has a variance
MOST_ENTRIES = 2**19  # of the offsets from every component that are held at once


@dataclass(frozen=True, eq=False)
class Mixture:
    """Each component is a Student-t, with a little of a wider, heavier one for what the fit missed."""

    weights: Array  # (k,)
    means: Array  # (k, d)
    roots: Array  # (k, d, d), lower triangular

    @cached_property
    def _layers(self) -> tuple[Array, Array, Array]:
        """Share, degrees of freedom, scale. In many dimensions a heavy core misses the typical radius."""
        dim = self.means.shape[1]
        return (
            np.array([1 - TAIL_SHARE, TAIL_SHARE]),
            np.array([CORE_FREEDOM + 3 * dim, TAIL_FREEDOM]),
            np.array([1, 1 + 1 / dim**0.5]),
        )

    @cached_property
    def _whiteners(self) -> Array:
        return np.linalg.inv(self.roots).transpose(0, 2, 1).copy()

    @cached_property
    def _log_heights(self) -> Array:
        return np.log(self.weights) - np.log(np.diagonal(self.roots, axis1=1, axis2=2)).sum(axis=1)

    @cached_property
    def _log_layers(self) -> Array:
        (shares, dof, scale), dim = self._layers, self.means.shape[1]
        return np.log(shares) + gammaln((dof + dim) / 2) - gammaln(dof / 2) - dim * np.log(scale * dof**0.5)

    @property
    def covs(self) -> Array:
        return self.roots @ self.roots.transpose(0, 2, 1)

    def squared_distances(self, points: Array) -> Array:
        """(k, n)"""
        whitened = (points - self.means[:, None]) @ self._whiteners
        return np.einsum("knd,knd->kn", whitened, whitened)

    def log_density(self, points: Array) -> Array:
        """Less the constant −(d/2) log π."""
        if (parts := min(points.size * len(self.weights) // MOST_ENTRIES, len(points))) > 1:
            return np.concatenate([self.log_density(part) for part in np.array_split(points, parts)])
        terms = self._log_terms(self.squared_distances(points))
        top = terms.max(axis=0)
        return top + np.log(np.exp(terms - top).sum(axis=0))

    def draw(self, rng: np.random.Generator, count: int) -> Array:
        shares, dof, scale = self._layers
        component = rng.choice(len(self.weights), count, p=self.weights)
        layer = rng.choice(2, count, p=shares)
        spread = scale[layer] * np.sqrt(dof[layer] / rng.chisquare(dof[layer]))
        return self.means[component] + spread[:, None] * self._normals(rng, component)

    def _log_terms(self, squares: Array) -> Array:
        """(2k, n): the cores, then the tails."""
        _, dof, scale = (values[:, None, None] for values in self._layers)
        shape = -(dof + self.means.shape[1]) / 2 * np.log1p(squares / (dof * scale**2))
        return (self._log_layers[:, None, None] + self._log_heights[:, None] + shape).reshape(
            -1, squares.shape[1]
        )

    def _normals(self, rng: np.random.Generator, component: Array) -> Array:
        normals = rng.standard_normal((len(component), self.means.shape[1]))
        for k in np.unique(component):
            normals[component == k] = normals[component == k] @ self.roots[k].T
        return normals
