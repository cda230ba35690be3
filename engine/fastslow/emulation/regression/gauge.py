"""The size of a change in a learnt posterior."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features, coloured
from fastslow.emulation.regression.update import Update

DRAWS = 32


class Gauge:
    """Measures a change in the posterior as a user would: over the cells of a field, and in the worst group."""

    def __init__(self, features: Features, update: Update) -> None:
        self.features, self.update = features, update
        self._normals = np.random.default_rng(0).standard_normal((DRAWS, len(features.centre)))
        self._along = self._normals @ features.rows.T
        self.sd, along = self._sd(update), self._along - update.narrowing(self._along) @ features.products
        self.squares = along**2 - update.variances(features)  # times `curved`, what bends each draw's outputs

    def size(self, moves: Array) -> float:
        """Of a move in the scores, or of several, in deviations."""
        return self._worst(coloured(self.features.groups, np.atleast_2d(moves)) / self.sd)

    def gaps(self, other: Update) -> Array:
        """In the mean, and in the logarithm of the deviations."""
        step = (other.mean - self.update.mean) @ self.features.rows
        return np.array([self.size(step), self._worst(np.log(self._sd(other) / self.sd))])

    def _sd(self, update: Update) -> Array:
        draws = coloured(
            self.features.groups, self._normals - update.narrowing(self._along) @ self.features.rows
        )
        return np.sqrt(np.mean(draws**2, axis=0)) + 1e-300

    def _worst(self, values: Array) -> float:
        return max(float(np.sqrt(np.mean(values[..., group.columns] ** 2))) for group in self.features.groups)
