"""What one more reading would tell: it removes cov² / (var + noise²) of a forecast's variance."""

import numbers
from typing import Any, NamedTuple

import numpy as np

from fastslow.core.arrays import Array, finite_array
from fastslow.core.errors import InputError


class Spread(NamedTuple):
    """The products of two quantities' `roots`, summed over the rows that both have, are their covariances."""

    roots: Array  # a column for each entry
    variances: Array  # in the quantity's own shape

    @classmethod
    def of(cls, roots: Array, shape: tuple[int, ...]) -> "Spread":
        """From roots that make up all of the variance."""
        return cls(roots, np.einsum("nk,nk->k", roots, roots, dtype=float).reshape(shape))


def worth(wanted: Array, readings: Array, noise_sd: Any) -> Array:
    """From draws of both."""
    count = min(len(wanted), len(readings))
    spreads = (
        Spread.of((each[:count] - each[:count].mean(axis=0)).reshape(count, -1) / count**0.5, each.shape[1:])
        for each in (wanted, readings)
    )
    return shares_removed(next(spreads), next(spreads), noise_sd, 1 / count)


def shares_removed(wanted: Spread, readings: Spread, noise_sd: Any, chance: float = 0.0) -> Array:
    """Of the summed variance of `wanted`, by each reading. `chance` is the squared correlation that sampling gives."""
    shape, noise = readings.variances.shape, finite_array(noise_sd, "noise_sd")
    if noise.min() < 0 or not (isinstance(noise_sd, numbers.Real) or noise.shape in ((), shape)):
        raise InputError(f"noise_sd must be a number from zero up, or an array of them with shape {shape}.")
    count, variances = min(len(wanted.roots), len(readings.roots)), readings.variances.ravel()
    roots, total = np.nan_to_num(wanted.roots[:count]), np.nansum(wanted.variances)
    if roots.shape[1] > count:  # then only the products among its rows matter
        roots = np.asarray(np.linalg.qr(roots.T, mode="r")).T
    squares = np.sum((roots.T @ readings.roots[:count]) ** 2, axis=0)
    squares = (squares - chance * total * variances) / (1 - chance)
    with np.errstate(all="ignore"):
        shares = np.where(squares > 0, squares / (variances + noise.ravel() ** 2) / total, 0 * variances)
    return np.minimum(shares, 1).reshape(shape)[()]
