"""How near a set of samples, or a Gaussian, is to the posterior. All are scored on the same grids."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde, total_variation
from fastslow.problems.truth import ClosedFormTruth, FieldTruth, Truth

MARGINALS = 16
GRID = 96
BLUR = 1.5  # cells, where the truth is sharp
MOST_SAMPLES = 40_000  # more are thinned, so that every entrant's density is smoothed alike


class Densities(NamedTuple):
    """A posterior as it is drawn: the first marginals, and in two dimensions the joint density."""

    axes: Array  # (marginals, GRID): the values of each coordinate
    marginals: Array  # (marginals, GRID)
    density: Array | None  # over axes[0] and axes[1], with one row for each value of axes[1]
    cumulative: Array | None = None  # as `marginals`, where the truth is too sharp to be scored by densities
    moments: Array | None = None  # (2, d): for a field, the mean and the deviation of every cell


def normal_variation(mean: Array, sd: Array, other_mean: Array, other_sd: Array) -> Array:
    """The total variation between two normal laws: the gap in their masses between the densities' crossings."""
    from scipy.special import ndtr

    shift, ratio = (mean - other_mean) / other_sd, sd / other_sd
    ratio = np.where(np.abs(ratio - 1) < 1e-6, 1 + 1e-6, ratio)  # equal widths cross only once
    half = ratio * np.sqrt(shift**2 + 2 * (ratio**2 - 1) * np.log(ratio))
    crossings = (shift + np.array([-half, half])) / (1 - ratio**2)
    return np.abs(np.diff(ndtr(crossings) - ndtr((crossings - shift) / ratio), axis=0))[0]


class Scorer:
    def __init__(self, truth: Truth, most_samples: int = MOST_SAMPLES) -> None:
        self.truth, self.most_samples = truth, most_samples
        self.planar = truth.problem.dim == 2
        self.axes = np.array(
            [np.linspace(*truth.window(i), GRID) for i in range(min(truth.problem.dim, MARGINALS))]
        )
        self.target = self.of_law(truth)
        # Smoothing would blur a neck or a narrow hill more than any bias.
        if isinstance(truth, ClosedFormTruth):
            shares = np.array([truth.cumulative(x, i) for i, x in enumerate(self.axes)])
            self.target = self.target._replace(cumulative=shares)

    @property
    def measure(self) -> str:
        """What `distance` means, in words."""
        if self.target.moments is not None:
            return "total variation between normal laws, averaged over the cells"
        if self.target.cumulative is not None:
            return "largest gap in a marginal's distribution function"
        return (
            "total variation"
            if self.planar or len(self.axes) == 1
            else f"total variation, averaged over {len(self.axes)} marginals"
        )

    def of_law(self, law: Truth) -> Densities:
        marginals = np.array([law.marginal(x, i) for i, x in enumerate(self.axes)])
        if isinstance(self.truth, FieldTruth):
            return Densities(self.axes, marginals, None, moments=np.array([law.mean, law.sd]))
        return Densities(
            self.axes, marginals, law.density(self.axes[0], self.axes[1]) if self.planar else None
        )

    def of_gaussian(self, mean: Array, cov: Array) -> Densities:
        from scipy.special import ndtr

        law, count = Truth(self.truth.problem, mean[None], mean, cov, "", exact=False), len(self.axes)
        return self.of_law(law)._replace(
            cumulative=ndtr((self.axes - mean[:count, None]) / law.sd[:count, None])
        )

    def of_samples(self, samples: Array) -> Densities:
        if isinstance(self.truth, FieldTruth):
            sd = np.maximum(samples.std(axis=0), 1e-9 * self.truth.sd)
            return self.of_law(FieldTruth(self.truth.problem, samples.mean(axis=0), sd, ""))
        if (
            len(samples) > self.most_samples
        ):  # not a fixed stride, which could pick the same particle every time
            samples = samples[np.random.default_rng(0).choice(len(samples), self.most_samples, replace=False)]
        if self.target.cumulative is not None:
            return self._binned(samples)
        marginals = np.array([marginal_kde(samples[:, i], x) for i, x in enumerate(self.axes)])
        if not self.planar:
            return Densities(self.axes, marginals, None)
        kde = StreamingKDE(self.truth.problem.known.period)
        kde.add(samples)
        return Densities(self.axes, marginals, kde.density(self.axes[0], self.axes[1]))

    def _binned(self, samples: Array) -> Densities:
        """A kernel as wide as the whole posterior would smear two round hills towards each other."""
        from scipy.ndimage import gaussian_filter

        def density(columns: list[int]) -> Array:
            cells = self.axes[columns, 1] - self.axes[columns, 0]
            edges = self.axes[columns, :1] + cells[:, None] * (np.arange(GRID + 1) - 0.5)
            counts = np.histogramdd(samples[:, columns], list(edges))[0]
            return gaussian_filter(counts, BLUR, mode="constant") / (len(samples) * cells.prod())

        marginals = np.array([density([i]) for i in range(len(self.axes))])
        below = np.array([np.sort(samples[:, i]).searchsorted(x) for i, x in enumerate(self.axes)])
        return Densities(self.axes, marginals, density([1, 0]) if self.planar else None, below / len(samples))

    def distance(self, densities: Densities) -> float:
        """From 0 for the truth itself to 1 for no overlap."""
        if densities.moments is not None and self.target.moments is not None:
            return float(np.mean(normal_variation(*densities.moments, *self.target.moments)))
        if densities.cumulative is not None and self.target.cumulative is not None:
            return float(np.abs(densities.cumulative - self.target.cumulative).max())
        spacing = self.axes[:, 1] - self.axes[:, 0]
        if densities.density is not None and self.target.density is not None:
            return total_variation(densities.density, self.target.density, spacing.prod())
        return float(np.mean(list(map(total_variation, densities.marginals, self.target.marginals, spacing))))
