"""A component that is Gaussian on each slice across one parameter, as in INLA (Rue, Martino and Chopin, 2009).

For a thin ridge, or a hierarchy of normal members, that is all but exact however far it bends or narrows.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy.special import ndtri

from fastslow.core.arrays import Array

KNOTS = 8  # of the parameter's own law, between two slices
FLATTER = 0.85  # the power of that law which is drawn from, so as to cover its tails


@dataclass(frozen=True, eq=False)
class Tube:
    """In the inner coordinates. Between slices all is a cubic spline, and beyond them it stays as at the last."""

    axis: int
    along: Array  # the slices' values of that parameter, rising
    log_masses: Array  # the density of each, with the other parameters integrated out
    shapes: Array  # a row for each: see `packed`

    natural: ClassVar[bool] = False
    learnt: ClassVar[int] = 0

    @property
    def log_mass(self) -> float:
        along, logs = self._law
        return float(logs.max() + np.log(np.trapezoid(np.exp(logs - logs.max()), along)))

    def holds(self, point: Array) -> bool:
        across = np.delete(self.normals(point[None])[0], self.axis)
        return bool(self.along[0] < point[self.axis] < self.along[-1] and across @ across < 4)

    def points(self, normals: Array) -> Array:
        along = _broken_line(normals[:, self.axis], *self._scores[::-1])[0]
        means, roots = self._slices(along)
        across = means + np.einsum("nij,nj->ni", roots, np.delete(normals, self.axis, axis=1))
        return np.insert(across, self.axis, along, axis=1)

    def normals(self, points: Array) -> tuple[Array, Array]:
        """The inverse of `points`, and the logarithm of the volume of a unit of them."""
        scores, log_slopes = _broken_line(points[:, self.axis], *self._scores)
        means, roots = self._slices(points[:, self.axis])
        across = np.delete(points, self.axis, axis=1) - means
        for i in range(across.shape[1]):
            across[:, i] -= np.einsum("nj,nj->n", roots[:, i, :i], across[:, :i])
            across[:, i] /= roots[:, i, i]
        log_volumes = np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1) - log_slopes
        return np.insert(across, self.axis, scores, axis=1), log_volumes

    def _slices(self, along: Array) -> tuple[Array, Array]:
        return unpacked(self._spline(self._scaled(along))[:, 1:])

    def _scaled(self, along: Array) -> Array:
        """From 0 to 1, since a spline's powers of the parameter itself could overflow."""
        return np.clip((along - self.along[0]) / np.ptp(self.along), 0, 1)

    @cached_property
    def _spline(self) -> Any:
        from scipy.interpolate import CubicSpline  # slow to import, and most solves have no tube

        return CubicSpline(self._scaled(self.along), np.column_stack([self.log_masses, self.shapes]))

    @cached_property
    def _law(self) -> tuple[Array, Array]:
        steps = np.arange(len(self.along))
        along = np.interp(np.arange(KNOTS * steps[-1] + 1) / KNOTS, steps, self.along)
        return along, np.interp(along, self.along, self.log_masses)

    @cached_property
    def _scores(self) -> tuple[Array, Array]:
        """Values of the parameter, and their normal scores."""
        along, logs = self._law
        masses = np.diff(along) * np.exp(np.maximum(FLATTER * ((logs[1:] + logs[:-1]) / 2 - logs.max()), -30))
        masses = np.pad(masses, 1, mode="edge")  # for what lies beyond
        below, above = np.cumsum(masses)[:-1], np.cumsum(masses[::-1])[-2::-1]
        return along, np.where(below < above, 1, -1) * ndtri(np.minimum(below, above) / masses.sum())


def packed(mean: Array, root: Array) -> Array:
    """A slice's Gaussian as numbers that change smoothly: the mean, the log widths, and the slopes between them."""
    lower = np.linalg.qr(root.T).R.T
    widths = np.diag(lower)
    return np.concatenate([mean, np.log(np.abs(widths)), (lower / widths)[np.tril_indices(len(mean), -1)]])


def unpacked(shapes: Array) -> tuple[Array, Array]:
    """The means and lower triangular roots of rows of those."""
    count = int((np.sqrt(9 + 8 * shapes.shape[1]) - 3) / 2)
    means, log_widths, slopes = np.hsplit(shapes, [count, 2 * count])
    roots = np.tile(np.eye(count), (len(shapes), 1, 1))
    roots[:, *np.tril_indices(count, -1)] = slopes
    return means, roots * np.exp(log_widths)[:, None]


def _broken_line(values: Array, knots: Array, images: Array) -> tuple[Array, Array]:
    """It goes on past its ends. Also gives the logarithm of its slope."""
    i = np.clip(np.searchsorted(knots, values) - 1, 0, len(knots) - 2)
    slopes = (np.diff(images) / np.diff(knots))[i]
    return images[i] + slopes * (values - knots[i]), np.log(slopes)
