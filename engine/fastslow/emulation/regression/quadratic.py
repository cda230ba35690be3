"""The learnt model: outputs as a quadratic in the scores, from the runs of one model or of a fine and a coarse one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.weights import Weights
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.process import Process, Settings, nearer, tuned
from fastslow.emulation.regression.ridge import ridge

OUTLYING = (
    2.0  # times the median, beyond which a run's error counts no more: one wild run would undo the data
)
STEEPEST = 2.0  # the logarithm of a gain, beyond which it is not extrapolated


class Quadratic(NamedTuple):
    """value = intercept + t @ linear + t² @ curved, where t is H times the offset from the centre.

    `errors` are rows whose products sum to the covariance of its error at a draw from the posterior. With a `gain`,
    the change from the intercept is exp(t @ gain) times as large.
    """

    intercept: Array
    linear: Array
    curved: Array
    errors: Array
    gain: Array | None = None

    def times(self, matrix: Array) -> "Quadratic":
        return Quadratic(
            self.intercept @ matrix,
            self.linear @ matrix,
            self.curved @ matrix,
            self.errors @ matrix,
            self.gain,
        )

    def whitening(self, caution: float = 1.0) -> Array:
        """A root of (I + EᵀE)⁻¹, for residuals in deviations of the noise. Its errors E count `caution` times over."""
        # That sum can be singular to rounding, and LAPACK's singular value decomposition can fail. QR does neither.
        stacked = np.vstack([caution * self.errors, np.eye(len(self.intercept))])
        return np.linalg.inv(np.linalg.qr(stacked, mode="r"))

    def scaling(self, weights: Weights) -> Array:
        """The weights as a matrix, which also keeps only as many columns as there are runs."""
        spanned = np.vstack([self.intercept, self.linear]) * weights
        if spanned.shape[1] <= len(spanned):
            return np.eye(spanned.shape[1]) * weights
        return (weights.transposed * np.linalg.qr(spanned.T)[0].T).T


class LocalTerms(NamedTuple):
    """Local slopes, as one layer has them. Each array has a column for each slope, and a row for each run."""

    rows: Array  # of the features, which are those slopes
    outputs: Array  # to which they belong
    values: Array  # of those outputs
    effects: Array  # the part of the values that they explain
    spent: Array  # the share of each run's precision that they took

    def half(self, which: int) -> "LocalTerms":
        return LocalTerms(self.rows, self.outputs, *(each[which::2] for each in self[2:]))

    def chosen(self, outputs: int) -> Array:
        """How much of each slope there is in each of the observed outputs: all or none."""
        return np.eye(outputs)[self.outputs]

    def shares(self, precision: Array, values: Array) -> Array:
        """How much of each slope there is in other outputs: as much as there is of the output that it belongs to."""
        own = self.values - self.values.mean(axis=0)
        pulled, values = precision @ own, np.nan_to_num(values - values.mean(axis=0))
        sizes = np.sqrt(np.abs(np.sum(own * pulled, axis=0))) + 1e-100
        squares = np.sum(values * (precision @ values), axis=0)
        return ridge(own / sizes, pulled / sizes, values, squares).slopes / sizes[:, None]


@dataclass(frozen=True, eq=False)
class Layer:
    """One regression. The fine model is the sum of its layers: itself alone, or a coarse model and the difference."""

    rows: Array  # of the features
    misfits: Array  # of those runs, over the usual one
    settings: Settings
    local: LocalTerms | None = None
    gain: Array | None = None  # of the observed outputs, as weights on the features of the runs

    @classmethod
    def suited(
        cls, features: Features, rows: Array, misfits: Array, values: Array, start: Settings
    ) -> "Layer":
        """With the settings that suit these values, under a metric that is settled."""

        def gram(_: Array, some: Array) -> Array:
            return features.gram[np.ix_(some, some)]

        return cls(rows, misfits, tuned(gram, features.radii, rows, values, misfits, np.empty(0), start)[0])

    def half(self, which: int) -> "Layer":
        local = self.local and self.local.half(which)
        return Layer(self.rows[which::2], self.misfits[which::2], self.settings, local, self.gain)

    def process(self, features: Features) -> Process:
        gram = features.gram[np.ix_(self.rows, self.rows)]
        return Process(gram, features.radii[self.rows], self.misfits, self.settings)

    def near(self, features: Features) -> Array:
        """Which of its runs give the rows of a fit's errors, in their order."""
        return nearer(np.diag(features.gram)[self.rows], features.radii[self.rows])

    def log_gains(self, features: Features) -> Array:
        """At its runs."""
        if self.gain is None:
            return np.zeros(len(self.rows))
        return np.clip(features.gram[self.rows, : len(self.gain)] @ self.gain, -STEEPEST, STEEPEST)

    def levelled(self, features: Features, process: Process, values: Array) -> Array:
        """The observed outputs, as they would be with the gain that the centre has."""
        if self.gain is None:
            return values
        centre = process.intercept @ values
        return centre + (values - centre) * np.exp(-self.log_gains(features))[:, None]

    def fit(self, features: Features, values: Array, observed: bool = True) -> Quadratic:
        """`values` has a row for each of its runs. Those that are all NaN are filled in from the rest.

        If they are `observed`, they are the outputs that the local slopes and the gain belong to.
        """
        process, radii = self.process(features), features.radii[self.rows]
        near = self.near(features)
        if (lacking := np.isnan(values).all(axis=1)).any():
            values, among = values.copy(), process.precision[lacking]
            values[lacking] = -np.linalg.solve(among[:, lacking], among[:, ~lacking] @ values[~lacking])
        gain = None
        if observed and self.gain is not None:
            values = self.levelled(features, process, values)
            gain = np.pad(self.gain, (0, len(features.rows) - len(self.gain)))
        linear = np.zeros((len(features.rows), values.shape[1]))
        curved, spent = linear.copy(), np.zeros((len(values), 1))
        if local := self.local:
            shares = local.chosen(values.shape[1]) if observed else local.shares(process.precision, values)
            linear[local.rows], values = shares, values - local.effects @ shares
            parts = shares**2 * local.effects.var(axis=0)[:, None]
            spent = local.spent @ parts / (parts.sum(axis=0) + 1e-300)
        linear[self.rows] = weights = process.precision @ values
        curved[self.rows] = process.curvature * weights
        # Where the centre lies outside the runs, the errors there are greater than at any of them.
        outside = process.doubt * np.median(np.diag(process.precision)[near] * radii[near] ** 2)
        errors = process.misses(weights)[near] / radii[near, None] * np.sqrt((1 + outside) / len(near))
        errors /= 1 - spent[near]
        sizes = np.sqrt(np.nansum(errors**2, axis=1, keepdims=True))
        errors *= np.minimum(1, OUTLYING * np.median(sizes) / (sizes + 1e-300))
        return Quadratic(process.intercept @ values, linear, curved, errors, gain)


def fitted(features: Features, layers: list[Layer], values: list[Array], observed: bool = True) -> Quadratic:
    """The sum of the layers' fits, each to its own values."""
    parts = [layer.fit(features, own, observed) for layer, own in zip(layers, values, strict=True)]
    intercepts, linear, curved, errors, gains = zip(*parts, strict=True)
    return Quadratic(np.sum(intercepts, 0), np.sum(linear, 0), np.sum(curved, 0), np.vstack(errors), gains[0])
