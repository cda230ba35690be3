"""How near a set of samples, or a Gaussian, is to the posterior. All are scored on the same grids."""

from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array
from fastslow.diagnostics.kde import StreamingKDE, marginal_kde, total_variation
from fastslow.problems.truth import Truth

MARGINALS = 16
GRID = 96
MOST_SAMPLES = 40_000  # more are thinned, so that every entrant's density is smoothed alike


class Densities(NamedTuple):
    """A posterior as it is drawn: the first marginals, and in two dimensions the joint density."""

    axes: Array  # (marginals, GRID): the values of each coordinate
    marginals: Array  # (marginals, GRID)
    density: Array | None  # over axes[0] and axes[1], with one row for each value of axes[1]


class Scorer:
    def __init__(self, truth: Truth, most_samples: int = MOST_SAMPLES) -> None:
        self.truth, self.most_samples = truth, most_samples
        self.planar = truth.problem.dim == 2
        self.axes = np.array(
            [np.linspace(*truth.window(i), GRID) for i in range(min(truth.problem.dim, MARGINALS))]
        )
        self.target = self.of_law(truth)

    @property
    def measure(self) -> str:
        """What `distance` means, in words."""
        return (
            "total variation"
            if self.planar or len(self.axes) == 1
            else f"total variation, averaged over {len(self.axes)} marginals"
        )

    def of_law(self, law: Truth) -> Densities:
        marginals = np.array([law.marginal(x, i) for i, x in enumerate(self.axes)])
        return Densities(
            self.axes, marginals, law.density(self.axes[0], self.axes[1]) if self.planar else None
        )

    def of_gaussian(self, mean: Array, cov: Array) -> Densities:
        return self.of_law(Truth(self.truth.problem, mean[None], mean, cov, "", exact=False))

    def of_samples(self, samples: Array) -> Densities:
        if (
            len(samples) > self.most_samples
        ):  # not a fixed stride, which could pick the same particle every time
            samples = samples[np.random.default_rng(0).choice(len(samples), self.most_samples, replace=False)]
        marginals = np.array([marginal_kde(samples[:, i], x) for i, x in enumerate(self.axes)])
        if not self.planar:
            return Densities(self.axes, marginals, None)
        kde = StreamingKDE(self.truth.problem.known.period)
        kde.add(samples)
        return Densities(self.axes, marginals, kde.density(self.axes[0], self.axes[1]))

    def distance(self, densities: Densities) -> float:
        """From 0 for the truth itself to 1 for no overlap."""
        spacing = self.axes[:, 1] - self.axes[:, 0]
        if densities.density is not None and self.target.density is not None:
            return total_variation(densities.density, self.target.density, spacing.prod())
        return float(np.mean(list(map(total_variation, densities.marginals, self.target.marginals, spacing))))
