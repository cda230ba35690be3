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


def best_frequencies(
    x: Array, values: Array, weights: Array, count: int, limits: tuple[float, float]
) -> Array:
    """Angular frequencies, the best first, between `limits` and up to the highest that the spacing can tell."""
    from scipy.fft import fft, next_fast_len, rfft

    places = np.unique(x)
    if len(places) < 3 or not np.isfinite(span := places[-1] - places[0]):
        return np.empty(0)
    step = even_spacing(x)
    cycles = span / (2 * step) if step else max(span / np.diff(places).min(), FEWEST_CYCLES)
    cycles = min(cycles, max(MOST_CYCLES, min(len(places) / 2, MOST_CYCLES_IF_DENSE)))
    low, high = (limit * span / (2 * np.pi) for limit in limits)
    first = low if low > cycles / 2 else 0.0  # bounds may ask for a band above all that
    cycles = min(cycles, high - first)

    cells, turns = int(CELLS * cycles) + 16, (x - places[0]) / span
    size, where = next_fast_len(OVERSAMPLING * cells, real=True), np.round(turns * cells).astype(int)
    steps = np.arange(1, int(cycles * size / cells) + 1)
    weights = weights / weights.sum()

    def sums(terms: Array, harmonic: int) -> Array:
        grid = np.zeros(size, np.complex64 if first else np.float32)
        np.add.at(grid, where, terms * np.exp(-2j * np.pi * harmonic * first * turns) if first else terms)
        return fft(grid) if first else rfft(grid)

    plain = sums(weights, 1)
    mean, doubled = plain[steps], (sums(weights, 2) if first else plain)[2 * steps]
    values = values - weights @ values
    signal = sums(weights * values / (np.abs(values).max() or 1), 1)[steps]
    variance, pseudo = 1 - np.abs(mean) ** 2, doubled - mean**2
    power = (variance * np.abs(signal) ** 2 - (pseudo.conj() * signal**2).real) / (
        variance**2 - np.abs(pseudo) ** 2 + 1e-4
    )
    frequencies = first + steps * cells / size
    power = np.pad(np.where(frequencies >= low, power, 0), 1)
    peaks = np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    return 2 * np.pi / span * frequencies[peaks[np.argsort(-power[1:-1][peaks], kind="stable")[:count]]]
