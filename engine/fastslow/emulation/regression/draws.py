"""Draws from a learnt posterior: of the parameters, and at the same draws of anything that the runs gave."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import ROWS
from fastslow.emulation.regression.learning import Learnt

FEWEST, MOST, NUMBERS = 64, 2000, 20_000_000  # draws of one quantity, and numbers in all of them


def how_many(size: int, wanted: int = MOST) -> int:
    return int(np.clip(NUMBERS // size, FEWEST, max(wanted, FEWEST))) // 8 * 8


class Draws:
    """The first `count` are whole points. Of the rest only t = H u is drawn, which is all that an output depends on."""

    def __init__(self, learnt: Learnt, seed: int, count: int) -> None:
        self.learnt, self.seed, self.count = learnt, seed, count

    def scores(self) -> Iterator[Array]:
        """A few at a time, and the same each time."""
        rng = np.random.default_rng([self.seed, 1])
        for first in range(0, self.count, 2 * ROWS):
            normals = rng.standard_normal((min(2 * ROWS, self.count - first), len(self.learnt.mean)))
            yield self.learnt.mean + self.learnt.offsets(normals)

    def of(self, fine: Array, coarse: Array, count: int) -> Array:
        """Of outputs that have a row for each run of the two models: their values at the mode, and then `count`
        draws, whose mean is that of all the draws."""
        learnt, shares = self.learnt, self._shares
        model, along = learnt.fit(fine, coarse), learnt.update.along(learnt.features, learnt.update.mode)
        terms = np.vstack([model.linear, model.curved, model.errors])
        first = np.concatenate([along, along**2, np.zeros(len(model.errors))])
        shares = np.vstack([first, shares[:count] + shares.mean(axis=0) - shares[:count].mean(axis=0)])
        return model.intercept + shares @ terms

    @cached_property
    def _shares(self) -> Array:
        """For each draw, its weights on a quadratic's linear terms, its curved ones and its errors."""
        features, update, model = self.learnt.features, self.learnt.update, self.learnt.residuals
        rng, seen = np.random.default_rng([self.seed, 2]), features.products @ update.directions
        variances, axes = np.linalg.eigh(features.products - seen * update.removed @ seen.T)
        others = (
            rng.standard_normal((max(MOST - self.count, 0), len(axes))) * np.sqrt(np.abs(variances)) @ axes.T
        )
        mean = self.learnt.mean
        along = np.vstack([*((scores - mean) @ features.rows.T for scores in self.scores()), others])
        along += features.rows @ (mean - features.centre) - along.mean(axis=0)
        # The posterior is curved. A draw that the curvature takes off the data goes back along the informed directions.
        squares = along**2
        along -= (squares - squares.mean(axis=0)) @ model.curved @ update.gain @ seen.T
        # The model's own errors are unknowns too, of which the data have told something.
        errors = rng.standard_normal((len(along), len(model.errors)))
        misses = model.intercept + along @ model.linear + squares @ model.curved + errors @ model.errors
        misses += rng.standard_normal(misses.shape)
        among = np.eye(len(model.errors)) + model.errors @ model.errors.T
        errors -= np.linalg.solve(among, model.errors @ misses.T).T
        return np.hstack([along, squares, errors])
