"""What a pair plot of the posterior shows."""

from dataclasses import dataclass

import numpy as np

from fastslow.fitting.result import FitResult

_BINS = 40


@dataclass(frozen=True, eq=False)
class Pairs:
    names: list[str]
    samples: np.ndarray  # (draws, names)
    best: np.ndarray
    ends: np.ndarray  # (names, 2): of each axis
    heights: np.ndarray  # (names, bins): histograms between the ends, each with a peak of 1
    left_out: int  # parameters for which there was no room

    def thinned(self, most: int) -> np.ndarray:
        return self.samples[:: 1 + (len(self.samples) - 1) // most]

    def places(self, points: np.ndarray) -> np.ndarray:
        """How far along each axis, from 0 to 1; NaN beyond its ends."""
        return _places(points, self.ends)


def pairs_of(result: FitResult, most: int) -> Pairs | None:
    """The first parameters, and the unknown noise if there is room. None if nothing was sampled."""
    if result.draws is None:
        return None
    names, samples, best = result.fit.names, result.samples, result.mode.point
    if result.noise:
        names, best = [*names, "noise sd"], np.append(best, result.noise.map)
        samples = np.column_stack([samples, result.draws.noise_sds.ravel()])
    names, samples, best = names[:most], samples[:, :most], best[:most]
    low, high = np.quantile(samples, [0.001, 0.999], axis=0)
    margin = np.where(high > low, np.maximum(0.05 * (high - low), 1e-14 * np.abs(low)), np.abs(low) + 1)
    ends = np.column_stack([low - margin, high + margin])
    low, high = result.fit.posterior.bounds[:, :most]  # a bin that straddled a bound would look half empty
    ends[: len(low)] = np.clip(ends[: len(low)], low[:, None], high[:, None])
    counts = np.array([np.histogram(column, _BINS, (0, 1))[0] for column in _places(samples, ends).T])
    heights = counts / np.maximum(counts.max(axis=1, keepdims=True), 1)
    return Pairs(names, samples, best, ends, heights, max(len(result.fit.names) - most, 0))


def _places(points: np.ndarray, ends: np.ndarray) -> np.ndarray:
    shares = (points - ends[:, 0]) / (ends[:, 1] - ends[:, 0])
    return np.where((shares >= 0) & (shares <= 1), shares, np.nan)
