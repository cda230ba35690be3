"""The runs as a regression sees them: their offsets D from a centre, in a metric M in which slopes are smooth.

M is the prior covariance of a slope. For a field with root L it mixes LᵀL, under which the slope in each cell is
white, and (LᵀL)², under which it is as smooth as the field. For a plain parameter it is a number.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.priors import Prior

MOST_APART = 8  # plain parameters that each get a weight of their own
ROWS = 32  # that are worked on at a time, so that no second copy of the runs is made
FIRST_WEIGHTS = {"plain": [0.25], "smooth": [1 / 16, 1.0]}
LEAST_RADIUS = 0.25


class Group(NamedTuple):
    """Coordinates that are alike. `colour` is L and `transposed` is Lᵀ, or None if they are independent."""

    columns: Any
    colour: Callable[[Array], Array] | None = None
    transposed: Callable[[Array], Array] | None = None


def groups(prior: Prior) -> list[Group]:
    gaussian = prior.gaussian
    assert gaussian is not None
    if not gaussian.diagonal:
        root = gaussian.root / gaussian.sds[:, None]
        return [Group(slice(None), lambda rows: rows @ root.T, lambda rows: rows @ root)]
    plain = prior.plain(len(gaussian.mean))
    fields = [
        Group(prior.columns[name], each.root.colour, each.root.transposed)
        for name, each in prior.fields.items()
    ]
    return fields + [Group(part) for part in ([plain] if len(plain) > MOST_APART else plain[:, None])]


def in_place(change: Callable[[Array], Array], rows: Array, columns: Any = slice(None)) -> None:
    for first in range(0, len(rows), ROWS):
        rows[first : first + ROWS, columns] = change(rows[first : first + ROWS, columns])


class Offsets:
    """Before the metric is chosen. `grams` are D Mᵢ Dᵀ for each of its terms. It uses up `scores`."""

    def __init__(self, prior: Prior, scores: Array, centre: Array) -> None:
        self.groups, self.centre, self.work = groups(prior), centre, scores
        scores -= centre
        # In many dimensions a draw's length tells the spread that it was drawn with.
        self.radii = np.clip(np.sqrt(np.einsum("nd,nd->n", scores, scores) / len(centre)), LEAST_RADIUS, 1)
        self.grams: list[Array] = []
        self.first_weights: list[float] = []
        for group in self.groups:
            for change in (group.colour, group.transposed) if group.colour else (None,):
                if change is not None:
                    in_place(change, scores, group.columns)
                self.grams.append((part := scores[:, group.columns]) @ part.T)
            self.first_weights += FIRST_WEIGHTS["smooth" if group.colour else "plain"]
        self.sizes = np.array([np.mean(np.diag(gram)) for gram in self.grams]) + 1e-300

    def gram(self, weights: Array, rows: Array | None = None) -> Array:
        chosen: Any = ... if rows is None else np.ix_(rows, rows)
        shares = weights / weights.sum() / self.sizes
        return np.asarray(sum(share * gram[chosen] for share, gram in zip(shares, self.grams, strict=True)))


class Features:
    """`rows` are H = D M, `gram` is D M Dᵀ, and `products` is H Hᵀ. Every learnt slope is a sum of the rows."""

    def __init__(self, offsets: Offsets, weights: Array) -> None:
        self.groups, self.centre, self.radii = offsets.groups, offsets.centre, offsets.radii
        self._weights = weights / weights.sum() / offsets.sizes
        self.rows, self.gram = offsets.work, offsets.gram(weights)
        self._finish(self.rows)
        self.products = self.rows @ self.rows.T

    def metric(self, vector: Array) -> Array:
        """M v"""
        rows = vector[None].copy()
        for columns, colour, transposed in self.groups:
            if colour and transposed:
                rows[:, columns] = transposed(colour(rows[:, columns]))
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

    def _finish(self, rows: Array) -> None:
        """From rows that have been multiplied by LᵀL, to their product with M."""
        weights = iter(self._weights)
        for columns, colour, transposed in self.groups:
            first = next(weights)
            if colour and transposed:
                second, there, back = next(weights), colour, transposed
                in_place(lambda part: first * part + second * back(there(part)), rows, columns)  # noqa: B023
            else:
                rows[:, columns] *= first
