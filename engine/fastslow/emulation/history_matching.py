"""Where else in the prior the data could be matched, given a rough emulator of all the runs and its errors.

This is history matching (Craig and others, 1997). To rule a point out, the emulator need only be more accurate
there than the point's outputs are wrong, which takes far fewer runs than to know its density.
"""

from itertools import product

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.likelihood import half_squares
from fastslow.emulation.spline import Smoother, Spline, squared_distances
from fastslow.emulation.surrogate import FLATNESSES, MOST_FITTED, Frame
from fastslow.emulation.training_set import TrainingSet
from fastslow.emulation.trust_region import axes_cloud

COMPONENTS = 40  # of the outputs: the rest are below a rough emulator's own error
CAUTION = 3.0  # times the variance of the errors, which a dozen runs measure poorly
WILD = 2.0  # times the median misfit, beyond which a run's counts only by its logarithm


class RoughEmulator:
    """Of the outputs over the whole prior, less those of a `match`. `far` marks the runs outside the posterior."""

    def __init__(self, runs: TrainingSet, far: Array, match: Array) -> None:
        misfit, self.target = runs.misfit, runs.misfit.target
        centre = runs.points[misfit.best]
        self._least = half_squares(self.target.prior.residuals(centre[None]))[0]
        values = _tamed((misfit.values - match) * misfit.weights, far)
        # A crowd of runs in the posterior says little more than a few of them do.
        near = np.flatnonzero(~far)[np.argsort(misfit.potentials[~far], kind="stable")]
        used = np.append(
            near[:: 1 + len(near) // (MOST_FITTED // 4)], np.flatnonzero(far)[: MOST_FITTED // 2]
        )
        points, values, far = runs.points[used], values[used], far[used]
        values = values @ np.linalg.svd(values, full_matrices=False)[2][:COMPONENTS].T
        cloud = np.vstack([points[far], axes_cloud(centre, np.diag(self.target.scales(centre)))])
        cloud, fits = self.target.inside(cloud), []
        tame = self.target.prior.transformed and np.abs(self.target.prior.to_user(cloud)).max() < 1e50
        for own_units, flatness in product({False, bool(tame)}, FLATNESSES[:3]):
            frame = Frame(self.target, cloud, 0.0, own_units)
            smoother = Smoother(frame(points), np.ones(len(points)), flatness)
            nugget, error = smoother.best_nugget(values, far + 1e-300)
            fits.append((error, frame, Spline(smoother, nugget)))
        _, self._frame, self._spline = min(fits, key=lambda fit: fit[0])
        misses = self._spline.misses(values)
        spread = np.linalg.norm(values[far] - np.median(values[far], axis=0), axis=1)
        self.relative_error = float(
            np.median(np.linalg.norm(misses[far], axis=1)) / (np.median(spread) + 1e-300)
        )
        scores = misses / np.sqrt(self._spline.left_out_variances()[:, None])
        variances, axes = np.linalg.eigh(scores[far].T @ scores[far] / far.sum())
        # The smallest ellipsoid in which a typical error has length 1, however many components it has.
        sizes = np.sqrt(np.maximum(variances, 1e-3 * variances[-1]))
        self._variances, self._coefficients = sizes * sizes.sum(), self._spline.coefficients(values @ axes)
        self._roughness = np.sum((scores @ axes) ** 2 / (self._variances + 1e-300), axis=1)
        places = self._spline.smoother.centres
        self._spacings = np.partition(squared_distances(places, places), 1, axis=1)[:, 1]

    def _values(self, points: Array) -> Array:
        return self._spline.basis(self._frame(points)) @ self._coefficients

    def rows(self, points: Array) -> Array:
        return np.hstack([self._values(points), self.target.prior.residuals(points)])

    def potential(self, points: Array) -> Array:
        """Above the best run's."""
        return np.nan_to_num(half_squares(self.rows(points)), nan=np.inf) - self._least

    def implausibility(self, points: Array) -> Array:
        """As `potential`, with the emulator's error added to the noise."""
        places = self._frame(points)
        # The model may be rough in one place and plain in another. Each run speaks for the space round it.
        squares = squared_distances(places, self._spline.smoother.centres)
        says = (self._spacings / (squares + self._spacings + 1e-100)) ** 2 + 1e-300
        roughness = says @ self._roughness / says.sum(axis=1)
        doubt = (CAUTION * roughness * self._spline.variances(places))[:, None] * self._variances
        rows = np.hstack([self._values(points) / np.sqrt(1 + doubt), self.target.prior.residuals(points)])
        return np.nan_to_num(half_squares(rows), nan=np.inf) - self._least


def _tamed(values: Array, far: Array) -> Array:
    """So that one run with outputs of 1e20 does not spoil the fit everywhere. What was zero stays so."""
    lengths = np.linalg.norm(values, axis=1) + 1e-300
    ratios = np.maximum(lengths / (WILD * np.median(lengths[far])), 1)
    return values * ((1 + np.log1p(np.log(ratios))) / ratios)[:, None]
