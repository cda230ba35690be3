"""Draws from a learnt posterior: of the parameters, and at the same draws of anything that the runs gave."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import ROWS
from fastslow.emulation.regression.learning import Learnt

FEWEST, MOST, NUMBERS = 64, 2000, 20_000_000  # draws of one quantity, and numbers in all of them
ENTRIES = 4096  # of an output that are worked on at a time
ROUNDING = 1e-12  # of the greatest variance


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

    def roots(self, fine: Array, coarse: Array) -> Array:
        """Of such outputs: their covariance with each of some independent standard normal sources, which make up all
        of their variance. Unlike draws, these have no sampling error."""
        model, first = self.learnt.fit(fine, coarse), 0
        roots = np.zeros((len(self._root_shares), len(model.intercept)), np.float32)
        for terms in model.linear, model.curved, model.errors:
            shares = self._root_shares[:, first : (first := first + len(terms))]
            for start in range(0, terms.shape[1], ENTRIES):
                roots[:, start : start + ENTRIES] += shares @ terms[:, start : start + ENTRIES]
        return roots

    def score_roots(self) -> Array:
        """The same of the scores, for the first sources. What these leave of them bears on no output."""
        update, variances = self.learnt.update, np.sum(self._root**2, axis=1, keepdims=True)
        weights = self._root / np.where(variances > ROUNDING * variances.max(), variances, np.inf)
        weights -= weights @ self._seen * update.removed @ update.directions.T
        return weights @ self.learnt.features.rows

    @cached_property
    def _seen(self) -> Array:
        return self.learnt.features.products @ self.learnt.update.directions

    @cached_property
    def _root(self) -> Array:
        """Rows whose products sum to the covariance of t."""
        return _root(self.learnt.features.products - self._seen * self.learnt.update.removed @ self._seen.T)

    @cached_property
    def _centre(self) -> Array:
        """The mean of t."""
        return self.learnt.features.rows @ (self.learnt.mean - self.learnt.features.centre)

    @cached_property
    def _shares(self) -> Array:
        """For each draw, its weights on a quadratic's linear terms, its curved ones and its errors."""
        rows, model, mean = self.learnt.features.rows, self.learnt.residuals, self.learnt.mean
        rng = np.random.default_rng([self.seed, 2])
        others = rng.standard_normal((max(MOST - self.count, 0), len(self._root))) @ self._root
        along = np.vstack([*((scores - mean) @ rows.T for scores in self.scores()), others])
        along += self._centre - along.mean(axis=0)
        squares, errors = along**2, rng.standard_normal((len(along), len(model.errors)))
        misses = model.intercept + rng.standard_normal((len(along), len(model.intercept)))
        return self._conditioned(along, squares, squares - squares.mean(axis=0), errors, misses)

    @cached_property
    def _root_shares(self) -> Array:
        """The same for each source: of t, of what t² has beyond its part linear in t, of the errors, of the noise."""
        from scipy.linalg import block_diag

        root, (errors, outputs) = self._root, self.learnt.residuals.errors.shape
        parts = root, _root(2 * (root.T @ root) ** 2), np.eye(errors), np.eye(outputs)
        along, squares, own, misses = np.hsplit(block_diag(*parts), np.cumsum([*map(len, parts[:-1])]))
        squares += 2 * self._centre * along
        return self._conditioned(along, squares, squares, own, misses)

    def _conditioned(self, along: Array, squares: Array, bends: Array, errors: Array, misses: Array) -> Array:
        """It is linear in them all. `bends` are the `squares` less their mean, and `misses` holds the noise."""
        model = self.learnt.residuals
        # The posterior is curved. A draw that the curvature takes off the data goes back along the informed directions.
        along = along - bends @ model.curved @ self.learnt.update.gain @ self._seen.T
        # The model's own errors are unknowns too, of which the data have told something.
        misses = misses + along @ model.linear + squares @ model.curved + errors @ model.errors
        whiten = model.whitening()
        return np.hstack([along, squares, errors - misses @ whiten @ (model.errors @ whiten).T])


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return (axes * np.sqrt(np.abs(variances))).T
