"""Kernel density estimates with Scott's full bandwidth matrix, as `scipy.stats.gaussian_kde` makes them."""

import itertools

import numpy as np

from fastslow.core.arrays import Array
from fastslow.core.compiling import loop
from fastslow.diagnostics.moments import RunningMoments

NODES = 257  # odd, so that every other node is a node of the grid twice as wide
HELD = 32_768  # until so many samples have come, they are kept, and the grid is refitted to them
PADDED = 320  # room for the kernel's tails, which the FFT would wrap round


@loop
def _bin(samples: Array, origin: Array, to_grid: Array, counts: Array) -> int:
    """Share each sample between its four nearest nodes. Stops at the first one outside: returns its row."""
    middle = (len(counts) - 1) / 2
    for row in range(len(samples)):
        x, y = samples[row, 0] - origin[0], samples[row, 1] - origin[1]
        u = to_grid[0, 0] * x + to_grid[0, 1] * y + middle
        v = to_grid[1, 0] * x + to_grid[1, 1] * y + middle
        if not (0 <= u < 2 * middle and 0 <= v < 2 * middle):
            return row
        i, j = int(u), int(v)
        u, v = u - i, v - j
        counts[i, j] += (1 - u) * (1 - v)
        counts[i + 1, j] += u * (1 - v)
        counts[i, j + 1] += (1 - u) * v
        counts[i + 1, j + 1] += u * v
    return len(samples)


class StreamingKDE:
    """Bins pairs of coordinates as they come, on a grid aligned with their spread, and convolves on demand."""

    def __init__(self, period: float | None = None) -> None:
        self.period = period
        self.moments = RunningMoments(2)
        self.held: Array | None = np.empty((0, 2))
        self.fitted_at = 0
        self.origin = np.zeros(2)
        self.to_grid = np.eye(2)
        self.counts = np.zeros((NODES, NODES))

    def add(self, samples: Array) -> None:
        samples = np.ascontiguousarray(samples)
        if not len(samples):
            return
        self.moments.add(samples)
        if self.held is not None:
            self.held = np.concatenate([self.held, samples])
            if len(self.held) >= min(2 * self.fitted_at, HELD) or self._bin(samples) < len(samples):
                self._fit_grid(self.held)
            if len(self.held) >= HELD:
                self.held = None
            return
        while (binned := self._bin(samples)) < len(samples):
            samples = samples[binned:]
            if np.isfinite(samples[0]).all():
                self._widen(samples[0])
            else:
                samples = samples[1:]

    def density(self, x: Array, y: Array) -> Array:
        """On the grid of `x` by `y`, with one row for each y, as an image has."""
        from scipy import fft, ndimage

        count, cov = self.moments.count, self.moments.cov
        if count < 3 or cov is None:
            return np.zeros((len(y), len(x)))
        bandwidth = self.to_grid @ cov @ self.to_grid.T * count ** (-1 / 3)
        # Binning and interpolation have each smoothed by a variance of 1/6 node² already.
        spreads, axes = np.linalg.eigh(bandwidth)
        bandwidth = (axes * np.maximum(spreads - 1 / 3, 0.3)) @ axes.T
        size = fft.next_fast_len(max(PADDED, NODES + int(8 * np.sqrt(spreads[-1]))), real=True)
        u = (2 * np.pi * fft.fftfreq(size)).astype(np.float32)[:, None]
        v = (2 * np.pi * fft.rfftfreq(size)).astype(np.float32)
        a, b, c = (float(entry) for entry in bandwidth.flat[[0, 1, 3]])
        kernel = np.exp(np.maximum(-(a * u * u + 2 * b * u * v + c * v * v) / 2, -30))
        smooth = fft.irfft2(fft.rfft2(self.counts.astype(np.float32), (size, size)) * kernel, (size, size))
        margin = (size - NODES) // 2
        smooth = np.roll(smooth, (margin, margin), (0, 1))

        grid = np.stack(np.meshgrid(x, y), axis=-1) - self.origin
        turns = (-self.period, 0.0, self.period) if self.period else (0.0,)
        total = np.zeros((len(y), len(x)))
        for shift in itertools.product(turns, turns):
            nodes = np.einsum("ij,yxj->iyx", self.to_grid, grid + shift) + NODES // 2 + margin
            total += ndimage.map_coordinates(smooth, nodes, order=1)
        return np.maximum(total, 0) * abs(np.linalg.det(self.to_grid)) / count

    def _bin(self, samples: Array) -> int:
        return _bin(samples, self.origin, self.to_grid, self.counts)

    def _fit_grid(self, samples: Array) -> None:
        cov = self.moments.cov
        assert cov is not None
        self.origin = self.moments.mean.copy()
        sd = np.maximum(np.sqrt(np.diag(cov)), 1e-12 * (np.abs(self.origin) + 1e-100))
        correlation = float(np.clip(cov[0, 1] / sd[0] / sd[1], -1 + 1e-10, 1 - 1e-10))
        whiten = np.linalg.inv(np.linalg.cholesky([[1, correlation], [correlation, 1]])) / sd
        reach = np.abs(np.einsum("ij,nj->in", whiten, samples - self.origin)).max(axis=1)
        self.to_grid = whiten * (NODES // 2 / np.maximum(1.2 * reach, 6))[:, None]
        self.counts[:] = 0
        self._bin(samples)
        self.fitted_at = len(samples)

    def _widen(self, outlier: Array) -> None:
        """Double the grid's extent along the axis that the outlier overshoots most. No accuracy is lost
        beyond that of binning on the coarser grid from the start."""
        axis = int(np.argmax(np.abs(self.to_grid @ (outlier - self.origin))))
        counts = self.counts if axis == 0 else self.counts.T
        coarse = counts[::2].copy()
        coarse[:-1] += counts[1::2] / 2
        coarse[1:] += counts[1::2] / 2
        counts[:] = 0
        counts[NODES // 4 : NODES // 4 + len(coarse)] = coarse
        self.to_grid[axis] /= 2


def marginal_kde(samples: Array, x: Array) -> Array:
    """The density of one coordinate on the evenly spaced `x`."""
    from scipy.ndimage import gaussian_filter1d

    if len(samples) < 3:
        return np.zeros(len(x))
    fine, spacing = 4, (x[1] - x[0]) / 4
    width = min(max(samples.std(ddof=1) * len(samples) ** -0.2 / spacing, 1.0), fine * len(x))
    margin = int(4 * width) + 1
    nodes = fine * (len(x) - 1) + 1 + 2 * margin
    low = x[0] - (margin + 0.5) * spacing
    counts, _ = np.histogram(samples, nodes, (low, low + nodes * spacing))
    smooth = gaussian_filter1d(counts.astype(float), width, mode="constant")
    return smooth[margin:-margin:fine] / (len(samples) * spacing)


def total_variation(first: Array, second: Array, cell: float) -> float:
    """Between two densities on one grid with cells of this size. Mass off the grid counts as one more cell."""
    off_grid = abs(min(first.sum() * cell, 1) - min(second.sum() * cell, 1))
    return float(min((np.abs(first - second).sum() * cell + off_grid) / 2, 1))
