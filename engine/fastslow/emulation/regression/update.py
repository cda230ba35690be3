"""From a quadratic model of the residuals to a Gaussian posterior.

With slopes J, and the model's errors added to the noise, the covariance is (I + JᵀJ)⁻¹. The mean is the Gauss-Newton
step, with the two terms by which curvature sets a posterior's mean apart from its mode: the residuals' own mean over
the posterior, and the gradient of ½ log det(I + JJᵀ), since there is more room where the slopes are gentler.

Every vector is a sum of the features' rows, so it is all worked out among the runs, whatever the dimension.
"""

from dataclasses import dataclass, replace

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.quadratic import Quadratic

FAINT = 1e-4  # the squared strength of a direction that the data do not inform at all


@dataclass(frozen=True, eq=False)
class Update:
    """`mean`, `mode`, `skew`, `lift` and the columns of `directions` are weights on the features' rows."""

    mean: Array
    mode: Array
    skew: Array  # the part of the mean that is for room, by the curvature of each output
    lift: Array  # and by the gain that they have in common
    directions: Array
    strengths: Array  # of the data along each: the singular values of J
    gain: Array  # from a change in the residuals to the move along each direction that makes up for it
    curving: Array  # the second-order term of the potential, which Gauss-Newton leaves out, is t² @ curving
    holding: Array  # columns: the part of it that has been put back, as slopes of further residuals

    @property
    def removed(self) -> Array:
        return self.strengths**2 / (1 + self.strengths**2)

    @property
    def widths(self) -> Array:
        return (1 + self.strengths**2) ** -0.5

    def narrowing(self, along: Array) -> Array:
        """From H z for standard normal z, the weights of what a draw from the posterior lacks of z."""
        return (along @ self.directions * (1 - self.widths)) @ self.directions.T

    def spread(self, features: Features, weights: Array) -> Array:
        """The posterior covariance times a vector, or times each of some rows. Both are weights on the features."""
        return weights - (weights @ features.products @ self.directions * self.removed) @ self.directions.T

    def stiffness(self, along: Array) -> Array:
        """The potential's second derivative that is left out, along each move. `along` has its t, or theirs as rows."""
        return 2 * along**2 @ self.curving - np.sum((along @ self.holding) ** 2, axis=-1)

    def variances(self, features: Features) -> Array:
        """Of t = H u, over the posterior."""
        return np.diag(features.products) - (features.products @ self.directions) ** 2 @ self.removed

    def along(self, features: Features, weights: Array) -> Array:
        """t at the point with these weights."""
        return features.products @ weights - features.rows @ features.centre


def updated(features: Features, model: Quadratic, caution: float = 1.0) -> Update:
    """`model` gives residuals in deviations of the noise. Its errors count `caution` times over."""
    whiten = model.whitening(caution)
    update = _gauss_newton(features, model, whiten, np.empty((len(model.linear), 0)))
    if (gain := model.gain) is None:
        return update
    # A gain scales the model's errors with its slopes, so the directions that those hide count too.
    informed = len(whiten) - np.sum(whiten**2) + np.sum(update.gain**2 * (1 + update.strengths**2))
    moved = update.spread(features, gain)
    # The gain's own slope is in proportion to the outputs, which change on the way from the centre to the mean.
    change = update.along(features, update.mean - informed * moved) @ model.linear
    # And the data hold a gain more tightly than slopes show, so Newton's second-order term is kept along it.
    along = moved @ features.products
    stiffness = update.stiffness(along) / ((along @ gain) ** 2 + 1e-100)
    model = model._replace(linear=model.linear + np.outer(gain, change))
    update = _gauss_newton(features, model, whiten, gain[:, None] * max(stiffness, 0) ** 0.5)
    lift = -informed * update.spread(features, gain)
    return replace(update, mean=update.mean + lift, lift=lift)


def _gauss_newton(features: Features, model: Quadratic, whiten: Array, holding: Array) -> Update:
    """The columns of `holding` are slopes of further residuals, which are nil at the centre."""
    slopes = np.hstack([model.linear @ whiten, holding])
    squares, turn = np.linalg.eigh(slopes.T @ features.products @ slopes)
    kept = squares > max(FAINT, 1e-14 * squares[-1])
    strengths, turn = np.sqrt(squares[kept]), turn[:, kept]
    directions, removed = slopes @ turn / strengths, squares[kept] / (1 + squares[kept])
    gain, seen = whiten @ turn[: len(whiten)] * strengths / (1 + strengths**2), features.products @ directions

    mode = directions @ (removed * (features.rows @ features.centre @ directions) - model.intercept @ gain)
    bulge = (np.diag(features.products) - seen**2 @ removed) @ model.curved
    room = 2 * np.sum(model.curved @ gain * seen, axis=1)
    skew = directions @ (removed * (room @ seen)) - room
    mean = mode - directions @ (bulge @ gain) + skew
    curving = -model.curved @ (gain @ (mode @ seen))  # at the mode, the residuals pull against the prior
    return Update(mean, mode, skew, np.zeros(len(mean)), directions, strengths, gain, curving, holding)
