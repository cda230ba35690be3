"""A Gaussian process for the outputs, with the kernel 1 + k + curvature · k², where k = D M Dᵀ.

So it is a quadratic about the centre. What a quadratic cannot hold counts as noise, which is greater for a run that
is far away or whose outputs are wild. Leave-one-out errors at the nearer runs choose every setting.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fastslow.core.arrays import Array

STRIDE, MOST_STRIDES = 5.0, 8  # of the search for each setting: a factor, and how many in a row
NEGLIGIBLE = 0.03  # an error, in deviations of the noise, that is not worth lowering at another output's cost
LEAST_GAIN = 2e-3  # in the logarithm of the squared errors
LEAST, GREATEST = 1e-11, 1e3  # that a setting may be
MOST_TUNED, MOST_OUTPUTS = 300, 48  # runs and outputs by which the settings are chosen
FEWEST_NEAR = 24
WIDE = 0.8  # of the posterior's spread


class Settings(NamedTuple):
    curvature: float = 0.02
    bulk: float = 1e-3  # for the curvature of all the rough modes together, which goes with a run's spread
    noise: float = 1e-5  # times the square of a run's spread, as from slopes that are too rough to learn
    far: float = 1e-4  # noise, times the sixth power of a run's distance
    wild: float = 1e-5  # and times the fourth of its misfit over the usual one


class Process:
    """Of the runs with this `gram`. For values v, the weights on the kernel are `precision` @ v."""

    def __init__(self, gram: Array, radii: Array, misfits: Array, settings: Settings) -> None:
        from scipy.linalg.lapack import dpotrf, dpotri

        self.curvature, squares = settings.curvature, np.maximum(np.diag(gram), 0)
        kernel = gram * (1 + settings.curvature * gram)
        if radii.max() > WIDE:  # or its effect at the whole spread would be a guess
            kernel += settings.bulk * np.outer(1 - radii**2, 1 - radii**2)
        noise = settings.noise * radii**2 + settings.far * squares**3 + settings.wild * misfits**4
        noise, failed = noise + 1e-13 * np.diag(kernel), True
        while failed:  # rounding can leave it just short of positive definite
            root, failed = dpotrf(kernel + np.diag(noise), lower=1, overwrite_a=1)
            noise = noise + 10 * noise.min()
        inverse = dpotri(root, lower=1, overwrite_c=1)[0]
        inverse += np.tril(inverse, -1).T
        sums = inverse.sum(axis=1)
        self.doubt = 1 / sums.sum()  # the variance of the value at the centre
        self.intercept = sums * self.doubt  # each run's share in that value
        self.precision = inverse - np.outer(sums, self.intercept)

    def misses(self, weights: Array) -> Array:
        """The leave-one-out errors, from the weights on the kernel."""
        return weights / np.diag(self.precision)[:, None]


def nearer(squares: Array, radii: Array) -> Array:
    """The half of the runs that were drawn round the places nearest to the centre."""
    return np.argsort(squares / radii**2, kind="stable")[: max(len(radii) // 2, FEWEST_NEAR)]


def tuned(
    gram: Callable[[Array, Array], Array],
    radii: Array,
    rows: Array,
    values: Array,
    misfits: Array,
    terms: Array,
    start: Settings,
) -> tuple[Settings, Array]:
    """The settings for these rows of the runs, and the weights of the metric's terms, from `start` and `terms`.

    `gram` takes such weights and some rows. `values` are in units in which an error of 1 matters.
    """
    values = values[:, :: 1 + values.shape[1] // MOST_OUTPUTS]
    order = np.argsort(np.diag(gram(terms, rows)) / radii[rows] ** 2, kind="stable")
    order = order[np.unique(np.linspace(0, len(rows) - 1, MOST_TUNED).astype(int))]
    rows, values, misfits = rows[order], values[order], misfits[order]
    near, count = slice(max(len(rows) // 2, FEWEST_NEAR)), len(Settings._fields)

    def badness(trial: Array) -> float:
        process = Process(gram(trial[count:], rows), radii[rows], misfits, Settings(*trial[:count]))
        misses = process.misses(process.precision @ values)[near] / radii[rows[near], None]
        return float(np.log(np.mean(misses**2, axis=0) + NEGLIGIBLE**2).mean())

    best = np.array([*start, *terms])
    least, free = badness(best), range(count + len(terms) * (len(terms) > 1))
    for i in [*free, *range(count)]:
        for factor in STRIDE, 1 / STRIDE:
            before = least
            for _ in range(MOST_STRIDES):
                trial = best.copy()
                trial[i] = np.clip(trial[i] * factor, LEAST, GREATEST)
                if not (value := badness(trial)) < least - LEAST_GAIN:
                    break
                best, least = trial, value
            if least < before:
                break
    return Settings(*best[:count]), best[count:]
