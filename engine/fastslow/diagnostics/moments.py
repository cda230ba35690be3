"""Running mean, covariance and effective sample size."""

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import each, loop
from fastslow.diagnostics.ess import effective_sizes

FULL_COVARIANCE = (
    256  # above this dimension a d × d update would cost more than the step: keep variances only
)
BATCHES = 2048


@loop
def _centre(samples: Array, mean: Array, deviations: Array) -> None:
    for i in range(samples.shape[1]):
        total = 0.0
        for row in range(len(samples)):
            total += samples[row, i]
        mean[i] = total / len(samples)
        for row in each(len(samples)):
            deviations[i, row] = samples[row, i] - mean[i]


class RunningMoments:
    """Blocks are merged by the update of Chan, Golub and LeVeque, which is accurate far from the origin."""

    def __init__(self, dim: int) -> None:
        self.count = 0
        self.mean = np.zeros(dim)
        self.scatter = np.zeros((dim, dim) if dim <= FULL_COVARIANCE else dim)

    def add(self, samples: Array) -> None:
        n = len(samples)
        mean, deviations = np.empty_like(self.mean), np.empty((len(self.mean), n))
        _centre(np.ascontiguousarray(samples), mean, deviations)
        shift, total = mean - self.mean, self.count + n
        weight = self.count * n / total
        if self.scatter.ndim == 2:
            # einsum, because BLAS would wake its threads for a product this thin
            self.scatter += np.einsum("in,jn->ij", deviations, deviations) + weight * np.outer(shift, shift)
        else:
            self.scatter += np.einsum("in,in->i", deviations, deviations) + weight * shift**2
        self.mean = self.mean + shift * n / total
        self.count = total

    def repeat(self, times: int) -> None:
        """As if each sample so far had come so many times."""
        self.count *= times
        self.scatter *= times

    @property
    def cov(self) -> Array | None:
        return self.scatter / max(self.count - 1, 1) if self.scatter.ndim == 2 else None

    @property
    def variance(self) -> Array:
        return (np.diag(self.scatter) if self.scatter.ndim == 2 else self.scatter) / max(self.count - 1, 1)


@loop
def _add_to_batches(series: Array, seen: int, size: int, sums: Array) -> None:
    batch, filled = divmod(seen, size)
    for row in range(len(series)):
        for i in range(series.shape[1]):
            sums[batch, i] += series[row, i]
        filled += 1
        if filled == size:
            batch, filled = batch + 1, 0


class BatchMeans:
    """A series as at most BATCHES means of consecutive steps, which is enough for the error of its mean."""

    def __init__(self, dim: int) -> None:
        self.seen = 0
        self.size = 1
        self.sums = np.zeros((BATCHES, dim))

    def add(self, series: Array) -> None:
        while self.seen + len(series) > BATCHES * self.size:
            self.sums[: BATCHES // 2] = self.sums[::2] + self.sums[1::2]
            self.sums[BATCHES // 2 :] = 0
            self.size *= 2
        _add_to_batches(np.ascontiguousarray(series), self.seen, self.size, self.sums)
        self.seen += len(series)

    def repeat(self, times: int) -> None:
        """As if each entry so far had lasted so many steps."""
        self.seen *= times
        self.size *= times
        self.sums *= times

    def effective_size(self, variance: Array) -> Array:
        """How many independent samples of this variance would give the mean as precisely. 0 if unknown."""
        return effective_sizes(self.sums[: self.seen // self.size].T / self.size, variance)
