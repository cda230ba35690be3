"""The cells round a place in a field, gathered into a few parts that grow with their distance from it."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.fields import Field

PARTS = 25
SHARE = 1 / 40  # of the field: a few hundred runs resolve what is larger, however fine the grid


class Patch(NamedTuple):
    cells: Array  # columns of a point
    parts: Array  # (cells, parts): weighted means, which count for less farther out


class Patches:
    """Of the field whose cells begin at the column `first`."""

    def __init__(self, field: Field, first: int) -> None:
        from scipy.spatial import KDTree

        self.columns, self.places = slice(first, first + field.size), field.points / field.length
        self._tree, self._made = KDTree(self.places), dict[int, Patch]()

    def round(self, cell: int) -> Patch:
        if cell not in self._made:
            count = min(max(PARTS, round(SHARE * len(self.places))), len(self.places))
            distances, cells = map(np.atleast_1d, self._tree.query(self.places[cell], count))
            # Even parts of this shrunken map are small near the middle.
            parts = _even_parts(
                (self.places[cells] - self.places[cell]) / np.sqrt(distances + 1e-300)[:, None]
            )
            parts = parts[:, np.argsort(distances @ parts, kind="stable")]
            self._made[cell] = Patch(
                self.columns.start + cells, parts / np.sqrt(1 + np.arange(parts.shape[1]))
            )
        return self._made[cell]

    def middle(self, patch: Patch, weights: Array) -> int:
        """The cell at the centre of gravity of these weights on a patch's parts."""
        weights = (patch.parts / patch.parts.sum(axis=0)) @ weights
        places = self.places[patch.cells - self.columns.start]
        return int(self._tree.query(weights @ places / (weights.sum() + 1e-300))[1])


def _even_parts(places: Array) -> Array:
    """Means over the places nearest to each of some seeds, every one of which is the farthest from those before."""
    if len(places) <= PARTS:
        return np.eye(len(places))
    gaps, nearest = np.full(len(places), np.inf), np.zeros(len(places), int)
    for part in range(PARTS):
        own = np.sum((places - places[gaps.argmax()]) ** 2, axis=1)
        nearest[own < gaps], gaps = part, np.minimum(own, gaps)
    members = nearest[:, None] == np.unique(nearest)
    return members / members.sum(axis=0)
