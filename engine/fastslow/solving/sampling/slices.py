"""A funnel's map: the scale has a law of its own, and given the scale the rest are Gaussian.

That is the Laplace approximation on each slice, as in INLA (Rue, Martino and Chopin, 2009). For a hierarchy of
normal members it is exact at any depth.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array
from fastslow.solving.sampling.crest import Station
from fastslow.solving.sampling.mixture import triangular
from fastslow.solving.sampling.transport import InBasis


@dataclass(frozen=True, eq=False)
class Slices(InBasis):
    """Of y = z @ basis, whose last entry is the scale. All is linear between stations, and held beyond them."""

    basis: Array
    along: Array  # (stations,), rising
    scores: Array  # the normal score of each, under the scale's law
    means: Array  # (stations, d − 1)
    slopes: Array  # (stations, d − 1, d − 1): the triangular root, with its columns scaled to a unit diagonal
    log_widths: Array  # and the diagonal

    @classmethod
    def through(cls, basis: Array, stations: list[Station]) -> "Slices":
        along, rises = np.array([(each.along, each.rise) for each in stations]).T
        roots = triangular(np.array([each.root for each in stations]))
        widths = np.diagonal(roots, axis1=1, axis2=2)
        masses = np.diff(along) * np.exp(rises.min() - (rises[1:] + rises[:-1]) / 2)
        masses = np.pad(masses, 1, mode="edge")  # for what lies beyond
        below, above = np.cumsum(masses)[:-1] / masses.sum(), np.cumsum(masses[::-1])[-2::-1] / masses.sum()
        scores = np.where(below < above, ndtri(below), -ndtri(above))
        means = np.array([each.across for each in stations])
        return cls(basis, along.copy(), scores, means, roots / widths[:, None], np.log(widths))

    def forward(self, z: Array) -> tuple[Array, Array]:
        """u, and the logarithm of the volume in z of a unit of u."""
        ys = z @ self.basis
        score, log_slope = _through(ys[:, -1], self.along, self.scores)
        means, slopes, log_widths = self._at(ys[:, -1])
        across = np.linalg.solve(slopes, (ys[:, :-1] - means)[..., None])[..., 0] * np.exp(-log_widths)
        return np.column_stack([across, score]), self._log_volume + log_widths.sum(axis=1) - log_slope

    def inverse(self, u: Array) -> tuple[Array, Array]:
        along, log_slope = _through(u[:, -1], self.scores, self.along)
        means, slopes, log_widths = self._at(along)
        across = means + np.einsum("nij,nj->ni", slopes, u[:, :-1] * np.exp(log_widths))
        ys = np.column_stack([across, along])
        return ys @ self._unmixing, self._log_volume + log_widths.sum(axis=1) + log_slope

    def _at(self, along: Array) -> tuple[Array, Array, Array]:
        i = _intervals(along, self.along)
        share = np.nan_to_num(np.clip((along - self.along[i]) / np.diff(self.along)[i], 0, 1))

        def between(table: Array) -> Array:
            return table[i] + ((table[i + 1] - table[i]).T * share).T

        return between(self.means), between(self.slopes), between(self.log_widths)


def _intervals(values: Array, knots: Array) -> Array:
    return np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)


def _through(values: Array, knots: Array, images: Array) -> tuple[Array, Array]:
    """The broken line through the knots, which goes on past its ends, and the logarithm of its slope."""
    i = _intervals(values, knots)
    slopes = (np.diff(images) / np.diff(knots))[i]
    return images[i] + slopes * (values - knots[i]), np.log(slopes)
