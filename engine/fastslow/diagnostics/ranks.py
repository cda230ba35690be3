"""Effective sample size and R-hat of several chains (Vehtari and others, Bayesian Analysis, 2021).

Draws are (columns, chains, steps). ArviZ gives the same figures, and the tests hold these to them. It is not used
because importing it takes longer than the whole of a small fit.
"""

import numpy as np

from fastslow.core.arrays import Array


def split(draws: Array) -> Array:
    """Each chain as two, so that a trend shows as disagreement."""
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def normal_scores(draws: Array) -> Array:
    """Of each column's ranks. Equal draws share theirs."""
    from scipy.special import ndtri

    flat = draws.reshape(len(draws), -1)
    scores, count = np.empty(flat.shape), flat.shape[1]
    for column, out in zip(flat, scores, strict=True):
        _, places, ties = np.unique(column, return_inverse=True, return_counts=True)
        out[:] = ndtri((np.cumsum(ties) - (ties - 1) / 2 - 3 / 8) / (count + 1 / 4))[places]
    scores[np.isnan(flat).any(axis=1)] = np.nan
    return scores.reshape(draws.shape)


def rhat(draws: Array) -> Array:
    within, steps = draws.var(axis=2, ddof=1).mean(axis=1), draws.shape[2]
    return np.sqrt((steps - 1) / steps + draws.mean(axis=2).var(axis=1, ddof=1) / within)


def ess(draws: Array) -> Array:
    """Of each column's mean, by Geyer's initial monotone sequence."""
    _, chains, steps = draws.shape
    means, length = draws.mean(axis=2, keepdims=True), 2 ** (2 * steps - 1).bit_length()
    power = np.mean(np.abs(np.fft.rfft(draws - means, length)) ** 2, axis=1)
    covariances = np.fft.irfft(power)[:, : (steps - 1) // 2 * 2] / steps
    pooled = covariances[:, :1] + means.var(axis=1, ddof=1)
    correlations = 1 - (covariances[:, :1] * steps / (steps - 1) - covariances) / pooled
    correlations[:, 0] = 1
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    kept = np.sum(pairs[:, :-1] > 0, axis=1, keepdims=True)
    last = np.maximum(np.take_along_axis(correlations, 2 * kept, axis=1)[:, 0], 0)
    time = 2 * np.maximum(pairs[:, :-1], 0).sum(axis=1) - 1 + last
    sizes = chains * steps / np.maximum(time, 1 / np.log10(chains * steps))
    return np.where(np.ptp(draws, axis=(1, 2)) == 0, chains * steps, sizes)
