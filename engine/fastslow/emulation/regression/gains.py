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
from fastslow.emulation.regression.quadratic import Layer, fitted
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
    gain = estimated(features, layers[0], values[0], scaling, before)
    if not gain.evidence > SHOWN:
        return layers, 0.0
    model = fitted(features, gained := gain.given_to(layers), values)
    gauge, informed = Gauge(features, before), before.removed.sum()
    after = updated(features, model.times(scaling)._replace(gain=None))
    move = gauge.size(
        (after.mean - informed * after.spread(features, gain.weights) - before.mean) @ features.rows
    )
    doubt = informed * gauge.size(after.spread(features, gain.doubts) @ features.rows)
    old, new = (
        np.sum((each.errors @ scaling @ before.gain) ** 2, axis=0) + 1e-300 for each in (plain, model)
    )
    fall = np.average(np.log(old / new), weights=before.removed)

    if fall < FALL and move < max(LEAST_MOVE, CLEAR * doubt):
        return layers, max(move - CHANCE * doubt, 0.0)

    # The settings had to allow for curvature that is now explained.
    first = gained[0]
    levelled = first.levelled(features, first.process(features), values[0]) * weights
    gained[0] = replace(
        first, settings=Layer.suited(features, first.rows, first.misfits, levelled, first.settings).settings
    )
    for _ in range(STEPS):
        gained = estimated(features, gained[0], values[0], scaling, after).given_to(gained)
    return gained, doubt


def estimated(features: Features, layer: Layer, values: Array, scaling: Array, update: Update) -> Gain:
    """One Gauss-Newton step from the layer's own gain. `scaling` takes `values` to deviations of the noise."""
    process, informed = layer.process(features), scaling @ update.gain
    values = layer.levelled(features, process, values)
    unexplained = (
        values - layer.local.effects @ layer.local.chosen(values.shape[1]) if layer.local else values
    )
    values, unexplained = values @ informed, unexplained @ informed
    weights = process.precision @ unexplained
    # Each run's change from the centre, as the other runs foretell it.
    changes = values - process.misses(weights) - process.intercept @ unexplained
    shares = update.removed / update.removed.sum() / (np.abs(np.mean(unexplained * weights, axis=0)) + 1e-300)

    # The score and the information of the logarithm of the gain at each run. The second term is for `changes`,
    # which hold the errors of the other runs.
    score, sizes = (changes * weights) @ shares, np.diag(process.precision)
    information = process.precision * (
        changes * shares @ changes.T + process.precision / np.outer(sizes, sizes)
    )
    logs = np.linalg.solve(information, score) + layer.log_gains(features)

    some = layer.rows[:: 1 + (len(layer.rows) - 1) // MOST_RUNS]
    gram = features.gram[np.ix_(some, some)]
    gram -= gram.mean(axis=0)  # weights that sum to nil give the same g when the centre moves
    variances, axes = np.linalg.eigh(gram - gram.mean(axis=1, keepdims=True))
    kept = np.flatnonzero(variances > 1e-9 * variances[-1])[-MOST_AXES:]
    basis = np.zeros((len(features.gram), len(kept)))
    basis[some] = axes[:, kept] / np.sqrt(variances[kept])
    regressors, squares = features.gram[layer.rows, : len(basis)] @ basis, logs @ information @ logs
    pulled = information @ regressors
    fit = ridge(regressors, pulled, logs[:, None], squares)
    slopes = fit.slopes[:, 0]
    spreads = np.sqrt(fit.shrinkage[:, 0] * abs(squares - logs @ pulled @ slopes) / len(logs))
    doubts = np.random.default_rng(0).standard_normal((DOUBTS, len(kept))) * spreads @ fit.axes.T @ basis.T
    return Gain(basis @ slopes, doubts, float(fit.evidence[0]))
