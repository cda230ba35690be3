"""Effective sample size, quickly enough for every frame of a live run and every cell of a sweep.

It is for one long chain, which it first shortens to the means of batches.
"""

import numpy as np

from fastslow.core.arrays import Array

BATCHES = 512


def effective_sizes(series: Array, variance: Array | None = None) -> Array:
    """For each row of (d, n), by Geyer's initial monotone sequence on the means of short batches; 0 if unknown.

    If the series is made of means already, `variance` is that of the samples behind them.
    """
    size = -(-series.shape[1] // BATCHES)
    count = series.shape[1] // max(size, 1)
    if count < 8:
        return np.zeros(len(series))
    means = series[:, : count * size].reshape(len(series), count, size) @ np.full(size, 1 / size)
    means -= means.mean(axis=1, keepdims=True)
    spectrum = np.fft.rfft(means, 2 * BATCHES)
    covariances = np.fft.irfft(spectrum.real**2 + spectrum.imag**2)[:, : count - count % 2] / count
    pairs = np.minimum.accumulate(covariances[:, ::2] + covariances[:, 1::2], axis=1)
    long_run = np.maximum(2 * np.maximum(pairs, 0).sum(axis=1) - covariances[:, 0], covariances[:, 0] / 3)
    moving = covariances[:, 0] > (1e-14 * series[:, -1]) ** 2
    variance = series.var(axis=1) if variance is None else variance
    return np.divide(count * variance, long_run, out=np.zeros(len(series)), where=moving)
