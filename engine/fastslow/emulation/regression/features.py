"""The runs as a regression sees them: their offsets D from a centre, in a metric M in which slopes are smooth.

M is the prior covariance of a slope. For a field with root L it mixes LᵀL, under which the slope in each cell is
white, and (LᵀL)², under which it is as smooth as the field. For a plain parameter it is a number.
"""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.priors import Prior
from fastslow.core.vecchia import VecchiaRoot

MOST_APART = 8  # plain parameters that each get a weight of their own
ROWS = 32  # that are worked on at a time, so that no second copy of the runs is made
FIRST_WEIGHTS = {"plain": [0.25], "smooth": [1 / 16, 1.0]}
LEAST_RADIUS = 0.25


class DenseRoot(NamedTuple):
    """Of a correlated Gaussian prior's correlations, with the methods of a field's."""

    matrix: Array

    def colour(self, rows: Array) -> Array:
        return rows @ self.matrix.T

    def transposed(self, rows: Array) -> Array:
        return rows @ self.matrix

    def whiten(self, rows: Array) -> Array:
        from scipy.linalg import solve_triangular

        return solve_triangular(self.matrix, rows.T, lower=True).T

    def mean_squares(self, rows: Array) -> Array:
        return np.mean(self.whiten(rows) ** 2, axis=1)


class Group(NamedTuple):
    """Coordinates that are alike. They are independent, unless their correlations have this `root`."""

    columns: Any
    root: VecchiaRoot | DenseRoot | None = None


def groups(prior: Prior) -> list[Group]:
    gaussian = prior.gaussian
    assert gaussian is not None
    if not gaussian.diagonal:
        return [Group(slice(None), DenseRoot(gaussian.root / gaussian.sds[:, None]))]
    plain = prior.plain(len(gaussian.mean))
    fields = [Group(prior.columns[name], field.root) for name, field in prior.fields.items()]
    return fields + [Group(part) for part in ([plain] if len(plain) > MOST_APART else plain[:, None])]


def coloured(groups: list[Group], scores: Array) -> Array:
    """Rows of scores as each parameter's offset from its prior's centre, in that prior's deviations."""
    rows = scores.copy()
    for columns, root in groups:
        if root:
            rows[:, columns] = root.colour(rows[:, columns])
    return rows


def standardise(prior: Prior, points: Array) -> None:
    """The same from rows in the user's units, in place."""
    if prior.gaussian is not None and not prior.transformed:
        points -= prior.gaussian.mean
        points /= prior.gaussian.sds
    for i, law in prior.laws.items():
        points[:, i] = law.score(points[:, i])
    for name, field in prior.fields.items():
        points[:, prior.columns[name]] -= field.mean.ravel()
        points[:, prior.columns[name]] /= field.sd.ravel()


def in_place(change: Callable[[Array], Array], rows: Array) -> None:
    for first in range(0, len(rows), ROWS):
        rows[first : first + ROWS] = change(rows[first : first + ROWS])


class Offsets:
    """Before the metric is chosen. `grams` are D Mᵢ Dᵀ for each of its terms.

    `points` are in the user's units, and are used up. The centre is the mean of the rows `among`.
    """

    def __init__(self, prior: Prior, points: Array, among: Array) -> None:
        self.groups, self.work, squares = groups(prior), points, np.zeros(len(points))
        standardise(prior, points)
        self.centre = np.bincount(among, minlength=len(points)) @ points / len(among)
        points -= self.centre
        self.grams: list[Array] = []
        self.first_weights: list[float] = []
        for columns, root in self.groups:
            part = points[:, columns]
            self.grams.append(part @ part.T)
            squares += part.shape[1] * root.mean_squares(part) if root else np.diag(self.grams[-1])
            self.first_weights += FIRST_WEIGHTS["smooth" if root else "plain"]
            if root:
                self.centre[columns] = root.whiten(self.centre[None, columns])[0]
                in_place(root.transposed, part)
                self.grams.append(part @ part.T)
        # In many dimensions a draw's length tells the spread that it was drawn with.
        self.radii = np.clip(np.sqrt(squares / len(self.centre)), LEAST_RADIUS, 1)
        self.sizes = np.array([np.mean(np.diag(gram)) for gram in self.grams]) + 1e-300

    def gram(self, weights: Array, rows: Array) -> Array:
        chosen = np.ix_(rows, rows)
        shares = weights / weights.sum() / self.sizes
        return np.asarray(sum(share * gram[chosen] for share, gram in zip(shares, self.grams, strict=True)))


class Features:
    """`rows` are H = D M, `gram` is D M Dᵀ, and `products` is H Hᵀ. Every learnt slope is a sum of the rows."""

    def __init__(self, offsets: Offsets, weights: Array) -> None:
        self.groups, self.centre, self.radii = offsets.groups, offsets.centre, offsets.radii
        self._weights = weights / weights.sum() / offsets.sizes
        self.rows, self.gram = offsets.work, offsets.gram(weights, np.arange(len(offsets.work)))
        self._finish(self.rows)
        self.products = self.rows @ self.rows.T

    @property
    def alone(self) -> list[int]:
        """The columns of the few plain parameters beside a field."""
        return [columns[0] for columns, root in self.groups if root is None and len(columns) == 1]

    def metric(self, vector: Array) -> Array:
        """M v"""
        rows = vector[None].copy()
        for columns, root in self.groups:
            if root:
                rows[:, columns] = root.transposed(root.colour(rows[:, columns]))
        self._finish(rows)
        return rows[0]

    def move(self, step: Array) -> None:
        """The centre."""
        feature = self.metric(step)
        for matrix, vector in (self.gram, step), (self.products, feature):
            along = self.rows @ vector
            matrix += feature @ vector - along[:, None] - along
        self.rows -= feature
        self.centre = self.centre + step

    def joined(self, slopes: Array, along: Array) -> "Features":
        """With further rows for these `slopes`, which are in the prior's deviations and are used up.

        `along` is their product with D. Such features cannot move.
        """
        for columns, root in self.groups:
            if root:
                in_place(root.transposed, slopes[:, columns])
        other, across = copy.copy(self), self.rows @ slopes.T
        other.rows, other.gram = np.vstack([self.rows, slopes]), np.hstack([self.gram, along])
        other.products = np.block([[self.products, across], [across.T, slopes @ slopes.T]])
        return other

    def of_the_runs(self) -> "Features":
        """A copy, without any rows that were joined to theirs."""
        other, count = copy.copy(self), len(self.gram)
        other.rows, other.gram = self.rows[:count].copy(), self.gram[:, :count].copy()
        other.products = self.products[:count, :count].copy()
        return other

    def _finish(self, rows: Array) -> None:
        """From rows that have been multiplied by LᵀL, to their product with M."""
        weights = iter(self._weights)
        for columns, root in self.groups:
            if root:
                in_place(partial(_mixed, root, next(weights), next(weights)), rows[:, columns])
            else:
                rows[:, columns] *= next(weights)


def _mixed(root: VecchiaRoot | DenseRoot, rough: float, smooth: float, rows: Array) -> Array:
    return rough * rows + smooth * root.transposed(root.colour(rows))
