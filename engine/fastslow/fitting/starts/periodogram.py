"""The frequencies at which a sine fits best, for any spacing of the data.

This is the least-squares periodogram with a floating mean, with its sums taken by FFT on a fine grid.
"""

import numpy as np

from fastslow.core.arrays import Array

OVERSAMPLING = 6  # frequencies across a peak
CELLS = 12  # of the grid in the shortest period, which puts a phase out by at most 15°
MOST_CYCLES, MOST_CYCLES_IF_DENSE = 8000, 60_000  # across the data; the second where each cycle has two rows
FEWEST_CYCLES = 30  # that are tried on uneven data, however few the rows
EVEN = 0.03  # of the least spacing: places so near its multiples are on a grid
SPARSEST = 20  # steps of a grid for each place, beyond which any rounded numbers would make one


def even_spacing(x: Array) -> float | None:
    """The step of the grid that the places lie on, with or without gaps."""
    gaps = np.diff(np.unique(x))
    if len(gaps) < 2:
        return None
    multiples = np.round(gaps / gaps.min())
    step = float(gaps.sum() / multiples.sum())
    return step if np.abs(gaps / step - multiples).max() < EVEN and multiples.mean() < SPARSEST else None


class Periodogram:
    """Of any values at these places, between angular `limits` and up to the highest that the spacing can tell."""

    def __init__(self, x: Array, weights: Array, limits: tuple[float, float]) -> None:
        from scipy.fft import next_fast_len

        self.x, self._weights, places = x, weights / weights.sum(), np.unique(x)
        self._span = span = places[-1] - places[0] if len(places) >= 3 else np.nan
        if not np.isfinite(span):
            return
        step = even_spacing(places)
        cycles = span / (2 * step) if step else max(span / np.diff(places).min(), FEWEST_CYCLES)
        cycles = min(cycles, max(MOST_CYCLES, min(len(places) / 2, MOST_CYCLES_IF_DENSE)))
        self._low, high = (limit * span / (2 * np.pi) for limit in limits)
        self._first = first = (
            self._low if self._low > cycles / 2 else 0.0
        )  # bounds may ask for a band above all that
        cycles = min(cycles, high - first)

        cells, self._turns = int(CELLS * cycles) + 16, (x - places[0]) / span
        self._size = next_fast_len(OVERSAMPLING * cells, real=True)
        self._where = np.round(self._turns * cells).astype(int)
        self._steps = steps = np.arange(1, int(cycles * self._size / cells) + 1)
        self._frequencies = first + steps * cells / self._size
        plain = self._sums(self._weights, 1)
        mean, doubled = plain[steps], (self._sums(self._weights, 2) if first else plain)[2 * steps]
        self._variance, self._pseudo = 1 - np.abs(mean) ** 2, doubled - mean**2

    def best(self, values: Array, count: int) -> Array:
        """Angular frequencies, the best first."""
        if not np.isfinite(self._span):
            return np.empty(0)
        values, variance, pseudo = values - self._weights @ values, self._variance, self._pseudo
        signal = self._sums(self._weights * values / (np.abs(values).max() or 1), 1)[self._steps]
        power = (variance * np.abs(signal) ** 2 - (pseudo.conj() * signal**2).real) / (
            variance**2 - np.abs(pseudo) ** 2 + 1e-4
        )
        power = np.pad(np.where(self._frequencies >= self._low, power, 0), 1)
        peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
        best = peaks[np.argsort(-power[1:-1][peaks], kind="stable")[:count]]
        return 2 * np.pi / self._span * self._frequencies[best]

    def _sums(self, terms: Array, harmonic: int) -> Array:
        from scipy.fft import fft, rfft

        if self._first:
            terms = terms * np.exp(-2j * np.pi * harmonic * self._first * self._turns)
        grid = np.zeros(self._size, np.complex64 if self._first else np.float32)
        np.add.at(grid, self._where, terms.astype(grid.dtype))  # which is far slower between two types
        return fft(grid) if self._first else rfft(grid)
