"""A gain: something among the unknowns that scales the slopes of all the outputs at once, as an amplifier's does.

A posterior has more room where the slopes are gentler. A gain changes them all, so a curvature that is too slight to
learn from any one output can move the mean by several deviations. Here the outputs learn it together: their slopes at
u are exp(g·u) times those at the centre, and g is regressed on how far all of them overshoot at each run.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.weights import Weights
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.gauge import Gauge
from fastslow.emulation.regression.quadratic import Layer, Quadratic, fitted
from fastslow.emulation.regression.ridge import ridge
from fastslow.emulation.regression.update import Update, updated

MOST_RUNS, MOST_AXES = 400, 100  # whose features make up g, and the principal axes of those that are kept
DOUBTS = 8  # draws of the error in g
STEPS = 2  # of Gauss-Newton, after the first
SHOWN = 5.0  # the logarithm of the Bayes factor from which the runs show a gain
# Most bent models have a little of one, and allowing for that adds more error than it removes. So it must either
FALL = 0.2  # lower the logarithm of the squared errors by this much,
LEAST_MOVE, CLEAR = 0.2, 5.0  # or move the mean by so many deviations and so many standard errors
CHANCE = 1.5  # standard errors, beyond which a move that is not made counts as an error


class Gain(NamedTuple):
    """g and draws of its error, as weights on the features of the runs."""

    weights: Array
    doubts: Array  # rows
    evidence: float  # the logarithm of the Bayes factor against no gain

    def given_to(self, layers: list[Layer]) -> list[Layer]:
        return [replace(layer, gain=self.weights) for layer in layers]


def with_any_gain(
    features: Features, layers: list[Layer], values: list[Array], weights: Weights
) -> tuple[list[Layer], float]:
    """The layers, with a gain if that matters, and how many deviations the mean may be out on its account."""
    plain = fitted(features, layers, values)
    scaling = plain.scaling(weights)
    before = updated(features, plain.times(scaling))
    if not len(before.strengths):
        return layers, 0.0
    gain = Misses(features, layers[0], values[0], scaling, before).gain()
    if not gain.evidence > SHOWN:
        return layers, 0.0

    model = fitted(features, gain.given_to(layers), values)
    after, gauge = updated(features, model.times(scaling)._replace(gain=None)), Gauge(features, before)
    lift, *doubts = -before.removed.sum() * after.spread(features, np.vstack([gain.weights, gain.doubts]))
    move = gauge.size((after.mean + lift - before.mean) @ features.rows)
    doubt = gauge.size(np.array(doubts) @ features.rows)
    fall = _log_error(plain, scaling, before) - _log_error(model, scaling, before)
    if fall < FALL and move < max(LEAST_MOVE, CLEAR * doubt):
        return layers, max(move - CHANCE * doubt, 0.0)

    # The settings had to allow for curvature that is now explained.
    first, *others = gain.given_to(layers)
    levelled = first.levelled(features, first.process(features), values[0]) * weights
    first = Layer.suited(features, first.rows, first.misfits, levelled, first.settings)
    for _ in range(STEPS):
        gain = Misses(features, replace(first, gain=gain.weights), values[0], scaling, after).gain()
    return gain.given_to([first, *others]), doubt


def _log_error(model: Quadratic, scaling: Array, update: Update) -> float:
    squares = np.sum((model.errors @ scaling @ update.gain) ** 2, axis=0)
    return float(np.average(np.log(squares + 1e-300), weights=update.removed))


class Misses:
    """What a layer leaves unexplained along the informed directions, with the gain that it has.

    `scaling` takes `values` to deviations of the noise.
    """

    def __init__(
        self, features: Features, layer: Layer, values: Array, scaling: Array, update: Update
    ) -> None:
        process, informed = layer.process(features), scaling @ update.gain
        values = smooth = layer.levelled(features, process, values)
        if local := layer.local:
            smooth = values - local.effects @ local.chosen(values.shape[1])
        smooth = smooth @ informed
        self.features, self.layer, self.precision = features, layer, process.precision
        self.shares, self.weights = update.removed / update.removed.sum(), process.precision @ smooth
        self.variances = np.abs(np.mean(smooth * self.weights, axis=0)) + 1e-300
        self.left_out = process.misses(self.weights)  # the leave-one-out errors
        # Each run's change from the centre, as the other runs foretell it.
        self.changes = values @ informed - self.left_out - process.intercept @ smooth

    def gain(self) -> Gain:
        """One Gauss-Newton step from the layer's own."""
        features, precision, heeded = (
            self.features,
            self.precision,
            self.changes * self.shares / self.variances,
        )
        # Of the logarithm of the gain at each run. The second term is for the other runs' errors in `changes`.
        sizes = np.outer(np.diag(precision), np.diag(precision))
        information = precision * (heeded @ self.changes.T + precision / sizes)
        information += 1e-9 * np.diag(np.diag(information))  # or two runs at one point make it singular
        logs = np.linalg.solve(information, np.sum(heeded * self.weights, axis=1)) + self.layer.log_gains(
            features
        )

        basis = _principal_axes(features, self.layer.rows)
        regressors = features.gram[self.layer.rows, : len(basis)] @ basis
        pulled, squares = information @ regressors, logs @ information @ logs
        fit = ridge(regressors, pulled, logs[:, None], squares)
        slopes = fit.slopes[:, 0]
        spreads = np.sqrt(fit.shrinkage[:, 0] * abs(squares - logs @ pulled @ slopes) / len(logs))
        doubts = np.random.default_rng(0).standard_normal((DOUBTS, len(slopes))) * spreads @ fit.axes.T
        return Gain(basis @ slopes, doubts @ basis.T, float(fit.evidence[0]))

    def lacking(self) -> float:
        """The share of the layer's gain that the directions still lack, on average.

        The regression heeds those that show a gain best, but the room that it makes counts them all alike.
        """
        effects = self.layer.log_gains(self.features)[:, None] * self.changes
        squares = np.sum(effects * (self.precision @ effects), axis=0) + 1e-300
        return float(np.sum(effects * self.weights, axis=0) / squares @ self.shares)


def _principal_axes(features: Features, rows: Array) -> Array:
    """Columns of weights on the features of the runs. Each sums to nil, so it means the same when the centre moves."""
    some = rows[:: 1 + (len(rows) - 1) // MOST_RUNS]
    gram = features.gram[np.ix_(some, some)]
    gram -= gram.mean(axis=0)
    variances, axes = np.linalg.eigh(gram - gram.mean(axis=1, keepdims=True))
    kept = np.flatnonzero(variances > 1e-9 * variances[-1])[-MOST_AXES:]
    basis = np.zeros((len(features.gram), len(kept)))
    basis[some] = axes[:, kept] / np.sqrt(variances[kept])
    return basis
