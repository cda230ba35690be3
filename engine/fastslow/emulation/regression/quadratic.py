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

    def helped_by(self, terms: "Quadratic") -> "Quadratic":
        """With a multiple of whichever of the `terms` lowers each output's errors most, if that is more than chance."""
        sizes = np.linalg.norm(terms.errors, axis=0) + 1e-300
        units, errors = terms.errors / sizes, np.nan_to_num(self.errors)
        # A term's errors may lie in few rows, and then a correlation with them is the likelier to be chance.
        chance = 2 * np.log(1 + len(sizes)) * np.sum(units**4, axis=0) / 3
        along = units.T @ errors
        best = np.argmax(along**2 / (chance[:, None] + 1e-300), axis=0)
        along = along[best, np.arange(len(best))]
        shares = np.where(along**2 > chance[best] * np.sum(errors**2, axis=0), -along / sizes[best], 0)
        return Quadratic(*(own + term[..., best] * shares for own, term in zip(self, terms, strict=True)))


@dataclass(frozen=True, eq=False)
class Layer:
    """One regression. The fine model is the sum of its layers: itself alone, or a coarse model and the difference."""

    rows: Array  # of the features
    misfits: Array  # of those runs, over the usual one
    settings: Settings

    @classmethod
    def suited(
        cls, features: Features, rows: Array, misfits: Array, values: Array, start: Settings
    ) -> "Layer":
        """With the settings that suit these values, under a metric that is settled."""

        def gram(_: Array, some: Array) -> Array:
            return features.gram[np.ix_(some, some)]

        return cls(rows, misfits, tuned(gram, features.radii, rows, values, misfits, np.empty(0), start)[0])

    def half(self, which: int) -> "Layer":
        return Layer(self.rows[which::2], self.misfits[which::2], self.settings)

    def process(self, features: Features) -> Process:
        gram = features.gram[np.ix_(self.rows, self.rows)]
        return Process(gram, features.radii[self.rows], self.misfits, self.settings)

    def fit(self, features: Features, values: Array, spent: Array | float = 0.0) -> Quadratic:
        """`values` has a row for each of its runs. Those that are all NaN are filled in from the rest."""
        process, radii = self.process(features), features.radii[self.rows]
        near = nearer(np.diag(features.gram)[self.rows], radii)
        if (lacking := np.isnan(values).all(axis=1)).any():
            values, among = values.copy(), process.precision[lacking]
            values[lacking] = -np.linalg.solve(among[:, lacking], among[:, ~lacking] @ values[~lacking])
        linear = np.zeros((len(features.rows), values.shape[1]))
        linear[self.rows] = weights = process.precision @ values
        # Where the centre lies outside the runs, the errors there are greater than at any of them.
        outside = process.doubt * np.median(np.diag(process.precision)[near] * radii[near] ** 2)
        errors = process.misses(weights, spent)[near] / radii[near, None] * np.sqrt((1 + outside) / len(near))
        sizes = np.sqrt(np.nansum(errors**2, axis=1, keepdims=True))
        errors *= np.minimum(1, OUTLYING * np.median(sizes) / (sizes + 1e-300))
        return Quadratic(process.intercept @ values, linear, process.curvature * linear, errors)


class Sharpening(NamedTuple):
    """Local slopes, which are the last rows of the features. The rest is as in `Local`."""

    outputs: Array
    effects: list[Array]
    spent: list[Array]

    def half(self, which: int) -> "Sharpening":
        return Sharpening(self.outputs, *([each[which::2] for each in part] for part in self[1:]))

    def fit(self, features: Features, layers: list[Layer], values: list[Array]) -> Quadratic:
        each = zip(layers, values, self.effects, self.spent, strict=True)
        model = summed([layer.fit(features, own - effects, spent) for layer, own, effects, spent in each])
        model.linear[len(features.gram) + np.arange(len(self.outputs)), self.outputs] = 1
        return model


def summed(parts: list[Quadratic]) -> Quadratic:
    intercepts, linear, curved, errors = zip(*parts, strict=True)
    return Quadratic(np.sum(intercepts, 0), np.sum(linear, 0), np.sum(curved, 0), np.vstack(errors))
