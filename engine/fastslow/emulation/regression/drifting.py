"""The size and correlation of drifting noise, by the evidence of the linearised model.

A field can follow much of a drift, so the errors at the mode understate both. Here the parameters are integrated
out instead: the errors at the prior's centre are Gaussian, with the model's covariance plus the noise's.
"""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.drift import Drift, Estimate
from fastslow.core.weights import Weights
from fastslow.emulation.regression.features import Features
from fastslow.emulation.regression.quadratic import Quadratic
from fastslow.emulation.target import Target

TRIED, ZOOMS = 11, 4  # correlations at a time, each of which costs an eigendecomposition
NEGLIGIBLE = 8  # below the peak of the log density
LEVELS, REACH = 400, 6.0  # on a grid in the logarithm, at first this far either side of the last estimate


def estimates(target: Target, features: Features, model: Quadratic, weights: Weights) -> dict[int, Estimate]:
    """By the number of each block whose correlation is estimated. The other blocks keep their `weights`."""
    drifting = {i: (block.drift, columns) for i, (block, columns) in enumerate(target.parts()) if block.drift}
    if not drifting:
        return {}
    squares, axes = np.linalg.eigh(features.products)
    slopes = np.vstack([(axes * np.sqrt(np.maximum(squares, 0))).T @ model.linear, model.errors])
    error, found = model.intercept - features.rows @ features.centre @ model.linear, {}
    for i, (drift, columns) in drifting.items():
        own_error, own_slopes = error[columns], slopes[:, columns]
        others, pulled = (np.delete(weights * each, columns, axis=-1) for each in (slopes, error))
        if pulled.size:  # what the other data leave of the prior
            root = np.asarray(np.linalg.qr(np.vstack([others.T, np.eye(len(others))]), mode="r")).T
            own_slopes = np.linalg.solve(root, own_slopes)
            own_error = own_error - np.linalg.solve(root, others @ pulled) @ own_slopes
        own_slopes = np.asarray(np.linalg.qr(own_slopes, mode="r"))
        found[i] = _estimate(drift, own_error, own_slopes, 1 / weights.diagonal[columns].min())
    return found


def _estimate(drift: Drift, error: Array, slopes: Array, guess: float) -> Estimate:
    first, last, centre, reach = 0, len(drift.correlations) - 1, np.log(guess), REACH
    for _ in range(ZOOMS):
        cells = np.unique(np.linspace(first, last, TRIED).round().astype(int))
        grid, prior = np.zeros(1), np.zeros(1)
        if level := drift.level:
            grid = centre + np.linspace(-reach, reach, LEVELS)
            prior = np.log(level.density(level.unit * np.exp(grid)) + 1e-300) + grid
        logs = np.array([_log_evidence(drift, rho, error, slopes, grid) for rho in drift.correlations[cells]])
        logs += prior + (drift.log_prior[cells] + np.log(np.gradient(cells)))[:, None]
        masses = np.exp(logs - logs.max()) + 1e-300
        shares = masses.sum(axis=1)
        means = masses @ grid / shares
        variances = np.sum(masses * (grid - means[:, None]) ** 2, axis=1) / shares
        estimate = Estimate.of(shares / shares.sum(), means, variances, drift.correlations[cells])
        weighty = np.flatnonzero(shares > shares.max() * np.exp(-NEGLIGIBLE))
        if 2 * len(weighty) > len(cells) or len(cells) > last - first:
            break
        first, last = cells[max(weighty[0] - 1, 0)], cells[min(weighty[-1] + 1, len(cells) - 1)]
        centre, reach = np.log(estimate.level), max(reach / 2, REACH * estimate.level_error)
    return estimate


def _log_evidence(drift: Drift, correlation: float, error: Array, slopes: Array, log_levels: Array) -> Array:
    """Of `error` under the covariance slopesᵀ slopes + level² R, for each level."""
    whitening = drift.timeline.whitening(correlation)
    error, slopes, variances = whitening * error, whitening * slopes, np.exp(2 * log_levels)
    squares, axes = np.linalg.eigh(slopes @ slopes.T)
    totals = np.maximum(squares, 0) + variances[:, None]
    misfits = (error @ error - np.sum((slopes @ error @ axes) ** 2 / totals, axis=1)) / variances
    log_determinants = np.log(totals).sum(axis=1) + 2 * (len(error) - len(slopes)) * log_levels
    return np.log(whitening.diagonal).sum() - (np.maximum(misfits, 0) + log_determinants) / 2
