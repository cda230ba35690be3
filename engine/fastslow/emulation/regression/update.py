"""From a quadratic model of the residuals to a Gaussian posterior.

With slopes J, and the model's errors added to the noise, the covariance is (I + JᵀJ)⁻¹. The mean is the Gauss-Newton
step, with the two terms by which curvature sets a posterior's mean apart from its mode: the residuals' own mean over
the posterior, and the gradient of ½ log det(I + JJᵀ), since there is more room where the slopes are gentler.

Every vector is a sum of the features' rows, so it is all worked out among the runs, whatever the dimension.
"""

from dataclasses import dataclass

import numpy as np

from fastslow.core.arrays import Array
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.quadratic import Quadratic

FAINT = 1e-4  # the squared strength of a direction that the data do not inform at all


@dataclass(frozen=True, eq=False)
class Update:
    """`mean`, `mode`, `skew` and the columns of `directions` are weights on the features' rows."""

    mean: Array
    mode: Array
    skew: Array  # the part of the mean that is for room
    directions: Array
    strengths: Array  # of the data along each: the singular values of J
    gain: Array  # from a change in the residuals to the move along each direction that makes up for it

    @property
    def removed(self) -> Array:
        return self.strengths**2 / (1 + self.strengths**2)

    @property
    def widths(self) -> Array:
        return (1 + self.strengths**2) ** -0.5

    def narrowing(self, along: Array) -> Array:
        """From H z for standard normal z, the weights of what a draw from the posterior lacks of z."""
        return (along @ self.directions * (1 - self.widths)) @ self.directions.T

    def variances(self, features: Features) -> Array:
        """Of t = H u, over the posterior."""
        return np.diag(features.products) - (features.products @ self.directions) ** 2 @ self.removed

    def along(self, features: Features, weights: Array) -> Array:
        """t at the point with these weights."""
        return features.products @ weights - features.rows @ features.centre


def updated(features: Features, model: Quadratic, caution: float = 1.0) -> Update:
    """`model` gives residuals in deviations of the noise. Its errors count `caution` times over."""
    # A root of (I + EᵀE)⁻¹. LAPACK's singular value decomposition now and then fails on these errors, and QR cannot.
    stacked = np.vstack([caution * model.errors, np.eye(len(model.intercept))])
    whiten = np.linalg.inv(np.linalg.qr(stacked, mode="r"))
    slopes = model.linear @ whiten
    squares, turn = np.linalg.eigh(slopes.T @ features.products @ slopes)
    kept = squares > max(FAINT, 1e-14 * squares[-1])
    strengths, turn = np.sqrt(squares[kept]), whiten @ turn[:, kept]
    directions, removed = model.linear @ turn / strengths, squares[kept] / (1 + squares[kept])
    gain, seen = turn * strengths / (1 + strengths**2), features.products @ directions

    mode = directions @ (removed * (features.rows @ features.centre @ directions) - model.intercept @ gain)
    bulge = (np.diag(features.products) - seen**2 @ removed) @ model.curved
    room = 2 * np.sum(model.curved @ gain * seen, axis=1)
    skew = directions @ (removed * (room @ seen)) - room
    return Update(mode - directions @ (bulge @ gain) + skew, mode, skew, directions, strengths, gain)
