"""A proposal: a mixture of components, as a density in the inner coordinates."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array
from fastslow.optimise.objective import Objective
from fastslow.sampling.component import Component
from fastslow.sampling.tube import Tube
from fastslow.sampling.weights import log_sum

Part: TypeAlias = Component | Tube

WIDE_SHARE = 0.07  # of the draws, which come from a wider normal to find what the fit missed
WIDE = 1.5  # over √d: how much wider


class Places(NamedTuple):
    """Points in both coordinates. A model's valleys are often simplest in the user's units, and its bounds never."""

    inner: Array
    user: Array
    log_stretch: Array  # the volume in the user's units of an inner unit

    @classmethod
    def of(cls, objective: Objective, inner: Array) -> "Places":
        return cls(inner, objective.to_user(inner), np.log(objective.stretch(inner)).sum(axis=1))

    def take(self, rows: Array) -> "Places":
        return Places(*(each[rows] for each in self))

    def seen_by(self, component: Part) -> Array:
        return self.user if component.natural else self.inner


def latin_hypercube(count: int, dim: int, rng: np.random.Generator) -> Array:
    """Uniform rows, whose every column has one value in each of `count` equal slices."""
    return (rng.random((count, dim)).argsort(axis=0) + rng.uniform(1e-9, 1 - 1e-9, (count, dim))) / count


def log_density(component: Part, places: Places) -> Array:
    normals, log_volumes = component.normals(places.seen_by(component))
    dim, squares = normals.shape[1], np.einsum("nd,nd->n", normals, normals)
    wide = 1 + WIDE / dim**0.5
    logs = np.logaddexp(
        np.log1p(-WIDE_SHARE) - squares / 2, np.log(WIDE_SHARE) - squares / wide**2 / 2 - dim * np.log(wide)
    )
    logs += (places.log_stretch if component.natural else 0) - log_volumes - dim / 2 * np.log(2 * np.pi)
    return np.where(np.isfinite(logs), logs, -np.inf)


@dataclass(frozen=True, eq=False)
class Mixture:
    shares: Array
    components: list[Part]

    def joined(self, other: "Mixture", share: float) -> "Mixture":
        shares = np.append((1 - share) * self.shares, share * other.shares)
        return Mixture(shares, [*self.components, *other.components])

    def log_terms(self, places: Places) -> Array:
        """(components, points)"""
        return np.log(self.shares)[:, None] + [log_density(each, places) for each in self.components]

    def log_density(self, places: Places) -> Array:
        return log_sum(self.log_terms(places))

    def draw(self, objective: Objective, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Inner points, which are not finite outside the prior's bounds; and which came from the wider normal."""
        shares = latin_hypercube(count, objective.dim + 2, rng)
        labels, wide = np.searchsorted(np.cumsum(self.shares)[:-1], shares[:, 0]), shares[:, 1] < WIDE_SHARE
        normals = ndtri(shares[:, 2:])
        normals[wide] *= 1 + WIDE / objective.dim**0.5
        return self.points(objective, labels, normals), wide

    def root_at(self, objective: Objective, point: Array) -> Array:
        """Of the Gaussian that the likeliest component resembles near an inner point."""
        places = Places.of(objective, point[None])
        label = int(self.log_terms(places).argmax())
        normals = self.components[label].normals(places.seen_by(self.components[label]))[0]
        moved = self.points(objective, np.full(len(point), label), normals + 1e-3 * np.eye(len(point)))
        return 1e3 * (moved - point).T

    def points(self, objective: Objective, labels: Array, normals: Array) -> Array:
        """Each row of normals through the component that its label names."""
        points = np.empty_like(normals)
        for label in np.unique(labels):
            points[labels == label] = self.components[label].points(normals[labels == label])
        natural = np.array([each.natural for each in self.components])[labels]
        if natural.any():
            points[natural] = objective.to_inner(points[natural])
        return points
