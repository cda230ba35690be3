"""The learnt model: outputs as a quadratic in the scores, from the runs of one model or of a fine and a coarse one."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.process import Process, Settings, nearer, tuned

OUTLYING = (
    2.0  # times the median, beyond which a run's error counts no more: one wild run would undo the data
)


class Quadratic(NamedTuple):
    """value = intercept + t @ linear + t² @ curved, where t is H times the offset from the centre.

    `errors` are rows whose products sum to the covariance of its error at a draw from the posterior.
    """

    intercept: Array
    linear: Array
    curved: Array
    errors: Array

    def times(self, matrix: Array) -> "Quadratic":
        return Quadratic(*(part @ matrix for part in self))


@dataclass(frozen=True, eq=False)
class Layer:
    """One regression. The fine model is the sum of its layers: itself alone, or a coarse model and the difference."""

    rows: Array  # of the features
    misfits: Array  # of those runs, over the usual one
    settings: Settings

    @classmethod
    def suited(cls, features: Features, rows: Array, misfits: Array, values: Array) -> "Layer":
        """With the settings that suit these values, under a metric that is settled."""

        def gram(_: Array, some: Array) -> Array:
            return features.gram[np.ix_(some, some)]

        return cls(rows, misfits, tuned(gram, features.radii, rows, values, misfits, np.empty(0))[0])

    def half(self, which: int) -> "Layer":
        return Layer(self.rows[which::2], self.misfits[which::2], self.settings)

    def fit(self, features: Features, values: Array) -> Quadratic:
        """`values` has a row for each of its runs. Those that are all NaN are filled in from the rest."""
        gram, radii = features.gram[np.ix_(self.rows, self.rows)], features.radii[self.rows]
        process = Process(gram, radii, self.misfits, self.settings)
        if (lacking := np.isnan(values).all(axis=1)).any():
            values, among = values.copy(), process.precision[lacking]
            values[lacking] = -np.linalg.solve(among[:, lacking], among[:, ~lacking] @ values[~lacking])
        linear, near = np.zeros((len(features.rows), values.shape[1])), nearer(np.diag(gram), radii)
        linear[self.rows] = weights = process.precision @ values
        # Where the centre lies outside the runs, the errors there are greater than at any of them.
        outside = process.doubt * np.median(np.diag(process.precision)[near] * radii[near] ** 2)
        errors = process.misses(weights)[near] / radii[near, None] * np.sqrt((1 + outside) / len(near))
        sizes = np.sqrt(np.nansum(errors**2, axis=1, keepdims=True))
        errors *= np.minimum(1, OUTLYING * np.median(sizes) / (sizes + 1e-300))
        return Quadratic(process.intercept @ values, linear, process.curvature * linear, errors)


def summed(parts: list[Quadratic]) -> Quadratic:
    intercepts, linear, curved, errors = zip(*parts, strict=True)
    return Quadratic(np.sum(intercepts, 0), np.sum(linear, 0), np.sum(curved, 0), np.vstack(errors))
